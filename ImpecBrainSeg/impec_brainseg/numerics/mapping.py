"""The correspondence between an atlas and a scan: a smooth displacement in the atlas, then an affine."""

import functools
import itertools
from dataclasses import dataclass

import numpy as np

from .grid import Array, Grid, Volume, affine, move
from .sampling import linear, sample
from .separable import SLAB_VOXELS, apply_matrices, axis_matrices
from .threads import chunks, thread_map

INVERSE_TOLERANCE = 0.002  # of a node spacing
INVERSE_ITERATIONS = 200


@dataclass(frozen=True, eq=False)
class SpatialMapping:
    """Takes points both ways. Both fields are (3, ...) LPS millimetres on one grid in the atlas, zero at its edge."""

    atlas_to_scan: Array
    forward: Volume
    backward: Volume

    @classmethod
    def from_forward(cls, atlas_to_scan: Array, forward: Volume) -> "SpatialMapping":
        return cls(atlas_to_scan, forward, invert(forward))

    def to_scan(self, atlas_points: Array) -> Array:
        return move(self.atlas_to_scan, atlas_points + sample(self.forward, atlas_points))

    def to_atlas(self, scan_points: Array) -> Array:
        points = move(np.linalg.inv(self.atlas_to_scan), scan_points)
        return points + sample(self.backward, points)

    def grid_to_atlas(self, scan_grid: Grid) -> Array:
        """Where a grid's voxels lie in the atlas, in float32 however far away the scan's origin is."""
        points = scan_grid.moved(np.linalg.inv(self.atlas_to_scan)).points()
        points += sample(self.backward, points)
        return points

    def then(self, matrix: Array) -> "SpatialMapping":
        """The mapping to a scan that `matrix` has moved."""
        return SpatialMapping(matrix @ self.atlas_to_scan, self.forward, self.backward)


def _transformed(matrix: Array, vectors: Array) -> Array:
    return (matrix[:3, :3].astype(np.float32) @ vectors.reshape(3, -1)).reshape(vectors.shape)


def to_voxels(field: Volume) -> Array:
    """A field of millimetres as steps along its grid's axes."""
    return _transformed(field.grid.inverse, field.array)


def from_voxels(steps: Array, grid: Grid) -> Volume:
    return Volume(_transformed(grid.matrix, steps), grid)


def invert(field: Volume) -> Volume:
    """The field that undoes `field`, by damped fixed-point iteration on the nodes that have not yet converged.

    ITK's `InvertDisplacementField` takes seven times as long, which is a tenth of `segment`.
    """
    steps = to_voxels(field)
    nodes = np.indices(field.grid.shape, dtype=np.float32).reshape(3, -1)
    inverse = -steps.reshape(3, -1)
    active = np.arange(field.grid.size)
    for iteration in range(INVERSE_ITERATIONS):
        guess = inverse.take(active, 1)
        error = guess + linear(steps, nodes.take(active, 1) + guess)
        # Full steps diverge where the field more than doubles a length; the nodes that remain are those.
        for along, better in zip(inverse, guess - (0.9 if iteration < 6 else 0.4) * error, strict=True):
            along[active] = better
        active = active[np.abs(error).max(0) > INVERSE_TOLERANCE]
        if not active.size:
            break
    return from_voxels(inverse.reshape(steps.shape), field.grid)


def _determinant(k: Array, j: Array, i: Array) -> Array:
    """Of the matrices whose columns are three (3, ...) arrays."""
    return k[0] * (j[1] * i[2] - j[2] * i[1]) - k[1] * (j[0] * i[2] - j[2] * i[0]) + k[2] * (j[0] * i[1] - j[1] * i[0])


def jacobian(field: Volume) -> Volume:
    """The Jacobian determinant at each node. ITK's filter for it ignores the grid's direction."""
    positions = to_voxels(field) + np.indices(field.grid.shape, dtype=np.float32)
    return field.with_array(_determinant(*np.gradient(positions, axis=(1, 2, 3))))


def mean_jacobian(field: Volume, target: Grid) -> Volume:
    """That factor across each voxel of a parallel grid. Unlike `jacobian`, it does not blur over two nodes."""
    across = axis_matrices(field.grid, target)
    low, high = (
        axis_matrices(field.grid, Grid(target.shape, target.matrix @ affine(np.eye(3), half))) for half in (-0.5, 0.5)
    )
    steps = _transformed(target.inverse, field.array)

    def in_slab(slices: slice) -> Array:
        columns = []
        for axis in range(3):
            along_k, *within = (high[axis] - low[axis] if other == axis else across[other] for other in range(3))
            columns.append(apply_matrices([along_k[slices], *within], steps))
            columns[axis][axis] += 1
        return _determinant(*columns)

    slabs = chunks(target.shape[0], max(1, SLAB_VOXELS * target.shape[0] // target.size))
    return Volume(np.concatenate(thread_map(in_slab, slabs)), target)


def least_jacobian(steps: Array) -> Array:
    """Per cell of a field in voxels, the least volume change at its 8 corners.

    Central differences would miss a fold that is one cell wide.
    """
    positions = steps + np.indices(steps.shape[1:], dtype=np.float32)
    shape, flat = steps.shape[1:], positions.reshape(3, -1)
    strides = (shape[1] * shape[2], shape[2], 1)
    edges = [flat[:, stride:] - flat[:, :-stride] for stride in strides]
    count = flat.shape[1] - sum(strides)  # On the flat array, every corner's edges are contiguous.

    def at_corner(corner: tuple[int, ...]) -> Array:
        offsets = np.multiply(corner, strides)
        starts = offsets.sum() - offsets
        return _determinant(*(edge[:, start : start + count] for edge, start in zip(edges, starts, strict=True)))

    least = functools.reduce(np.minimum, thread_map(at_corner, itertools.product((0, 1), repeat=3)))
    return np.pad(least, (0, sum(strides))).reshape(shape)[:-1, :-1, :-1]
