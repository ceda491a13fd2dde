"""Placing one image of an animal on another, rigidly and across contrasts."""

from contextlib import suppress

import numpy as np

from ...numerics.deferred import special
from ...numerics.grid import Array, Volume, affine, mean_scale
from ...numerics.separable import regrid
from .linear import optimise_pose
from .optimiser import RIGID
from .pair import VOXELS_ACROSS, NoOverlapError, Pair, PyramidLevel, Template

LEAST_MATCH = 0.25  # Unrelated images reach about 0.2.
RIM = 0.06  # Of the brain's size. Skull and brain move together here, so the rim helps.


def rigid_onto(fixed: Volume, brain: Volume, moving: Volume) -> Array | None:
    """The matrix that moves an image onto `fixed`, in which `brain` is a mask on a parallel grid. None if none fits."""
    size_mm = brain.filled_mm3 ** (1 / 3)
    around = brain.grid.with_spacing(brain.grid.spacing_mm, 2 * RIM * size_mm)
    compared = Volume(regrid(brain, around, RIM * size_mm, zero_outside=True).array > special.ndtr(-1), around)
    pair = Pair(Template(fixed, compared, size_mm), moving, signed=False)
    finest_mm = max(size_mm / VOXELS_ACROSS, mean_scale(moving.grid.matrix), mean_scale(brain.grid.matrix))
    weights = np.maximum(moving.array - moving.array.mean(), 0)
    centre = brain.filled_points().mean(1)
    mass = moving.with_array(weights > 0).filled_points() @ weights[weights > 0] / (weights.sum() or 1)
    shifts = [np.zeros(3), *(0.15 * size_mm * np.vstack([np.eye(3), -np.eye(3)]))]
    starts = [affine(np.eye(3), base + shift) for base in (np.zeros(3), mass - centre) for shift in shifts]
    found: list[tuple[Array, float]] = [(start, 0.0) for start in starts]
    for voxel_mm, keep in ((size_mm / 10, 4), (size_mm / 16, 2), (size_mm / 28, 1), (finest_mm, 1)):
        level = PyramidLevel(pair, max(voxel_mm, finest_mm))
        optimised = []
        for pose, _ in found:
            with suppress(NoOverlapError):
                pose, match = optimise_pose(level, pose, RIGID, 25)
                optimised.append((pose, match * min(1, level.share_seen(pose) / 0.2)))
        found = sorted(optimised, key=lambda one: -one[1])[:keep]
        if voxel_mm == size_mm / 16 and not (found and found[0][1] > LEAST_MATCH):
            return None
    return np.linalg.inv(found[0][0]) if found else None
