"""The streamlines between each pair of labels."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from ...core.result.subject import Subject
from ...errors import InputError
from ...io.tracts.weights import read_weights
from ...labels import Label
from ...numerics.grid import Array
from .ends import assigned_ends, search_radius_mm


@dataclass(frozen=True, eq=False)
class Connectome:
    """`matrix` is symmetric, and counts a streamline within one label once. `present` labels have voxels."""

    table: tuple[Label, ...]
    matrix: Array
    present: Array
    summary: str

    def rows(self) -> list[dict[str, Any]]:
        names = [label.abbreviation for label in self.table]
        cells = self.matrix.astype(object)
        cells[~np.outer(self.present, self.present)] = None
        return [
            {"abbreviation": name, **dict(zip(names, row, strict=True))} for name, row in zip(names, cells, strict=True)
        ]


def connectome(subject: Subject, tracts: Path, layer: str, radius_mm: float | None, weights: Path | None) -> Connectome:
    table = subject.files.table(subject.check_layer(layer))
    radius_mm = search_radius_mm(subject, radius_mm)
    weight = None if weights is None else read_weights(weights)
    indices, size = [label.index for label in table], len(table)
    row_of = np.zeros(max(indices) + 1, np.intp)
    row_of[indices] = np.arange(size)
    sums = np.zeros((size, size), np.int64 if weight is None else float)
    count = assigned = 0
    for _, labels in assigned_ends(subject, tracts, layer, radius_mm):
        first, count = count, count + labels.shape[1]
        both = labels.all(0)
        assigned += int(both.sum())
        if weight is None or count <= len(weight):
            np.add.at(sums, tuple(row_of[labels[:, both]]), 1 if weight is None else weight[first:count][both])
    if weight is not None and len(weight) != count:
        raise InputError(f"{tracts.name} has {count} streamlines, for {len(weight)} weights. Give this file's weights.")
    if 2 * assigned < count:
        subject.notes.append(
            f"Most streamlines of {tracts.name} do not join two {layer}. Check that they lie on the scan, and --radius."
        )
    summary = (
        f"{count - assigned} of {count} streamlines ({1 - assigned / count:.1%}) are unassigned: "
        f"an end has none of the {layer} within {radius_mm:.2g} mm."
    )
    present = np.isin(indices, subject.files.labels(layer).array)
    return Connectome(table, sums + sums.T - np.diag(sums.diagonal()), present, summary)
