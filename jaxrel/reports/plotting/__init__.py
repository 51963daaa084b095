"""Figures."""

TOLERANCE = 0.1  # how far the nearest value of an axis may be from the one asked for, as a fraction
