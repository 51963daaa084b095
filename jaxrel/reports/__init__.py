"""What a result is shown as: figures, the page of a target, and the page of the literature."""
