"""The types of arrays that all stages use, and the views between Arrow and NumPy."""
