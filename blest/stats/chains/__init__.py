"""Markov chains. None of this is in the paper."""
