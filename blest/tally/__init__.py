"""Rows in, distinct states out: in memory, on disk, or across a cluster."""
