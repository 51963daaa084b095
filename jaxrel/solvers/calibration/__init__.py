"""Calibration on optax: what a code implies, where classes end, and partial factors."""
