"""The expected cost of a design, and the search for its minimum in one case."""
