"""Telling a real change of tissue, which covers a patch, from scattered voxels that noise has tipped over."""

import numpy as np

from ...numerics.deferred import ndimage
from ...numerics.grid import Array, Grid, Volume
from ...numerics.separable import blur

# A tissue's gain in probability, blurred by a usual voxel. A sheet that thick, changed for certain, reaches 0.4.
SEED, FRINGE = 0.35, 0.08
REACH = 14  # usual voxels from a seed


def upheld(mask: Volume, own: Array, wanted: Array, posterior: Array, tissue_of_class: Array, fineness: Array) -> Array:
    """For the mask's voxels: whether the class `wanted` may replace `own`. With no tissues, each class is one.

    `fineness` is how many voxels along each axis make a usual one, and at least 1.
    """
    groups = tissue_of_class if tissue_of_class.any() else np.arange(len(tissue_of_class))
    before, after = groups[own], groups[wanted]
    changed = np.flatnonzero(before != after)
    places, may = np.flatnonzero(mask.array)[changed], before == after
    for group in np.unique(after[changed]):
        gains = np.zeros(mask.grid.shape, np.float32)
        gains.reshape(-1)[places] = posterior[changed] @ (groups == group) - (before[changed] == group)
        gains = blur(Volume(gains, Grid(gains.shape, np.eye(4))), fineness).array
        patches = (gains > FRINGE) & ndimage.binary_dilation(gains > SEED, iterations=round(REACH * fineness.mean()))
        may[changed] |= (after[changed] == group) & patches.reshape(-1)[places]
    return np.asarray(may)
