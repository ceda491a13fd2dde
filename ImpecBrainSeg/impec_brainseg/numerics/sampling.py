"""Reading volumes between their voxels. Indices are (3, ...) arrays; beyond the edge lie the edge's values.

`scipy.ndimage.map_coordinates` gives no gradient, and takes three times as long, which is a sixth of `segment`.
"""

import itertools
import math

import numpy as np

from .grid import Array, Grid, Volume, affine, move
from .threads import chunks, thread_map

MOST_SAMPLES = 4  # along each axis of a voxel


def cell(shape: tuple[int, ...], index: Array) -> tuple[Array, Array, list[int]]:
    """For (3, N) indices: the flat index of the cell's first corner, the fractions, and its 8 corners' offsets."""
    last = np.array(shape, np.float32)[:, None] - 1
    fraction = np.maximum(index, 0, dtype=np.float32, order="C")
    low = np.floor(np.minimum(fraction, last, out=fraction))
    np.minimum(low, np.maximum(last - 1, 0), out=low)
    fraction -= low
    k, j, i = low.astype(np.int32)
    first = np.multiply(k * shape[1] + j, shape[2], dtype=np.intp)
    first += i
    strides = (shape[1] * shape[2], shape[2], 1)
    steps = [stride if count > 1 else 0 for stride, count in zip(strides, shape, strict=True)]
    return first, fraction, [a + b + c for a in (0, steps[0]) for b in (0, steps[1]) for c in (0, steps[2])]


def _between(low: Array, high: Array, fraction: Array) -> Array:
    """Linear interpolation that overwrites `high`."""
    high -= low
    high *= fraction
    high += low
    return high


def _halve(corners: list[Array], fraction: Array) -> list[Array]:
    return [_between(low, high, fraction) for low, high in zip(corners[::2], corners[1::2], strict=True)]


def linear(array: Array, index: Array) -> Array:
    """Trilinear values in float32."""
    shape, flat_index = array.shape[-3:], index.reshape(3, -1)
    components = np.ascontiguousarray(array, np.float32).reshape(-1, np.prod(shape))
    values = np.empty((len(components), flat_index.shape[1]), np.float32)

    def fill(part: slice) -> None:
        first, (along_k, along_j, along_i), offsets = cell(shape, flat_index[:, part])
        for component, row in zip(components, values, strict=True):
            corners = [component[offset:].take(first, mode="clip") for offset in offsets]
            row[part] = _halve(_halve(_halve(corners, along_i), along_j), along_k)[0]

    thread_map(fill, chunks(flat_index.shape[1]))
    return values.reshape(array.shape[:-3] + index.shape[1:])


def linear_with_gradient(array: Array, index: Array) -> tuple[Array, Array]:
    """Trilinear values of a float32 array at (3, N) indices, and their exact (3, N) gradient by the index."""
    first, (along_k, along_j, along_i), offsets = cell(array.shape, index)
    flat = array.reshape(-1)
    corners = [flat[offset:].take(first, mode="clip") for offset in offsets]
    by_i = _halve(_halve([corners[n + 1] - corners[n] for n in (0, 2, 4, 6)], along_j), along_k)[0]
    edges = _halve(corners, along_i)
    by_j = _between(edges[1] - edges[0], edges[3] - edges[2], along_k)
    low, high = _halve(edges, along_j)
    gradient = np.stack([high - low, by_j, by_i])
    gradient *= (index > 0) & (index < np.array(array.shape, np.float32)[:, None] - 1)
    return _between(low, high, along_k), gradient


def scattered(values: Array, index: Array, shape: tuple[int, ...]) -> Array:
    """The transpose of `linear`: each value shared among the eight voxels round its (3, N) index."""
    first, fraction, offsets = cell(shape, index)
    k, j, i = ((1 - along, along) for along in fraction)
    total = np.zeros(math.prod(shape))
    for offset, (a, b, c) in zip(offsets, itertools.product(k, j, i), strict=True):
        total[offset:] += np.bincount(first, values * a * b * c, len(total) - offset)
    return total.astype(np.float32).reshape(shape)


def sample(volume: Volume, points: Array) -> Array:
    """Trilinear values at LPS points."""
    return linear(volume.array, move(volume.grid.inverse, points))


def nearest(volume: Volume, points: Array) -> Array:
    """The values of the voxels that hold the points, and zero outside the grid."""
    shape = volume.grid.shape
    k, j, i = index = np.floor(move(volume.grid.inverse, points) + 0.5).astype(np.intp)
    inside = np.all([(along >= 0) & (along < n) for along, n in zip(index, shape, strict=True)], 0)
    if not volume.array.flags.c_contiguous:
        return volume.array[(..., *(index * inside))] * inside
    flat = volume.array.reshape(*volume.array.shape[:-3], -1)
    return flat.take(((k * shape[1] + j) * shape[2] + i) * inside, -1) * inside


def on_grid(volume: Volume, target: Grid) -> Array:
    """One crop of a grid on another crop of it, with zeros where it does not reach."""
    array = np.zeros(target.shape, volume.array.dtype)
    box = tuple(
        slice(max(a.start, 0), min(a.stop, n)) for a, n in zip(volume.box_in(target), target.shape, strict=True)
    )
    if all(along.start < along.stop for along in box):
        array[box] = volume.array[Volume(array, target).crop(box).box_in(volume.grid)]
    return array


def resample(volume: Volume, target: Grid) -> Volume:
    """A volume on any other grid, trilinear, and zero outside its own."""
    in_voxels = target.moved(volume.grid.inverse).points()
    return Volume(linear(volume.array, in_voxels) * Grid(volume.grid.shape, np.eye(4)).contains(in_voxels), target)


def voxel_means(volume: Volume, target: Grid) -> Volume:
    """The mean over each of the target's voxels, in the part of it that the volume reaches.

    A mask's voxels are read as boxes, which takes at least two samples along each axis.
    """
    read, fewest = (nearest, 2) if volume.array.dtype == bool else (sample, 1)
    part = target.crop(target.box_around(volume.grid.corners()))
    counts = np.clip(np.rint(part.spacing_mm / volume.grid.spacing_mm.min()), fewest, MOST_SAMPLES).astype(int)
    shifts = list(itertools.product(*[(np.arange(count) + 0.5) / count - 0.5 for count in counts]))
    total = np.zeros(part.shape, np.float32)
    for shift in shifts if part.size else ():
        points = Grid(part.shape, part.matrix @ affine(np.eye(3), shift)).points(float)
        total += read(volume, points) * volume.grid.contains(points)
    return Volume(total / np.float32(len(shifts)), part)
