"""The brain cut by all its layers at once, so that every label is a set of cells."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ...core.result.files import ResultFiles
from ...labels import Label
from ...numerics.grid import Array, Volume


@dataclass(frozen=True)
class Target:
    """What a mean is wanted of: one label, or both sides of one."""

    layer: str
    labels: Sequence[Label]


@dataclass(frozen=True, eq=False)
class Cells:
    """`numbers` counts them from 1. `labels` has each cell's label in each layer, and `voxels` its size."""

    numbers: Volume
    labels: dict[str, Array]
    voxels: Array

    @classmethod
    def of(cls, files: ResultFiles) -> "Cells":
        maps = {layer: files.labels(layer).array for layer in files.layers}
        inside = np.any([one > 0 for one in (files.brain.array, *maps.values())], 0)
        cell = np.zeros(np.count_nonzero(inside), np.int64)
        for labels in maps.values():
            pairs = cell * (int(labels.max()) + 1) + labels[inside].astype(np.int64)
            _, first, cell = np.unique(pairs, return_index=True, return_inverse=True)
        numbers = np.zeros(inside.shape, np.int32)
        numbers[inside] = cell + 1
        by_layer = {layer: labels[inside][first].astype(np.int64) for layer, labels in maps.items()}
        return cls(files.brain.with_array(numbers), by_layer, np.bincount(cell))

    def __len__(self) -> int:
        return len(self.voxels)

    def members(self, targets: Sequence[Target]) -> Array:
        """(cells, targets): 1 where a cell belongs to a target."""
        columns = [np.isin(self.labels[one.layer], [label.index for label in one.labels]) for one in targets]
        return np.array(columns, float).T

    def compartments(self, layer: str, fewest_voxels: float) -> Array:
        """Each cell's compartment, from 0: the layer's labels and the rest of the brain, cut by the finest layer there.

        A large label is not uniform, and taking it so would bias its small neighbours by tens of percent.
        A sliver joins its label's largest piece.
        """
        own, anatomy = self.labels[layer], np.zeros(len(self), np.int64)
        for labels in sorted(self.labels.values(), key=lambda one: len(np.unique(one))):
            anatomy = np.where(labels > 0, labels + anatomy.max(), anatomy)
        pieces, piece = np.unique(np.stack([own, anatomy]), axis=1, return_inverse=True)
        piece = piece.ravel()
        sizes = np.bincount(piece, self.voxels)
        joined = np.arange(len(sizes))
        for sliver in np.flatnonzero((sizes < fewest_voxels) & (pieces[0] > 0)):
            joined[sliver] = np.argmax(sizes * (pieces[0] == pieces[0, sliver]))
        return np.unique(joined[piece], return_inverse=True)[1]
