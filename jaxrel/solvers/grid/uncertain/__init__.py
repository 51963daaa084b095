"""The optimum over uncertain inputs: a last stage, which solves each cell at many samples."""
