"""The three solvers of a `Problem`: for one case, for a grid, and for a calibration."""
