"""Blurring and resampling between parallel grids, as one small matrix product per axis.

`scipy.ndimage`'s Gaussian filter and affine transform take eight times as long, which would double `segment`.
"""

import math
from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from .grid import Array, Grid, Volume
from .threads import chunks, thread_map

TRUNCATE_SIGMAS = 4.0
VOXEL_SIGMA = 0.4  # A voxel's own blur as a Gaussian's sigma, in voxels: a full width at half maximum of about one.
BAND_ROWS = 16
FEWEST_FOR_BANDS = 1 << 18  # voxels; on fewer, finding the bands takes longer than they save
SLAB_VOXELS = 1 << 18

Band = tuple[slice, slice, Array]


def _axis_matrix(count: int, positions: Array, sigma: float, zero_outside: bool) -> Array:
    """Rows that blur `count` samples by `sigma` and read them at `positions`, both in samples."""
    index = np.arange(count)
    if not zero_outside:
        positions = np.clip(positions, 0, count - 1)
    matrix = np.maximum(1 - np.abs(positions[:, None] - index), 0)
    if sigma > 0.05:
        radius = np.ceil(TRUNCATE_SIGMAS * sigma)
        offsets = (index[:, None] - index).astype(float)
        kernel = np.where(np.abs(offsets) <= radius, np.exp(-0.5 * (offsets / sigma) ** 2), 0)
        whole = np.exp(-0.5 * (np.arange(-radius, radius + 1) / sigma) ** 2).sum()
        matrix = matrix @ (kernel / (whole if zero_outside else kernel.sum(1, keepdims=True)))
    matrix[matrix < 1e-7] = 0  # Products of tiny weights turn denormal, which is a hundred times slower.
    return matrix.astype(np.float32)


def axis_matrices(source: Grid, target: Grid, sigma_mm: ArrayLike = 0.0, zero_outside: bool = False) -> list[Array]:
    """The three matrices that blur on `source` and interpolate linearly at `target`, whose axes are parallel.

    Beyond `source` lie its edge values, or zeros.
    """
    to_source = source.inverse @ target.matrix
    sigmas = np.asarray(sigma_mm) / source.spacing_mm
    positions = [to_source[axis, axis] * np.arange(target.shape[axis]) + to_source[axis, 3] for axis in range(3)]
    return [_axis_matrix(source.shape[axis], positions[axis], sigmas[axis], zero_outside) for axis in range(3)]


def apply_matrices(matrices: Sequence[Array], array: Array) -> Array:
    """One matrix along each of the last three axes, in float32."""
    result = np.empty((*array.shape[:-3], *map(len, matrices)), np.float32)
    if max(math.prod(array.shape[-3:]), math.prod(result.shape[-3:])) < FEWEST_FOR_BANDS:
        bands = [[(slice(None), slice(None), matrix)] for matrix in matrices]
    else:
        bands = [_bands(matrix) for matrix in matrices]
    if array.ndim == 4:
        thread_map(lambda pair: _apply_bands(bands, *pair), zip(array, result, strict=True))
    else:
        _apply_bands(bands, array, result)
    return result


def _bands(matrix: Array) -> list[Band]:
    """Blocks that hold all but zeros. A blur reaches few voxels, so they are a small part of its matrix."""
    bands = []
    for rows in chunks(len(matrix), BAND_ROWS):
        used = np.flatnonzero(matrix[rows].any(0))
        columns = slice(used[0], used[-1] + 1) if used.size else slice(0, 1)
        bands.append((rows, columns, np.ascontiguousarray(matrix[rows, columns])))
    return bands


def _apply_bands(bands: Sequence[Sequence[Band]], array: Array, result: Array) -> None:
    along_k, along_j, along_i = bands

    def within_slices(source: Array, target: Array) -> None:
        """Slab by slab, which stays in cache, and never copies a large scan of integers whole as floats."""

        def fill(slab: slice) -> None:
            lines = source[slab].astype(np.float32, copy=False).reshape(-1, source.shape[2])
            half = np.empty((len(lines), target.shape[2]), np.float32)
            for rows, columns, block in along_i:
                np.matmul(lines[:, columns], block.T, out=half[:, rows])
            slices = half.reshape(-1, source.shape[1], target.shape[2])
            for rows, columns, block in along_j:
                np.matmul(block, slices[:, columns], out=target[slab, rows])

        thread_map(fill, chunks(len(source), max(1, SLAB_VOXELS // max(source[0].size, target[0].size, 1))))

    def across_slices(source: Array, target: Array) -> None:
        source, target = source.astype(np.float32, copy=False).reshape(len(source), -1), target.reshape(len(target), -1)
        thread_map(lambda band: np.matmul(band[2], source[band[1]], out=target[band[0]]), along_k)

    if not result.size:
        return
    if result[0].size > array[0].size:
        between = np.empty((len(result), *array.shape[1:]), np.float32)
        across_slices(array, between)
        within_slices(between, result)
    else:
        between = np.empty((len(array), *result.shape[1:]), np.float32)
        within_slices(array, between)
        across_slices(between, result)


def regrid(volume: Volume, target: Grid, sigma_mm: ArrayLike = 0.0, zero_outside: bool = False) -> Volume:
    """A volume blurred by a Gaussian and read on a parallel grid."""
    return Volume(apply_matrices(axis_matrices(volume.grid, target, sigma_mm, zero_outside), volume.array), target)


def blur(volume: Volume, sigma_mm: ArrayLike) -> Volume:
    return regrid(volume, volume.grid, sigma_mm)


def sigma_to_reach(grid: Grid, resolution_mm: ArrayLike) -> Array:
    """Per axis, the blur that makes a volume on `grid` look as if it had voxels of `resolution_mm`."""
    return VOXEL_SIGMA * np.sqrt(np.maximum(np.square(resolution_mm) - grid.spacing_mm**2, 0))


def coarsen(volume: Volume, resolution_mm: float, oversample: float = 1.0, more_sigma_mm: ArrayLike = 0.0) -> Volume:
    """A volume blurred to a resolution, with `oversample` voxels to it. Axes already that coarse stay as they are."""
    spacing_mm = volume.grid.spacing_mm
    wanted_mm = resolution_mm / oversample
    # Interpolating onto a grid that is hardly coarser would blur unevenly and save nothing.
    target = volume.grid.with_spacing(np.where(wanted_mm > 1.25 * spacing_mm, wanted_mm, spacing_mm))
    return regrid(volume, target, np.hypot(sigma_to_reach(volume.grid, resolution_mm), more_sigma_mm))


def image_gradient(image: Volume) -> Array:
    """(3, ...) by each LPS millimetre, from central differences."""
    by_index = np.array(np.gradient(image.array))
    return np.asarray(np.tensordot(image.grid.inverse[:3, :3].T.astype(np.float32), by_index, 1))
