"""Carrying tensors and vectors through a mapping, so that they turn with it."""

from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np

from .grid import Array, Grid, Volume
from .sampling import nearest, sample
from .tensors import reoriented

_AT_ONCE = 1 << 17


@dataclass(frozen=True, eq=False)
class Carriage:
    """`back` takes the target's points to the source's.

    Where a header's voxel sizes are wrong, its `stretch` takes a true direction to a step in its coordinates.
    """

    target: Grid
    back: Callable[[Array], Array]
    source_stretch: Array = field(default_factory=lambda: np.eye(3))
    target_stretch: Array = field(default_factory=lambda: np.eye(3))

    def deformations(self, points: Array) -> Array:
        """The (N, 3, 3) local maps from the source's directions to the target's, across one of its voxels."""
        step_mm = self.target.spacing_mm.min() / 2
        steps = step_mm * self.target_stretch.T[:, :, None]
        slopes = np.stack([self.back(points + step) - self.back(points - step) for step in steps]).T / (2 * step_mm)
        return np.asarray(np.linalg.inv(slopes) @ self.source_stretch)


def carry_values(values: Volume, known: Array, carriage: Carriage, turn: bool = False) -> Array:
    """(components, ...) values interpolated among the `known` voxels, and NaN beyond them. Tensors `turn`."""
    stacked = values.with_array(np.concatenate([np.where(known, values.array, 0), known[None]], dtype=np.float32))
    points = carriage.target.points(float).reshape(3, -1)
    carried = np.full((len(values.array), points.shape[1]), np.nan, np.float32)
    for first in range(0, points.shape[1], _AT_ONCE):
        part = slice(first, first + _AT_ONCE)
        sources = carriage.back(points[:, part])
        sampled = sample(stacked, sources)
        seen = values.grid.contains(sources) & (sampled[-1] > 0.5)
        if seen.any():
            found = sampled[:-1, seen] / sampled[-1, seen]
            carried[:, part][:, seen] = (
                reoriented(found, carriage.deformations(points[:, part][:, seen])) if turn else found
            )
    return carried.reshape(-1, *carriage.target.shape)


def carry_vectors(vectors: Volume, carriage: Carriage) -> Array:
    """Each keeps its length. It is the nearest voxel's, since a fibre's sign is arbitrary and means would cancel."""
    points = carriage.target.points(float).reshape(3, -1)
    carried = np.zeros(points.shape, np.float32)
    for first in range(0, points.shape[1], _AT_ONCE):
        part = slice(first, first + _AT_ONCE)
        found = nearest(vectors, carriage.back(points[:, part]))
        if (seen := found.any(0)).any():
            moved = np.einsum("nij,jn->in", carriage.deformations(points[:, part][:, seen]), found[:, seen])
            carried[:, part][:, seen] = moved * np.linalg.norm(found[:, seen], axis=0) / np.linalg.norm(moved, axis=0)
    return carried.reshape(3, *carriage.target.shape)
