"""Borders between parts, drawn more finely than the patches that were clustered."""

from collections.abc import Sequence

import numpy as np

from ...numerics.deferred import ndimage
from ...numerics.grid import Array, Volume
from .profiles import Evidence, joined, tally

LEAST_AMOUNT = 0.25  # of a usable profile: choosing between known parts takes less than finding them
_AT_ONCE = 2000  # profiles in memory


def sharpened(parts: Array, pieces: Array, region: Volume, animals: Sequence[Evidence]) -> Array:
    """Each piece at a border joins the adjacent part whose profile is most like its own, if it has the data.

    `parts` and `pieces` are numbers from 0 for the region's voxels, and no piece lies in two parts.
    """

    def profiles(groups: Array, voxels: Array) -> Array:
        pooling = tally(groups, voxels, (groups.max() + 1, len(parts)))
        return joined([animal.profiles(pooling).sum(0) for animal in animals])

    centres = profiles(parts, np.arange(len(parts)))
    adjacent = np.zeros((pieces.max() + 1, len(centres)), bool)
    for part in range(len(centres)):
        inside = np.zeros_like(region.array)
        inside[region.array] = parts == part
        adjacent[pieces[ndimage.maximum_filter(inside, 3)[region.array]], part] = True
    has_data = np.all([np.bincount(pieces, animal.amounts) >= LEAST_AMOUNT for animal in animals], 0)
    doubtful, found = np.flatnonzero(has_data & (adjacent.sum(1) > 1)), parts.copy()
    for start in range(0, len(doubtful), _AT_ONCE):
        some = doubtful[start : start + _AT_ONCE]
        voxels = np.flatnonzero(np.isin(pieces, some))
        groups = np.searchsorted(some, pieces[voxels])
        found[voxels] = np.where(adjacent[some], profiles(groups, voxels) @ centres.T, -np.inf).argmax(1)[groups]
    return found if len(np.unique(found)) == len(centres) else parts
