"""A smooth vector field as a sum of Gaussian bumps of a few sizes, each with a prior on its height."""

import itertools
import math
from collections.abc import Iterable, Iterator, Sequence
from functools import cached_property

import numpy as np

from .grid import Array, Grid, move

SPACING = 1.2  # In sigmas. Bumps this close sum to a field with no trace of their lattice.
_PAIRS = ((0, 0), (1, 1), (2, 2), (0, 1), (0, 2), (1, 2))
_ROWS = ((0, 3, 4), (3, 1, 5), (4, 5, 2))


def outer_products(vectors: Array) -> list[Array]:
    """The six distinct entries, in the order in which a curvature holds them."""
    return [vectors[row] * vectors[column] for row, column in _PAIRS]


def times_symmetric(entries: Array, vectors: Array) -> Array:
    return np.stack([sum(entries[entry] * one for entry, one in zip(row, vectors, strict=True)) for row in _ROWS])


def _bumps_along(places: Array, half_mm: float, sigma_mm: float) -> Array:
    """Columns whose squares sum to 1. An infinite sigma gives a constant and a ramp."""
    if math.isinf(sigma_mm):
        return np.stack([np.ones_like(places), 2 * places / half_mm], 1).astype(np.float32)
    reach = int(half_mm / (SPACING * sigma_mm)) + 1
    bumps = np.exp(-0.5 * (places[:, None] / sigma_mm - SPACING * np.arange(-reach, reach + 1)) ** 2)
    bumps[bumps < 1e-5] = 0
    return np.asarray(bumps / np.sqrt(np.sqrt(np.pi) / SPACING), np.float32)


class Basis:
    """Bumps read on one grid. `matrices` are, for each size, the three that take its heights along the grid's axes."""

    def __init__(self, matrices: Sequence[Sequence[Array]]) -> None:
        self.matrices = matrices
        self.shapes = [tuple(matrix.shape[1] for matrix in three) for three in matrices]
        self.parts = _one_after_another(map(math.prod, self.shapes))
        # The first axis is done last and for all sizes at once, since that product is by far the largest.
        self._along_k = np.hstack([three[0] for three in matrices])
        self._slices = _one_after_another(shape[0] for shape in self.shapes)
        self._shape = tuple(len(matrix) for matrix in matrices[0])

    def field(self, heights: Array) -> Array:
        """(components, ...) from (components, N)."""
        count = len(heights)
        slices = np.empty((count, self._along_k.shape[1], *self._shape[1:]), np.float32)
        for (_, along_j, along_i), part, shape, own in self._sizes():
            rows = heights[:, part].reshape(-1, shape[2]) @ along_i.T
            np.matmul(along_j, rows.reshape(count, *shape[:2], -1), out=slices[:, own])
        return np.asarray(self._along_k @ slices.reshape(*slices.shape[:2], -1)).reshape(count, *self._shape)

    def gathered(self, values: Array) -> Array:
        """The transpose of `field`."""
        count = len(values)
        slices = (self._along_k.T @ values.reshape(count, self._shape[0], -1)).reshape(count, -1, *self._shape[1:])
        return np.hstack(
            [
                ((along_j.T @ slices[:, own]).reshape(-1, len(along_i)) @ along_i).reshape(count, -1)
                for (_, along_j, along_i), _, _, own in self._sizes()
            ]
        )

    def _sizes(self) -> Iterator[tuple[Sequence[Array], slice, tuple[int, ...], slice]]:
        return zip(self.matrices, self.parts, self.shapes, self._slices, strict=True)


def _one_after_another(counts: Iterable[int]) -> list[slice]:
    return [slice(*ends) for ends in itertools.pairwise([0, *itertools.accumulate(counts)])]


