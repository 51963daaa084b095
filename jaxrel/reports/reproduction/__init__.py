"""The literature computed afresh, as one page with its figures and datasets."""
