"""Samples kept as named arrays: in a dict, in xarray, or in the files of NumPy and HDF5."""
