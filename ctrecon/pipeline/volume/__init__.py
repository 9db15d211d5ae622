"""A volume from file to file: staged by slice, run by Dask, and resumable."""
