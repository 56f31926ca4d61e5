"""Columns that come with their types, from a file or from memory: from arrays to cells."""
