"""Hysteresis thresholding, which keeps spatially coherent changes of tissue and drops isolated, noisy ones."""

import numpy as np

from ...numerics.deferred import ndimage
from ...numerics.grid import Array, Grid, Volume
from ...numerics.separable import blur

# On a tissue's gain in probability, smoothed by one reference voxel. A sheet that thick with a gain of 1 reaches 0.4.
HIGH_THRESHOLD, LOW_THRESHOLD = 0.35, 0.08
DILATION_VOXELS = 14  # reference voxels from one above the high threshold


def accepted_changes(
    mask: Volume,
    atlas_class: Array,
    proposed_class: Array,
    posterior: Array,
    tissue_of_class: Array,
    oversampling: Array,
) -> Array:
    """For the mask's voxels: whether `proposed_class` may replace `atlas_class`. With no tissues, each class is one.

    `oversampling` is the scan's voxels per reference voxel along each axis, and at least 1.
    """
    groups = tissue_of_class if tissue_of_class.any() else np.arange(len(tissue_of_class))
    before, after = groups[atlas_class], groups[proposed_class]
    changed = np.flatnonzero(before != after)
    voxels, accepted = np.flatnonzero(mask.array)[changed], before == after
    for group in np.unique(after[changed]):
        gains = np.zeros(mask.grid.shape, np.float32)
        gains.reshape(-1)[voxels] = posterior[changed] @ (groups == group) - (before[changed] == group)
        gains = blur(Volume(gains, Grid(gains.shape, np.eye(4))), oversampling).array
        near = ndimage.binary_dilation(gains > HIGH_THRESHOLD, iterations=round(DILATION_VOXELS * oversampling.mean()))
        clusters = (gains > LOW_THRESHOLD) & near
        accepted[changed] |= (after[changed] == group) & clusters.reshape(-1)[voxels]
    return np.asarray(accepted)
