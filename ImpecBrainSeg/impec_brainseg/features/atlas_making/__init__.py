"""Makes atlases."""
