"""Recordings made of typed arrays: Parquet, MATLAB, HDF5 and netCDF."""
