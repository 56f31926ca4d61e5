"""Whole jobs: each reads, tallies, analyses and writes, in that order."""
