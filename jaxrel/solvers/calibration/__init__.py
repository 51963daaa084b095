"""Calibration: what a code implies, where classes end, and partial factors."""
