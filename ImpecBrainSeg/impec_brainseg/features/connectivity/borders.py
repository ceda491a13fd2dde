"""Refining the borders between clusters by nearest-centroid assignment, at a finer scale than was clustered."""

from collections.abc import Sequence

import numpy as np

from ...numerics.deferred import ndimage
from ...numerics.grid import Array, Volume
from .profiles import Evidence, joined, tally

MIN_AMOUNT = 0.25  # of a usable profile: choosing between known clusters takes less than finding them
_BATCH = 2000  # profiles in memory


def refine_borders(parts: Array, pieces: Array, region: Volume, animals: Sequence[Evidence]) -> Array:
    """Each piece at a border joins the adjacent cluster whose centroid correlates best with it, if it has the data.

    `parts` and `pieces` are numbers from 0 for the region's voxels, and no piece lies in two parts.
    """

    def profiles(groups: Array, voxels: Array) -> Array:
        pooling = tally(groups, voxels, (groups.max() + 1, len(parts)))
        return joined([animal.profiles(pooling).sum(0) for animal in animals])

    centroids = profiles(parts, np.arange(len(parts)))
    adjacent = np.zeros((pieces.max() + 1, len(centroids)), bool)
    for part in range(len(centroids)):
        inside = np.zeros_like(region.array)
        inside[region.array] = parts == part
        adjacent[pieces[ndimage.maximum_filter(inside, 3)[region.array]], part] = True
    has_data = np.all([np.bincount(pieces, animal.amounts) >= MIN_AMOUNT for animal in animals], 0)
    on_border, found = np.flatnonzero(has_data & (adjacent.sum(1) > 1)), parts.copy()
    for start in range(0, len(on_border), _BATCH):
        batch = on_border[start : start + _BATCH]
        voxels = np.flatnonzero(np.isin(pieces, batch))
        groups = np.searchsorted(batch, pieces[voxels])
        found[voxels] = np.where(adjacent[batch], profiles(groups, voxels) @ centroids.T, -np.inf).argmax(1)[groups]
    return found if len(np.unique(found)) == len(centroids) else parts
