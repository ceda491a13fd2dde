"""Regional spread functions: what each region gives to each voxel of a coarser grid, with or without blur."""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike

from .deferred import ndimage, sparse, special
from .grid import Array, Grid, Volume, affine
from .sampling import nearest
from .separable import apply_matrices

MOST_SAMPLES = 12e6  # Bounds time and memory.
FAINTEST = 1e-4  # Smaller weights are dropped, which keeps footprints small and loses under 0.2 % of a signal.


def subdivided(grid: Grid, sample_mm: float) -> Grid:
    """The grid with each voxel cut into equal parts of at most `sample_mm`, or as near as memory allows."""
    counts = np.ceil(grid.spacing_mm / sample_mm - 1e-3).clip(1).astype(int)
    while grid.size * counts.prod() > MOST_SAMPLES and counts.max() > 1:
        counts[np.argmin(np.where(counts > 1, grid.spacing_mm / counts, np.inf))] -= 1
    shape = tuple((counts * grid.shape).tolist())
    return Grid(shape, grid.matrix @ affine(np.diag(1 / counts), (1 / counts - 1) / 2))


def labels_onto(labels: Volume, target: Grid) -> Array:
    """Slice by slice, so that the target's points are never all in memory."""
    first = Grid((1, *target.shape[1:]), target.matrix).points(float)[:, 0]
    step = target.matrix[:3, 0, None, None]
    return np.stack([nearest(labels, first + k * step) for k in range(target.shape[0])])


def _axis_weights(count: int, fine_count: int, sigma: float) -> Array:
    """What each fine sample, as a box, gives to the mean over each voxel. `sigma` is in voxels."""

    def ramp(x: Array) -> Array:
        """The second integral of the Gaussian."""
        if not sigma:
            return np.maximum(x, 0)
        return np.asarray(x * special.ndtr(x / sigma) + sigma * np.exp(-0.5 * (x / sigma) ** 2) / np.sqrt(2 * np.pi))

    apart = np.arange(count + 1)[:, None] - np.linspace(0, count, fine_count + 1)
    weights = -np.diff(np.diff(ramp(apart), axis=0), axis=1)
    return np.where(weights > FAINTEST * weights.max(), weights, 0).astype(np.float32)


def footprints(parts: Array, part_count: int, grid: Grid, sigma_voxels: ArrayLike = 0.0) -> sparse.csc_array:
    """(voxels, parts): the image of each part at unit value. Without blur, that is its share of each voxel.

    `parts` numbers them from 1 on a subdivision of `grid`.
    """
    axes = zip(grid.shape, parts.shape, np.broadcast_to(sigma_voxels, 3), strict=True)
    weights = [_axis_weights(*axis) for axis in axes]
    voxels = np.arange(grid.size, dtype=np.int32).reshape(grid.shape)
    rows, values = [np.zeros(0, np.int32)], [np.zeros(0, np.float32)]
    ends = np.zeros(part_count + 1, np.int32)
    for number, box in enumerate(ndimage.find_objects(parts, part_count), 1):
        if box:
            reached = [np.flatnonzero(along[:, own].any(1)) for along, own in zip(weights, box, strict=True)]
            matrices = [along[near, own] for along, near, own in zip(weights, reached, box, strict=True)]
            image = apply_matrices(matrices, parts[box] == number)
            kept = image > FAINTEST * image.max()
            rows.append(voxels[np.ix_(*reached)][kept])
            values.append(image[kept])
            ends[number] = len(values[-1])
    columns = np.concatenate(values), np.concatenate(rows), ends.cumsum(dtype=np.int32)
    return sparse.csc_array(columns, (grid.size, part_count), dtype=float)
