"""Inputs whose columns come with their types: binary files, JSON and Python objects."""
