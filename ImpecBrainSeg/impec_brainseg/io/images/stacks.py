"""Slices that each state their own place, sorted into volumes. The places alone decide the sides."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np

from ...errors import InputError
from ...numerics.grid import Array, Grid, affine, nearest_rotation
from .encodings import UNWEIGHTED, Gradient
from .limits import NotAVolumeError
from .parts import LazyFrame, parts_to_use

UNEVEN_SLICES = 0.1  # Of the slice spacing. One missing slice gives at least half.
SAME_PLACE_MM = 0.002  # Above the rounding of a header's decimals, and below the thinnest slice.
SAME_STEP = 1e-3  # Of a pixel: headers round the directions of one stack differently from slice to slice.
ROUNDED_SHEAR = 0.1  # Of a voxel, at the far corner. A shear that does less comes from the decimals of the positions.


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
    gradient: Gradient | None = None

    def is_parallel(self, other: "Slice") -> bool:
        apart = np.abs(self.steps - other.steps).max()
        return self.shape == other.shape and bool(apart <= SAME_STEP * np.abs(self.steps).max())


def axes_across(positions: Array) -> Array:
    """Stand-ins for the axes of slices that state only their positions. For a stack along z, they are y and x."""
    along = positions[np.linalg.norm(positions - positions[0], axis=1).argmax()] - positions[0]
    along = along if along.any() else np.array([0.0, 0, 1])
    main = int(np.abs(along).argmax())
    normal = along / np.linalg.norm(along) * np.sign(along[main])
    down = np.cross(normal, np.eye(3)[(main + 1) % 3])
    down /= np.linalg.norm(down)
    return np.column_stack([down, np.cross(down, normal)])


def stacked(slices: Sequence[Slice], name: str) -> tuple[Grid, list[LazyFrame]]:
    """The grid, and the frames of the parts that will be used.

    The grid is right-handed in a file's order of axes, and is sheared if the slices are, as under a tilted gantry.
    """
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
        raise InputError(
            f"{name}: the slices are unevenly spaced, so some are missing. Copy the series again. "
            "If the scanner changed their spacing on the way, resample them evenly, as dcm2niix does."
        )
    grid = Grid((len(levels), *first.shape), affine(np.column_stack([step, first.steps]), origin))
    return _squared(grid), _frames(columns)


def _squared(grid: Grid) -> Grid:
    axes = nearest_rotation(grid.matrix[:3, :3] * grid.shape) * grid.spacing_mm
    square = Grid(grid.shape, affine(axes, grid.matrix[:3, 3]))
    return square if np.abs(square.corners() - grid.corners()).max() < ROUNDED_SHEAR * grid.spacing_mm.min() else grid


def _frames(columns: Sequence[Sequence[Slice]]) -> list[LazyFrame]:
    """From the slices at each place, in their turn. Where that would mix gradients in a volume, the gradients lead."""
    stacks = list(zip(*columns, strict=True))
    if not all(map(_has_one_gradient, stacks)):
        stacks = list(zip(*(sorted(column, key=_by_gradient) for column in columns), strict=True))
    return [LazyFrame(stack[0].part, partial(_read, stack), _gradient_of(stack)) for stack in stacks]


def _gradients(stack: Sequence[Slice]) -> list[Gradient]:
    return [one.gradient or Gradient(0, np.zeros(3)) for one in stack]


def _has_one_gradient(stack: Sequence[Slice]) -> bool:
    first, *rest = _gradients(stack)
    return all(map(first.matches, rest))


def _gradient_of(stack: Sequence[Slice]) -> Gradient | None:
    if _has_one_gradient(stack):
        return stack[len(stack) // 2].gradient
    return Gradient(max(one.b_value for one in _gradients(stack)), None)


def _by_gradient(one: Slice) -> tuple[str, list[float]]:
    if not one.gradient or one.gradient.b_value <= UNWEIGHTED:
        return one.part, []
    return one.part, [one.gradient.b_value, *(() if one.gradient.direction is None else one.gradient.direction)]


def _read(stack: Sequence[Slice]) -> Array:
    array = np.empty((len(stack), *stack[0].shape), np.float32)
    for k, one in enumerate(stack):
        array[k] = one.read()
    return array
