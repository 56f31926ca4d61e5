"""HDF5 and NetCDF-4 files, which h5py reads."""
