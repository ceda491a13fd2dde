"""Regional means, weighted by each label's partial-volume fraction in each voxel."""

from collections.abc import Sequence

import numpy as np

from ...numerics.footprints import footprints, labels_onto, subdivided
from ...numerics.grid import Array, Grid
from .cells import Cells, Target

SAMPLES_PER_VOXEL = 3  # Along each axis of the scan's voxels, whose edges an oblique grid cuts anywhere.


class WeightedMeans:
    def __init__(self, cells: Cells, grid: Grid, targets: Sequence[Target]) -> None:
        self._box = grid.box_around(cells.numbers.grid.corners())
        part = grid.crop(self._box)
        fine = subdivided(part, cells.numbers.grid.spacing_mm.min() / SAMPLES_PER_VOXEL)
        self._fractions = footprints(labels_onto(cells.numbers, fine), len(cells), part)
        self._members = cells.members(targets)

    def __call__(self, frame: Array) -> Array:
        """Each target's mean, or NaN."""
        values = frame[self._box].ravel().astype(float)
        finite = np.isfinite(values)
        sums, weights = (one @ self._fractions @ self._members for one in (np.where(finite, values, 0), finite * 1.0))
        return np.asarray(sums / np.where(weights > 0, weights, np.nan))
