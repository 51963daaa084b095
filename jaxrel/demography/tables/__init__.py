"""Life tables and age distributions in the layouts of statistics offices. See `reading`."""
