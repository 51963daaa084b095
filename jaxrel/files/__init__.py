"""Files: tables as people save them, and results as netCDF, zarr and CSV."""
