"""Registration without images, on the labels that two atlases share."""

import numpy as np

from ...core.registration.deformable import GreedyLevel, fit_field
from ...core.registration.landmark_fit import fit_points
from ...core.registration.pair import ImageMetric, Pair, PyramidLevel, Template
from ...errors import InputError
from ...numerics.deferred import ndimage
from ...numerics.grid import Array, Volume, affine, move
from ...numerics.mapping import SpatialMapping
from ...numerics.separable import coarsen, regrid
from ...progress import Advance, silent

CODE_LENGTH = 6  # Each label is a random unit vector this long, so a hundred labels cost six channels.
# Labels hold no noise, so the field may be far less smooth than for images.
GREEDY_LEVELS = (
    GreedyLevel(4, 30, 2.0, 0.6, 0.5),
    GreedyLevel(2, 40, 2.0, 0.6, 0.5),
    GreedyLevel(1, 10, 3.0, 0.7, 0.3),
)


class _MeanSquares:
    def __init__(self, fixed: Array, mask: Array) -> None:
        self.voxels: Array = np.flatnonzero(mask)
        self._fixed = fixed.reshape(len(fixed), -1)[:, self.voxels]

    def __call__(self, moving: Array) -> tuple[float, Array]:
        difference = self._fixed - moving
        return -float(np.mean(difference**2)), difference


class _LabelLevel(PyramidLevel):
    def compare(self, scan_points: Array) -> tuple[ImageMetric, Array]:
        return _MeanSquares(self.fixed, self._compared), self.scan.array


def _channels(brain: Volume, shared: Volume, codes: Array, voxel_mm: float) -> Volume:
    grid = brain.grid.with_spacing(voxel_mm, 6 * voxel_mm)
    layers = [brain.array > 0, shared.array > 0, *(code[shared.array] for code in codes)]
    return Volume(
        np.stack([regrid(brain.with_array(one), grid, 0.7 * voxel_mm, zero_outside=True).array for one in layers]), grid
    )


def _centres(brain: Volume, labels: Volume, indices: Array, is_hemisphere: bool) -> Array:
    """Of each label on each side, with NaN where it has none there."""
    sides = is_hemisphere or labels.grid.points()[0] > brain.filled_points()[0].mean()
    halves = np.where(sides, labels.array.astype(int), -labels.array.astype(int))
    with np.errstate(invalid="ignore"):
        centres = ndimage.center_of_mass(labels.array > 0, halves, np.concatenate([indices, -indices]))
    return move(labels.grid.matrix, np.array(centres).reshape(-1, 3).T)


def register_labels(
    brains: tuple[Volume, Volume],
    labels: tuple[Volume, Volume],
    used: Array | None = None,
    advance: Advance = silent,
    *,
    is_hemisphere: bool = False,
) -> SpatialMapping:
    """The mapping from the first of two brains to the second. Equal indices mean equal labels.

    The brains' outlines and the labels' common outline count, and the labels in `used`, or all, count one by one.
    """
    both = np.intersect1d(labels[0].array, labels[1].array).astype(int)
    used = both[both > 0] if used is None else np.intersect1d(used, both)
    own, other = (_centres(brain, one, used, is_hemisphere) for brain, one in zip(brains, labels, strict=True))
    known = np.isfinite(own + other).all(0)
    if np.count_nonzero(known) >= 8:
        solution = np.linalg.lstsq(np.vstack([own[:, known], np.ones(known.sum())]).T, other[:, known].T, None)[0]
        pose = affine(solution[:3].T, solution[3])
        pose = pose if np.linalg.cond(pose[:3, :3]) < 2 else fit_points(own[:, known], other[:, known], scaled=True)
    else:
        own, other = (brain.filled_points() for brain in brains)
        scales = other.std(1) / own.std(1)
        pose = affine(np.diag(scales), other.mean(1) - scales * own.mean(1))
    if np.linalg.det(pose) < 0:
        raise InputError("The two sets of labels are mirror images. Correct the header of one, or its table's sides.")
    codes = np.zeros((CODE_LENGTH, int(max(one.array.max() for one in labels)) + 1), np.float32)
    random = np.random.default_rng(0).normal(size=(CODE_LENGTH, len(used)))
    codes[:, used] = random / np.linalg.norm(random, axis=0)
    size_mm = brains[0].filled_mm3 ** (1 / 3)
    fixed, moving = (_channels(brain, one, codes, size_mm / 72) for brain, one in zip(brains, labels, strict=True))
    near = coarsen(fixed.with_array(fixed.array[0]), size_mm / 72, more_sigma_mm=size_mm / 40)
    return fit_field(
        Pair(Template(fixed, near.with_array(near.array > 0.05), size_mm), moving),
        pose,
        advance,
        GREEDY_LEVELS,
        _LabelLevel,
    )
