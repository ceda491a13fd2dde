"""Coarser voxels from whole blocks of finer ones, for a volume that arrives a plane at a time."""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from ....numerics.grid import Array, Grid, affine


@dataclass(frozen=True)
class Blocks:
    """Of `steps` voxels each, in an array whose axes run to the back, down and to the left."""

    source_shape: tuple[int, ...]
    steps: tuple[int, ...]

    @property
    def before(self) -> tuple[int, ...]:
        """The empty voxels in the first block. They put a border of blocks at mid-array, so that sides stay alike."""
        return 0, 0, -(self.source_shape[2] // 2) % self.steps[2]

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(math.ceil((self.source_shape[axis] + self.before[axis]) / self.steps[axis]) for axis in range(3))

    def grid(self, source_spacing_mm: Array) -> Grid:
        """With the source's centre at the origin."""
        axes = np.array([[0, 0, 1], [1, 0, 0], [0, -1, 0]]) * source_spacing_mm
        first = (np.array(self.steps) - self.source_shape) / 2 - self.before
        return Grid(self.shape, affine(axes * self.steps, axes @ first))

    def of(self, planes: Iterator[Array]) -> Iterator[Array]:
        """For each coarse plane, (rows, columns, voxels of a block).

        Every other block lists its voxels backwards, so that ties which go to the first shift no border.
        """
        (_, rows, columns), (deep, high, wide) = self.shape, self.steps
        place = np.s_[: self.source_shape[1], self.before[2] : self.before[2] + self.source_shape[2]]
        for number, first in enumerate(planes):
            slab = np.zeros((deep, rows * high, columns * wide), first.dtype)
            slab[0][place] = first
            for target, plane in zip(slab[1:], planes, strict=False):
                target[place] = plane
            blocks = slab.reshape(deep, rows, high, columns, wide).transpose(1, 3, 0, 2, 4).reshape(rows, columns, -1)
            is_odd = np.add.outer(np.arange(rows), np.arange(columns) + number) % 2 == 1
            blocks[is_odd] = blocks[is_odd, ::-1]
            yield blocks

    def means(self, planes: Iterator[Array]) -> Array:
        """Over the voxels that exist, so that the edges do not darken."""
        sums = np.empty(self.shape, np.float32)
        for number, blocks in enumerate(self.of(planes)):
            sums[number] = blocks.sum(-1, np.float64)
        for axis, step in enumerate(self.steps):
            counts = np.bincount((np.arange(self.source_shape[axis]) + self.before[axis]) // step)
            np.moveaxis(sums, axis, -1)[:] /= counts
        return sums


def majority(blocks: Array) -> Array:
    """Along the last axis, of labels below 2 ** 32: the commonest, or 0 where they fill less than half together.

    A tie goes to the first voxel, not to the lowest label, which would grow.
    """
    chosen = blocks[..., 0].copy()
    is_mixed = (blocks != blocks[..., :1]).any(-1)
    mixed = blocks[is_mixed]
    rows = np.arange(len(mixed))
    _, which, counts = np.unique((rows[:, None] << 32 | mixed.astype(np.int64)).ravel(), False, True, True)
    commonest = mixed[rows, (counts[which].reshape(mixed.shape) * (mixed > 0)).argmax(1)]
    chosen[is_mixed] = commonest * (2 * np.count_nonzero(mixed, 1) + (mixed[:, 0] > 0) > mixed.shape[1])
    return chosen
