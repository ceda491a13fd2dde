"""Growing labels, closing masks and measuring depths, on scipy's Euclidean distance transform."""

import numpy as np

from .deferred import ndimage
from .grid import Array, Grid, Volume


def expand_labels(labels: Array, wanted: Array | bool, grid: Grid, reach_mm: float = np.inf) -> Array:
    """In `wanted`, the nearest label within reach."""
    distance_mm, index = ndimage.distance_transform_edt(labels == 0, grid.spacing_mm.round(4), return_indices=True)
    return np.asarray(labels[tuple(index)] * (wanted & (distance_mm <= reach_mm)))


def closed_mask(mask: Volume, radius_mm: float) -> Array:
    """A mask with its holes, and its gaps up to a radius, filled."""
    spacing_mm = mask.grid.spacing_mm
    margins = np.ceil(radius_mm / spacing_mm).astype(int) + 1
    grown = ndimage.distance_transform_edt(~np.pad(mask.array > 0, [(n, n) for n in margins]), spacing_mm) <= radius_mm
    closed = ndimage.distance_transform_edt(ndimage.binary_fill_holes(grown), spacing_mm) > radius_mm
    return np.asarray(closed[tuple(slice(n, -n) for n in margins)] | (mask.array > 0))


def depths_mm(mask: Array, spacing_mm: Array) -> Array:
    """Each voxel's distance to the nearest one outside the mask, or outside the array."""
    return np.asarray(ndimage.distance_transform_edt(np.pad(mask, 1), spacing_mm)[1:-1, 1:-1, 1:-1])