class GaussianRBFField:
    """Over the nodes of a grid. `heights` are (3, N) millimetres, and `spreads` their (N,) prior deviations."""

    def __init__(self, nodes: Grid, sizes: Sequence[tuple[float, float]]) -> None:
        """`sizes` are pairs of a sigma and of the field's deviation at that size."""
        self.nodes = nodes
        self._sigmas = [sigma for sigma, _ in sizes]
        self.on_nodes = self.on(nodes)
        self._squared = Basis([[np.square(matrix) for matrix in three] for three in self.on_nodes.matrices])
        counts = [math.prod(shape) for shape in self.on_nodes.shapes]
        self.spreads = np.repeat([spread for _, spread in sizes], counts).astype(np.float32)
        self.heights = np.zeros((3, len(self.spreads)), np.float32)

    def on(self, grid: Grid) -> Basis:
        """`grid` has the nodes' axes."""
        halves_mm = (self.nodes.extent_mm - self.nodes.spacing_mm) / 2
        firsts_mm = move(self.nodes.inverse, grid.matrix[:3, 3]) * self.nodes.spacing_mm - halves_mm
        places = [
            first + np.arange(count) * step
            for first, count, step in zip(firsts_mm, grid.shape, grid.spacing_mm, strict=True)
        ]
        return Basis(
            [[_bumps_along(*axis, sigma) for axis in zip(places, halves_mm, strict=True)] for sigma in self._sigmas]
        )

    def field(self, first: int = 0) -> Array:
        """(3, ...) on the nodes, from the sizes from `first` on."""
        return self.on_nodes.field(self.heights * (np.arange(len(self.spreads)) >= self.on_nodes.parts[first].start))

    @cached_property
    def _rigid(self) -> Array:
        """(6, 3, N): the heights of three shifts and three small turns. The first size must be infinite."""
        count = self.on_nodes.parts[0].stop
        design = self.on_nodes.field(np.eye(count, len(self.spreads), dtype=np.float32)).reshape(count, -1)
        arms = (self.nodes.points(float).reshape(3, -1).T - self.nodes.centre) / self.nodes.extent_mm.max()
        fields = [
            *(np.broadcast_to(axis, arms.shape) for axis in np.eye(3)),
            *(np.cross(axis, arms) for axis in np.eye(3)),
        ]
        heights = np.zeros((6, *self.heights.shape), np.float32)
        heights[..., :count] = (np.linalg.pinv(design.T) @ np.stack(fields)).transpose(0, 2, 1)
        return heights

    def rigid_step(self, pull: Array, curvature: Array) -> tuple[Array, Array]:
        """The heights of the rigid motion that best answers a pull, and what is then left of the pull."""
        nodes = self.on_nodes
        pushed = np.stack([nodes.gathered(times_symmetric(curvature, nodes.field(one))) for one in self._rigid])
        normal = np.tensordot(self._rigid, pushed, ((1, 2), (1, 2))) + np.eye(6) / self.spreads[0] ** 2
        amounts = np.linalg.solve(normal, np.tensordot(self._rigid, pull, 2)).astype(np.float32)
        return np.tensordot(amounts, self._rigid, 1), pull - np.tensordot(amounts, pushed, 1)

    def newton_step(self, pull: Array, curvature: Array, iterations: int) -> None:
        """Move to the most probable heights, by conjugate gradients.

        `pull` is minus the slope of the data's cost by each height, and `curvature` (6, ...) its Hessian at each node.
        """
        nodes, stiffness = self.on_nodes, self.spreads**-2
        matrices = curvature[np.array(_ROWS)]
        scale = 1 / (self._squared.gathered(curvature[:3]) + stiffness)
        residual = pull - self.heights * stiffness
        direction = residual * scale
        size = np.vdot(residual, direction)
        for _ in range(iterations):
            if not size > 1e-12:
                break
            pushed = nodes.gathered(np.einsum("ab...,b...->a...", matrices, nodes.field(direction)))
            pushed += direction * stiffness
            step = size / np.vdot(direction, pushed)
            self.heights += step * direction
            residual -= step * pushed
            scaled = residual * scale
            before, size = size, np.vdot(residual, scaled)
            direction = scaled + size / before * direction


def apply_small(matrices: Sequence[Array], array: Array) -> Array:
    """`apply_matrices` for one small float32 array, in the order that takes the fewest sums."""
    along_k, along_j, along_i = matrices
    if len(along_k) < len(array):
        array = (along_k @ array.reshape(len(array), -1)).reshape(-1, *array.shape[1:])
        return np.asarray(along_j @ array @ along_i.T)
    array = along_j @ (array @ along_i.T)
    return np.asarray((along_k @ array.reshape(len(array), -1)).reshape(-1, *array.shape[1:]))
