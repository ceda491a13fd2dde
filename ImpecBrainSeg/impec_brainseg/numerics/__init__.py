"""Voxel grids and the float32 loops over them. Nothing here knows a file or a brain."""
