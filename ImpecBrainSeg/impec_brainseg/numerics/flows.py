"""The flows by which given parts of a volume swell, and choosing the few that explain a pull."""

import itertools
from collections.abc import Sequence

import numpy as np

from .grid import Array, Volume
from .rbf import apply_small
from .separable import apply_matrices, axis_matrices
from .threads import thread_map

ROOM = 1.5  # The sine waves span this many times the grid, so that its edges do not bend a flow.


class Flows:
    """For each source and reach, a field without curl whose divergence is the source.

    What lies within about that reach gives way; with an infinite one, all else keeps its volume. `matrix` has each
    flow as a row, at the `used` nodes.
    """

    def __init__(self, sources: Sequence[Volume], reaches_mm: Sequence[float], used: Volume) -> None:
        nodes = self._nodes = used.grid
        self._used = np.flatnonzero(used.array)
        self._kinds = list(itertools.product(sources, reaches_mm))
        self._sines, self._cosines, squares = [], [], []
        for count, spacing_mm in zip(nodes.shape, nodes.spacing_mm, strict=True):
            length = int(ROOM * count)
            waves = np.pi * np.arange(1, length) / length
            phases = (np.arange(count)[:, None] + (length - count) // 2) * waves
            self._sines.append((np.sqrt(2 / length) * np.sin(phases)).astype(np.float32))
            self._cosines.append((np.sqrt(2 / length) * np.cos(phases) * waves / spacing_mm).astype(np.float32))
            squares.append((waves / spacing_mm) ** 2)
        self._squares = (squares[0][:, None, None] + squares[1][:, None] + squares[2]).astype(np.float32)
        self.matrix = np.zeros((len(self._kinds), 3 * len(self._used)), np.float32)

        def fill(number: int) -> None:
            self.matrix[number] = self.at_used(self._flow(number)).reshape(-1)

        thread_map(fill, range(len(self._kinds)))

    def at_used(self, values: Array) -> Array:
        return values.reshape(len(values), -1).take(self._used, 1)

    def _flow(self, number: int) -> Array:
        source, reach_mm = self._kinds[number]
        to_nodes = axis_matrices(source.grid, self._nodes, 0.4 * self._nodes.spacing_mm, zero_outside=True)
        spectrum = apply_matrices(
            [sines.T @ one for sines, one in zip(self._sines, to_nodes, strict=True)], source.array
        )
        spectrum /= -self._squares - np.float32(reach_mm**-2)
        slopes = [
            apply_small([*self._sines[:axis], self._cosines[axis], *self._sines[axis + 1 :]], spectrum)
            for axis in range(3)
        ]
        return np.asarray(
            np.tensordot((self._nodes.matrix[:3, :3] / self._nodes.spacing_mm).astype(np.float32), slopes, 1)
        )

    def field(self, amounts: Array) -> Array:
        """(3, ...) on all nodes."""
        total = np.zeros((3, *self._nodes.shape), np.float32)
        for number in np.flatnonzero(amounts).tolist():
            total += np.float32(amounts[number]) * self._flow(number)
        return total


def plain_amounts(normal: Array, pulls: Array, free: int, least_z: float) -> Array:
    """Least squares on the columns that stand out from the noise, taken in one by one; the rest are 0.

    The last `free` columns are always in. Unlike a prior's, these amounts are not shrunk.
    """
    chosen = list(range(len(pulls) - free, len(pulls)))
    normal = normal + 1e-7 * np.diag(np.diag(normal) + 1)
    while True:
        explained = np.linalg.solve(normal[np.ix_(chosen, chosen)], normal[chosen])
        left = pulls - explained.T @ pulls[chosen]
        variances = np.diag(normal) - np.einsum("ck,ck->k", explained, normal[chosen])
        scores = np.abs(left) / np.sqrt(np.maximum(variances, 1e-4 * np.diag(normal)))
        scores[chosen] = 0
        if scores.max() < least_z:
            break
        chosen.append(int(scores.argmax()))
    amounts = np.zeros(len(pulls))
    amounts[chosen] = np.linalg.solve(normal[np.ix_(chosen, chosen)], pulls[chosen])
    return amounts
