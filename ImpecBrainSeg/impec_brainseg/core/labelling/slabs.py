"""The inverse transform at a scan's voxels, a slab at a time, so that a high-resolution scan needs little memory."""

import math
from collections.abc import Iterator

import numpy as np

from ...numerics.grid import Array, Grid, Volume, picked
from ...numerics.mapping import SpatialMapping
from ...numerics.sampling import sample
from ...numerics.separable import regrid
from ...numerics.threads import chunks

SLAB_VOXELS = 1 << 21


class AtlasPoints:
    """Yields each slab's slices and its (3, ...) points."""

    def __init__(self, mapping: SpatialMapping, grid: Grid) -> None:
        self._grid = grid.moved(np.linalg.inv(mapping.atlas_to_scan))
        # The field is smooth, so a fine scan reads it on a coarser lattice along its own axes, which is separable.
        self._lattice = self._grid.with_spacing(
            np.maximum(self._grid.spacing_mm, mapping.backward.grid.spacing_mm.min() / 2.5)
        )
        self._points = self._lattice.points()
        self._points += sample(mapping.backward, self._points)

    def __iter__(self) -> Iterator[tuple[slice, Array]]:
        count, *rest = self._grid.shape
        for rows in chunks(count, max(1, SLAB_VOXELS // max(math.prod(rest), 1))):
            if self._lattice.matches(self._grid):
                yield rows, self._points[:, rows]
            else:
                yield rows, regrid(Volume(self._points, self._lattice), self._grid.slab(rows)).array

    def of(self, mask: Array) -> Array:
        """(3, N), for a mask's voxels."""
        return np.concatenate([picked(points, mask[rows]) for rows, points in self], axis=1)
