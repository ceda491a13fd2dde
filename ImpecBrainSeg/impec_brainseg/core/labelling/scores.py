"""The IMPEC paper's scores: each label's mask, Gaussian-smoothed in the atlas and normalised in its hemisphere."""

import copy
from collections.abc import Sequence

import numpy as np

from ...labels import Label
from ...numerics.deferred import ndimage
from ...numerics.grid import Array, Box, Volume, move, picked
from ...numerics.sampling import linear, scattered
from ...numerics.separable import TRUNCATE_SIGMAS, apply_matrices
from ...numerics.threads import thread_map
from ..atlas.model import Layer

LATTICE_SPACING = 0.4  # Of sigma: the spacing at which blurred masks are kept. Interpolating there errs by under 0.005.
_OPPOSITE = {"L": "R", "R": "L", "": "no side"}


class Scores:
    """A layer's scores at points of the atlas. Over the layer's labels they sum to 1 at each point.

    `own` is the label that each point has, which gives its hemisphere.
    """

    def __init__(self, layer: Layer, sigma_mm: float, atlas_points: Array, own: Array) -> None:
        grid, sigma_mm = layer.labels.grid, layer.sigma_mm(sigma_mm)
        self._layer = layer
        ranks = layer.population.labels if layer.population else layer.labels.array
        self._boxes = [box and box[-3:] for box in ndimage.find_objects(ranks, max(one.index for one in layer.table))]
        lattice = grid.with_spacing(np.maximum(LATTICE_SPACING * sigma_mm, grid.spacing_mm), sigma_mm)
        self._to_lattice = lattice.inverse
        to_grid = grid.inverse @ lattice.matrix
        self._gaussians = []
        for axis, spacing_mm in enumerate(grid.spacing_mm):
            nodes = to_grid[axis, axis] * np.arange(lattice.shape[axis]) + to_grid[axis, 3]
            sigmas = (nodes[:, None] - np.arange(grid.shape[axis])) * spacing_mm / sigma_mm
            self._gaussians.append(np.where(abs(sigmas) < TRUNCATE_SIGMAS, np.exp(-(sigmas**2) / 2), 0).astype("f4"))
        self._blurs: dict[Label, tuple[Array, Array] | None] = {}
        self._normalisers = {}
        for side in {label.hemisphere for label in layer.table}:
            same_side = layer.weight([one.index for one in layer.table if one.hemisphere != _OPPOSITE[side]])
            self._normalisers[side] = apply_matrices(self._gaussians, same_side)
        self._place(atlas_points, own)

    def at(self, atlas_points: Array, own: Array) -> "Scores":
        """The same scores at other points, with nothing blurred again."""
        other = copy.copy(self)
        other._place(atlas_points, own)
        return other

    def _place(self, atlas_points: Array, own: Array) -> None:
        self._own, self._index = own, move(self._to_lattice, atlas_points).astype(np.float32)
        self._splatted: dict[str, Array] = {}
        self._on_side = {}
        self._total = np.ones(len(own), np.float32)
        for side, blurred in self._normalisers.items():
            here = np.isin(own, [one.index for one in self._layer.table if one.hemisphere == side], kind="table")
            self._on_side[side] = here
            self._total[here] = np.maximum(linear(blurred, picked(self._index, here)), 1e-20)

    def _blur_of(self, label: Label) -> tuple[Array, Array] | None:
        if label not in self._blurs:
            self._blurs[label] = self._blurred(label)
        return self._blurs[label]

    def _blurred(self, label: Label) -> tuple[Array, Array] | None:
        """A label's blurred mask with zeros round it, and its first node's index."""
        box: Box | None = self._boxes[label.index - 1]
        if box is None:
            return None
        matrices = [gaussian[:, along] for gaussian, along in zip(self._gaussians, box, strict=True)]
        rows = [np.flatnonzero(matrix.any(1)) for matrix in matrices]
        reached = [matrix[max(row[0] - 1, 0) : row[-1] + 2] for matrix, row in zip(matrices, rows, strict=True)]
        first = np.array([[max(row[0] - 1, 0)] for row in rows], np.float32)
        return apply_matrices(reached, self._layer.weight([label.index], box)), first

    def of(self, label: Label, among: Array | None = None) -> tuple[Array, Array]:
        """The numbers of the points that a label reaches, of all or of those given, and its scores there."""
        if not (blurred := self._blur_of(label)):
            return np.zeros(0, np.intp), np.zeros(0, np.float32)
        values, first = blurred
        some = slice(None) if among is None else among
        index = self._index if among is None else self._index.take(among, 1)
        last = first + np.array(values.shape, np.float32)[:, None]
        near = ((index >= first - 0.5) & (index <= last)).all(0)
        if (opposite := _OPPOSITE[label.hemisphere]) in self._on_side:
            near &= ~self._on_side[opposite][some]
        points = np.flatnonzero(near) if among is None else among[near]
        return points, np.minimum(linear(values, self._index.take(points, 1) - first) / self._total[points], 1)

    def sum_of(self, label: Label) -> float:
        """A label's scores summed over all points. The points are splatted onto the lattice once, for all labels."""
        if not (blurred := self._blur_of(label)):
            return 0.0
        if (side := label.hemisphere) not in self._splatted:
            counted = ~self._on_side.get(_OPPOSITE[side], np.zeros(len(self._own), bool))
            shape = self._normalisers[side].shape
            self._splatted[side] = scattered(1 / self._total[counted], picked(self._index, counted), shape)
        values, first = blurred
        box = tuple(
            slice(int(start), int(start) + count) for start, count in zip(first[:, 0], values.shape, strict=True)
        )
        return float(np.sum(values * self._splatted[side][box], dtype=float))

    def summed(self, labels: Sequence[Label]) -> Array:
        total = np.zeros(len(self._own), np.float32)
        for points, values in map(self.of, labels):
            total[points] += values
        return np.minimum(total, 1)

    def of_own(self) -> Array:
        """Each point's score for the label that it has."""
        order = np.argsort(self._own, kind="stable")
        scores = np.zeros(len(self._own), np.float32)
        ends = np.searchsorted(self._own[order], [(one.index, one.index + 1) for one in self._layer.table])
        for label, (start, stop) in zip(self._layer.table, ends, strict=True):
            points, values = self.of(label, order[start:stop])
            scores[points] = values
        return scores

    def highest(self) -> Array:
        """The label with the highest score at each point."""
        best = np.zeros(len(self._own), np.float32)
        winner = self._own.copy()
        for label, (points, values) in zip(self._layer.table, thread_map(self.of, self._layer.table), strict=True):
            better = values > best[points]
            best[points[better]], winner[points[better]] = values[better], label.index
        return winner


def scores_at(layer: Layer, sigma_mm: float, atlas_point: Array, side: str) -> dict[Label, float]:
    """The non-zero scores at one point on a known side, without the set-up that `Scores` needs."""
    sigma_mm = layer.sigma_mm(sigma_mm)
    near = layer.crop(layer.labels.grid.box_around(atlas_point, TRUNCATE_SIGMAS * sigma_mm))
    weights = np.exp(-np.sum(np.square(near.labels.grid.points().T - atlas_point), -1).T / (2 * sigma_mm**2))
    labels, shares = (near.population.labels, near.population.shares) if near.population else (near.labels.array, 1)
    sums = np.bincount(labels.reshape(-1), (weights * shares).reshape(-1), max(one.index for one in layer.table) + 1)
    same_side = {
        one: float(sums[one.index]) for one in layer.table if one.hemisphere != _OPPOSITE[side] and sums[one.index]
    }
    return {label: value / sum(same_side.values()) for label, value in same_side.items()}


def unmasked(labels: Volume, values: Array) -> Volume:
    """The values of a label map's non-zero voxels, as a volume."""
    array = np.zeros(labels.grid.shape, np.float32)
    array[labels.array > 0] = values
    return labels.with_array(array)
