"""The searches for the nearest design point, and what FORM makes of it."""
