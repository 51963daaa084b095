"""Runs that outgrow memory or a machine: tile by tile to disk, resumed, and shared out by Dask."""
