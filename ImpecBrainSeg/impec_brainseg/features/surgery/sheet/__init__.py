"""A plan on paper, for the operating room."""
