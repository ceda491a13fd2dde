"""Means that allow for coarse voxels and for blur, and ratios to a reference."""
