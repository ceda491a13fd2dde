"""A smooth vector field in Gaussian radial basis functions (RBFs) at a few scales, with a prior on the coefficients."""

import itertools
import math
from collections.abc import Iterable, Iterator, Sequence
from functools import cached_property

import numpy as np

from .deferred import sparse_linalg
from .grid import Array, Grid, move

SPACING = 1.2  # In sigmas. RBFs this close sum to a field with no trace of their lattice.
_PAIRS = ((0, 0), (1, 1), (2, 2), (0, 1), (0, 2), (1, 2))
_ROWS = ((0, 3, 4), (3, 1, 5), (4, 5, 2))


def outer_products(vectors: Array) -> list[Array]:
    """The six distinct entries, in the order in which a Hessian holds them."""
    return [vectors[row] * vectors[column] for row, column in _PAIRS]


def as_matrices(entries: Array) -> Array:
    """(3, 3, ...) from those six."""
    return np.asarray(entries[np.array(_ROWS)])


def times_symmetric(entries: Array, vectors: Array) -> Array:
    return np.stack([sum(entries[entry] * one for entry, one in zip(row, vectors, strict=True)) for row in _ROWS])


def _gaussians_along(places: Array, half_mm: float, sigma_mm: float) -> Array:
    """Columns whose squares sum to 1. An infinite sigma gives a constant and a ramp."""
    if math.isinf(sigma_mm):
        return np.stack([np.ones_like(places), 2 * places / half_mm], 1).astype(np.float32)
    half_count = int(half_mm / (SPACING * sigma_mm)) + 1
    gaussians = np.exp(-0.5 * (places[:, None] / sigma_mm - SPACING * np.arange(-half_count, half_count + 1)) ** 2)
    gaussians[gaussians < 1e-5] = 0
    return np.asarray(gaussians / np.sqrt(np.sqrt(np.pi) / SPACING), np.float32)


class SeparableBasis:
    """The RBFs on one grid. `matrices` has, for each scale, the three that take its coefficients along the axes."""

    def __init__(self, matrices: Sequence[Sequence[Array]]) -> None:
        self.matrices = matrices
        self.shapes = [tuple(matrix.shape[1] for matrix in three) for three in matrices]
        self.parts = _one_after_another(map(math.prod, self.shapes))
        # The first axis is done last and for all scales at once, since that product is by far the largest.
        self._along_k = np.hstack([three[0] for three in matrices])
        self._slices = _one_after_another(shape[0] for shape in self.shapes)
        self._shape = tuple(len(matrix) for matrix in matrices[0])

    def field(self, coefficients: Array) -> Array:
        """(components, ...) from (components, N)."""
        count = len(coefficients)
        slices = np.empty((count, self._along_k.shape[1], *self._shape[1:]), np.float32)
        for (_, along_j, along_i), part, shape, own in self._scales():
            rows = coefficients[:, part].reshape(-1, shape[2]) @ along_i.T
            np.matmul(along_j, rows.reshape(count, *shape[:2], -1), out=slices[:, own])
        return np.asarray(self._along_k @ slices.reshape(*slices.shape[:2], -1)).reshape(count, *self._shape)

    def adjoint(self, values: Array) -> Array:
        """The transpose of `field`."""
        count = len(values)
        slices = (self._along_k.T @ values.reshape(count, self._shape[0], -1)).reshape(count, -1, *self._shape[1:])
        return np.hstack(
            [
                ((along_j.T @ slices[:, own]).reshape(-1, len(along_i)) @ along_i).reshape(count, -1)
                for (_, along_j, along_i), _, _, own in self._scales()
            ]
        )

    def _scales(self) -> Iterator[tuple[Sequence[Array], slice, tuple[int, ...], slice]]:
        return zip(self.matrices, self.parts, self.shapes, self._slices, strict=True)


def _one_after_another(counts: Iterable[int]) -> list[slice]:
    return [slice(*ends) for ends in itertools.pairwise([0, *itertools.accumulate(counts)])]


