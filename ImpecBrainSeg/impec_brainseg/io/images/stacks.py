"""Slices that each state their own place, sorted into volumes. The places alone decide the sides."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np

from ...errors import InputError
from ...numerics.grid import Array, Grid, affine
from .limits import NotAVolumeError
from .parts import LazyFrame, parts_to_use

UNEVEN_SLICES = 0.1  # Of the slice spacing. One missing slice gives at least half.
SAME_PLACE_MM = 0.002  # Above the rounding of a header's decimals, and below the thinnest slice.
SAME_STEP = 1e-3  # Of a pixel: headers round the directions of one stack differently from slice to slice.


@dataclass(frozen=True, eq=False)
class Slice:
    """`position` is the first pixel's centre, and the columns of `steps` lead to the next row and the next column.

    Both are in LPS millimetres. `turn` orders the slices that share a place, as echoes and repeats do.
    """

    position: Array
    steps: Array
    shape: tuple[int, ...]
    part: str
    turn: tuple[float, ...]
    read: Callable[[], Array]

    def is_parallel(self, other: "Slice") -> bool:
        apart = np.abs(self.steps - other.steps).max()
        return self.shape == other.shape and bool(apart <= SAME_STEP * np.abs(self.steps).max())


def stacked(slices: Sequence[Slice], name: str) -> tuple[Grid, list[LazyFrame]]:
    """The grid, which is right-handed in a file's order of axes, and the frames of the parts that will be used."""
    used = parts_to_use({one.part for one in slices})
    slices = [one for one in slices if one.part in used]
    first = slices[0]
    positions = np.array([one.position for one in slices])
    normal = np.cross(first.steps[:, 1], first.steps[:, 0])
    if not (np.isfinite(positions).all() and np.isfinite(normal).all() and normal.any()):
        raise InputError(f"{name} is truncated or damaged: its slices have no usable place. Copy or export it again.")
    if not all(first.is_parallel(one) for one in slices):
        raise InputError(f"{name} holds slices that are not parallel, as a localizer does. Give the anatomical scan.")
    depths = positions @ normal / np.linalg.norm(normal)
    order = np.argsort(depths, kind="stable")
    levels = np.split(order, np.flatnonzero(np.diff(depths[order]) > SAME_PLACE_MM) + 1)
    if len(levels) < 2 and np.ptp(positions, axis=0).max() > SAME_PLACE_MM:
        raise InputError(f"{name}: its slices' positions contradict their orientation. Export the scan again.")
    if len(levels) < 2:
        raise NotAVolumeError(f"{name} is not a 3D image: it has one slice. Give the whole volume.")
    origin = positions[levels[0][0]]
    step = (positions[levels[-1][0]] - origin) / (len(levels) - 1)
    astray = max(np.abs(positions[level] - origin - k * step).max() for k, level in enumerate(levels))
    columns = [sorted((slices[n] for n in sorted(level)), key=lambda one: (one.part, one.turn)) for level in levels]
    if astray > UNEVEN_SLICES * np.linalg.norm(step) or len({tuple(one.part for one in at) for at in columns}) > 1:
        raise InputError(f"{name}: the slices are unevenly spaced, so some are missing. Copy the series again.")
    grid = Grid((len(levels), *first.shape), affine(np.column_stack([step, first.steps]), origin))
    return grid, [LazyFrame(stack[0].part, partial(_read, stack)) for stack in zip(*columns, strict=True)]


def _read(stack: Sequence[Slice]) -> Array:
    array = np.empty((len(stack), *stack[0].shape), np.float32)
    for k, one in enumerate(stack):
        array[k] = one.read()
    return array
