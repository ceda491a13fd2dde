"""A head CT aligned to a result, and its skull."""
