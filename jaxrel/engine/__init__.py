"""The fast path: maps of optima and of indices over a grid.

`maps.py` has the entry points. A grid is cut into blocks (`grid.py`, `blocks.py`), one to a thread.
The cells of a block share their curves β(p) (`curves.py`), and `optima/` finds each cell's optimum
on its curve. NumPy keeps the books, and the arithmetic runs in compiled kernels (`batches.py`).
"""