class GaussianRBFField:
    """Over the nodes of a grid. `coefficients` are (3, N) millimetres, with (N,) standard deviations `prior_sd`."""

    def __init__(self, nodes: Grid, scales: Sequence[tuple[float, float]], span: Grid | None = None) -> None:
        """`scales` are pairs of a sigma and of the field's prior standard deviation at that scale.

        Fields with one `span` have the same RBFs at each sigma, whatever their nodes.
        """
        self.nodes, self._span = nodes, span or nodes
        self._sigmas = [sigma for sigma, _ in scales]
        self.on_nodes = self.on(nodes)
        self._squared = SeparableBasis([[np.square(matrix) for matrix in three] for three in self.on_nodes.matrices])
        counts = [math.prod(shape) for shape in self.on_nodes.shapes]
        self.prior_sd = np.repeat([sd for _, sd in scales], counts).astype(np.float32)
        self.coefficients = np.zeros((3, len(self.prior_sd)), np.float32)

    def on(self, grid: Grid) -> SeparableBasis:
        """`grid` has the nodes' axes."""
        halves_mm = (self._span.extent_mm - self._span.spacing_mm) / 2
        firsts_mm = move(self._span.inverse, grid.matrix[:3, 3]) * self._span.spacing_mm - halves_mm
        places = [
            first + np.arange(count) * step
            for first, count, step in zip(firsts_mm, grid.shape, grid.spacing_mm, strict=True)
        ]
        return SeparableBasis(
            [[_gaussians_along(*axis, sigma) for axis in zip(places, halves_mm, strict=True)] for sigma in self._sigmas]
        )

    def field(self, first: int = 0) -> Array:
        """(3, ...) on the nodes, from the scales from `first` on."""
        return self.on_nodes.field(
            self.coefficients * (np.arange(len(self.prior_sd)) >= self.on_nodes.parts[first].start)
        )

    @cached_property
    def _rigid(self) -> Array:
        """(6, 3, N): three translations and three small rotations. The first scale must be infinite."""
        count = self.on_nodes.parts[0].stop
        design = self.on_nodes.field(np.eye(count, len(self.prior_sd), dtype=np.float32)).reshape(count, -1)
        offsets = (self.nodes.points(float).reshape(3, -1).T - self.nodes.centre) / self.nodes.extent_mm.max()
        fields = [
            *(np.broadcast_to(axis, offsets.shape) for axis in np.eye(3)),
            *(np.cross(axis, offsets) for axis in np.eye(3)),
        ]
        coefficients = np.zeros((6, *self.coefficients.shape), np.float32)
        coefficients[..., :count] = (np.linalg.pinv(design.T) @ np.stack(fields)).transpose(0, 2, 1)
        return coefficients

    def rigid_step(self, gradient: Array, hessian: Array) -> tuple[Array, Array]:
        """The coefficients of the Gauss-Newton step among rigid motions, and the gradient after that step."""
        nodes = self.on_nodes
        products = np.stack([nodes.adjoint(times_symmetric(hessian, nodes.field(one))) for one in self._rigid])
        normal = np.tensordot(self._rigid, products, ((1, 2), (1, 2))) + np.eye(6) / self.prior_sd[0] ** 2
        parameters = -np.linalg.solve(normal, np.tensordot(self._rigid, gradient, 2)).astype(np.float32)
        return np.tensordot(parameters, self._rigid, 1), gradient + np.tensordot(parameters, products, 1)

    def newton_step(self, gradient: Array, hessian: Array, iterations: int) -> None:
        """Move towards the posterior's mode, by conjugate gradients with a Jacobi preconditioner.

        `gradient` is the data term's, by each coefficient. `hessian` (6, ...) is by the displacement at each node.
        """
        nodes, precision, shape = self.on_nodes, self.prior_sd**-2, self.coefficients.shape
        matrices = as_matrices(hessian)
        diagonal = (self._squared.adjoint(hessian[:3]) + precision).reshape(-1)

        def times_hessian(vector: Array) -> Array:
            direction = vector.reshape(shape)
            on_nodes = np.einsum("ab...,b...->a...", matrices, nodes.field(direction))
            return np.asarray(nodes.adjoint(on_nodes) + direction * precision).reshape(-1)

        system, preconditioner = (
            sparse_linalg.LinearOperator((diagonal.size,) * 2, product, dtype=np.float32)
            for product in (times_hessian, lambda vector: vector / diagonal)
        )
        descent = -(gradient + self.coefficients * precision).reshape(-1)
        step, _ = sparse_linalg.cg(system, descent, rtol=1e-8, maxiter=iterations, M=preconditioner)
        self.coefficients += step.reshape(shape)


def apply_small(matrices: Sequence[Array], array: Array) -> Array:
    """`apply_matrices` for one small float32 array, in the order that takes the fewest sums."""
    along_k, along_j, along_i = matrices
    if len(along_k) < len(array):
        array = (along_k @ array.reshape(len(array), -1)).reshape(-1, *array.shape[1:])
        return np.asarray(along_j @ array @ along_i.T)
    array = along_j @ (array @ along_i.T)
    return np.asarray((along_k @ array.reshape(len(array), -1)).reshape(-1, *array.shape[1:]))
