"""What is to be solved: one `Problem`, and the objectives and outputs that it can have."""
