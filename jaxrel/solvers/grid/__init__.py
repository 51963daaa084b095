"""A sweep: a problem solved in every cell of a grid, in memory or streamed to a file."""
