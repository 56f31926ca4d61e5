"""Samples kept as named arrays: in a dict, in xarray, or in a file of NumPy or HDF5.

Each source describes its arrays as `NamedArray`s. `array_groups` finds the sample in a tree of
them, `array_columns` fits them to the rows, and `array_table` reads them in batches.
"""
