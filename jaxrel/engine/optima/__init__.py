"""The search for the optimum in every cell of a block. Read `search.py` first."""
