"""Extracerebral compartments that model spill-in: concentric shells, each cut into sectors."""

import numpy as np

from ...numerics.deferred import ndimage
from ...numerics.grid import Array, Grid

# The shells' outer edges, in FWHM. The last is thick enough to hold all the spill-in to the others.
SHELLS = (0.7, 1.5, 3.0)
SECTORS = 27  # Three to an axis, so that a hot gland or muscle is not spread round the head.
OUTSIDE_COUNT = len(SHELLS) * SECTORS
STEPS_PER_FWHM = 6  # Distances need be no finer than this.


def surroundings(brain: Array, fine: Grid, fwhm_mm: float) -> Array:
    """For a mask on a grid in true millimetres: compartments from 1 to OUTSIDE_COUNT, shell by shell; 0 beyond."""
    steps = np.maximum(fwhm_mm / STEPS_PER_FWHM // fine.spacing_mm, 1).astype(int)
    coarse = brain[tuple(slice(step // 2, None, step) for step in steps)]
    spacing_mm = fine.spacing_mm * steps
    distance = ndimage.distance_transform_edt(~coarse, spacing_mm) - spacing_mm.min() / 2
    shell = np.searchsorted(np.array(SHELLS) * fwhm_mm, distance).astype(np.int16)
    thirds = []
    for axis, filled in enumerate(np.nonzero(coarse)):
        thirds.append(np.searchsorted(np.quantile(filled, (0.25, 0.75)), np.arange(coarse.shape[axis])))
    k, j, i = np.ix_(*thirds)
    numbers = ((shell * SECTORS + 9 * k + 3 * j + i + 1) * (shell < len(SHELLS))).astype(np.int16)
    places = [np.minimum(np.arange(n) // s, m - 1) for n, s, m in zip(brain.shape, steps, coarse.shape, strict=True)]
    return np.asarray(numbers[np.ix_(*places)])
