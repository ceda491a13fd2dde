"""Splitting labels that both hemispheres share into a left and a right one."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ..labels import RIGHT_OFFSET, Label
from ..numerics.grid import Volume
from .colors import shaded
from .model import Layer


@dataclass(frozen=True)
class Part:
    """A label without a side."""

    index: int
    name: str
    abbreviation: str
    color: str
    paired: bool = True


def paired_layer(labels: Volume, parts: Sequence[Part]) -> Layer:
    """Left keeps a part's index and right adds RIGHT_OFFSET. The midline is x = 0."""
    grid = labels.grid
    leftwards = grid.points()[0] / grid.spacing_mm.min()
    # Voxels on the midline itself go to each side in turn, so that neither hemisphere is the larger.
    on_right = np.where(np.abs(leftwards) < 0.01, sum(np.indices(grid.shape, sparse=True)) % 2 == 1, leftwards < 0)
    on_right &= np.isin(labels.array, [part.index for part in parts if part.paired])
    table = [
        Label(part.index, part.name, part.abbreviation + "_L" * part.paired, "L" * part.paired, part.color)
        for part in parts
    ] + [
        Label(part.index + RIGHT_OFFSET, part.name, f"{part.abbreviation}_R", "R", shaded(part.color))
        for part in parts
        if part.paired
    ]
    return Layer(labels.holding(labels.array.astype(np.uint16) + np.uint16(RIGHT_OFFSET) * on_right), tuple(table))
