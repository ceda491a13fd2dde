"""Displacement modes that each change one region's volume, and the selection of those that the data support."""

import itertools
from collections.abc import Callable, Sequence
from functools import partial

import numpy as np

from .grid import Array, Volume
from .rbf import apply_small
from .separable import apply_matrices, axis_matrices
from .threads import thread_map

PADDING = 1.5  # The sine transform spans this many times the grid, so that its boundary does not distort a mode.


class VolumeModes:
    """For each source and screening length, the gradient of the solution to the screened Poisson equation.

    Such a field has no curl, and expands the source. What lies within about the screening length is compressed to
    make room; with an infinite one, all else keeps its volume. `matrix` has each mode as a row, at the `used` nodes.
    `more` make further modes, of any kind.
    """

    def __init__(
        self,
        sources: Sequence[Volume],
        screening_lengths_mm: Sequence[float],
        used: Volume,
        more: Sequence[Callable[[], Array]] = (),
    ) -> None:
        nodes = self._nodes = used.grid
        self._used = np.flatnonzero(used.array)
        kinds = itertools.product(sources, screening_lengths_mm)
        self._makers: list[Callable[[], Array]] = [*(partial(self._mode, *one) for one in kinds), *more]
        self._sines, self._cosines, squares = [], [], []
        for count, spacing_mm in zip(nodes.shape, nodes.spacing_mm, strict=True):
            length = int(PADDING * count)
            frequencies = np.pi * np.arange(1, length) / length
            phases = (np.arange(count)[:, None] + (length - count) // 2) * frequencies
            self._sines.append((np.sqrt(2 / length) * np.sin(phases)).astype(np.float32))
            self._cosines.append((np.sqrt(2 / length) * np.cos(phases) * frequencies / spacing_mm).astype(np.float32))
            squares.append((frequencies / spacing_mm) ** 2)
        self._squares = (squares[0][:, None, None] + squares[1][:, None] + squares[2]).astype(np.float32)
        self.matrix = np.zeros((len(self._makers), 3 * len(self._used)), np.float32)

        def fill(number: int) -> None:
            self.matrix[number] = self.at_used(self._makers[number]()).reshape(-1)

        thread_map(fill, range(len(self._makers)))

    def at_used(self, values: Array) -> Array:
        return values.reshape(len(values), -1).take(self._used, 1)

    def _mode(self, source: Volume, screening_mm: float) -> Array:
        to_nodes = axis_matrices(source.grid, self._nodes, 0.4 * self._nodes.spacing_mm, zero_outside=True)
        spectrum = apply_matrices(
            [sines.T @ one for sines, one in zip(self._sines, to_nodes, strict=True)], source.array
        )
        spectrum /= -self._squares - np.float32(screening_mm**-2)
        gradient = [
            apply_small([*self._sines[:axis], self._cosines[axis], *self._sines[axis + 1 :]], spectrum)
            for axis in range(3)
        ]
        return np.asarray(
            np.tensordot((self._nodes.matrix[:3, :3] / self._nodes.spacing_mm).astype(np.float32), gradient, 1)
        )

    def field(self, coefficients: Array) -> Array:
        """(3, ...) on all nodes."""
        total = np.zeros((3, *self._nodes.shape), np.float32)
        for number in np.flatnonzero(coefficients).tolist():
            total += np.float32(coefficients[number]) * self._makers[number]()
        return total


def forward_selection(normal: Array, right_side: Array, free: int, least_z: float) -> Array:
    """Stepwise regression from the normal equations: columns enter while one's z-score reaches `least_z`.

    The last `free` columns are always in, and the coefficients of those left out are 0. It shrinks none.
    """
    chosen = list(range(len(right_side) - free, len(right_side)))
    normal = normal + 1e-7 * np.diag(np.diag(normal) + 1)
    while True:
        explained = np.linalg.solve(normal[np.ix_(chosen, chosen)], normal[chosen])
        left = right_side - explained.T @ right_side[chosen]
        variances = np.diag(normal) - np.einsum("ck,ck->k", explained, normal[chosen])
        scores = np.abs(left) / np.sqrt(np.maximum(variances, 1e-4 * np.diag(normal)))
        scores[chosen] = 0
        if scores.max() < least_z:
            break
        chosen.append(int(scores.argmax()))
    coefficients = np.zeros(len(right_side))
    coefficients[chosen] = np.linalg.solve(normal[np.ix_(chosen, chosen)], right_side[chosen])
    return coefficients
