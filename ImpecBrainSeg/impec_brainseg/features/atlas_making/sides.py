"""Splitting labels that both hemispheres share into a left and a right one."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from ...core.atlas.model import Layer
from ...labels import RIGHT_OFFSET, Label
from ...numerics.grid import Volume
from .colors import distinct_colors, shaded


@dataclass(frozen=True)
class Part:
    """A label without a side."""

    index: int
    name: str
    abbreviation: str
    color: str
    paired: bool = True


def midline_of(brain: Volume) -> float:
    """The plane of constant x through the brain's centre, or x = 0 if that is within a voxel of it."""
    centre_x = float(brain.filled_points()[0].mean())
    return centre_x if abs(centre_x) > brain.grid.spacing_mm.max() else 0.0


def paired_layer(labels: Volume, parts: Sequence[Part], midline_x: float = 0.0) -> Layer:
    """Left keeps a part's index and right adds RIGHT_OFFSET, or as many thousands as clear the left's."""
    grid, offset = labels.grid, RIGHT_OFFSET * (max(part.index for part in parts) // RIGHT_OFFSET + 1)
    leftwards = (grid.points()[0] - np.float32(midline_x)) / grid.spacing_mm.min()
    # Voxels on the midline itself go to each side in turn, so that neither hemisphere is the larger.
    on_right = np.where(np.abs(leftwards) < 0.01, sum(np.indices(grid.shape, sparse=True)) % 2 == 1, leftwards < 0)
    on_right &= np.isin(labels.array, [part.index for part in parts if part.paired])
    table = [_left_or_only(part) for part in parts]
    table += [
        Label(part.index + offset, part.name, f"{part.abbreviation}_R", "R", shaded(part.color))
        for part in parts
        if part.paired
    ]
    kind = np.min_scalar_type(2 * offset).type
    return Layer(labels.with_array(labels.array.astype(kind) + np.where(on_right, kind(offset), kind(0))), tuple(table))


def _left_or_only(part: Part) -> Label:
    if part.paired:
        return Label(part.index, part.name, f"{part.abbreviation}_L", "L", part.color)
    return Label(part.index, part.name, part.abbreviation, "", part.color)


def named_parts(labels: Volume, names: Mapping[int, tuple[str, str]]) -> list[Part]:
    """A part for each label that has voxels, coloured apart from its neighbours. `names` are (name, abbreviation)."""
    indices = np.unique(labels.array)[1:].tolist()
    colors = distinct_colors(labels.array, indices)
    return [Part(index, *names[index], colors[index]) for index in indices]
