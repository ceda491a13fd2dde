"""The labels along a straight line: a needle's path, or an electrode and its contacts."""

import itertools
import math
from collections.abc import Sequence
from numbers import Integral
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ...core.atlas.model import AREAS
from ...core.labelling.parcels import Parcels
from ...core.labelling.propagation import vote
from ...core.result.subject import Subject
from ...errors import InputError
from ...labels import Label, label_columns
from ...numerics.grid import Array, move
from ..ct.part import ct_to_scan
from ..queries.where import Locator, given_point

Row = dict[str, Any]
LayerLabel = tuple[str, Label]
STEP = 1 / 2000  # Of the brain's size: 0.01 mm in a marmoset.
MOST_CONTACTS = 10_000
TRACK_COLUMNS = ("layer", "abbreviation", "name", "hemisphere", "index", "from_mm", "to_mm", "score")
PATH_COLUMNS = (*TRACK_COLUMNS, "from_pia_mm", "to_pia_mm")


def labels_at(subject: Subject, layer: str, points: Array) -> Array:
    """By a vote of the nearest voxels, so that a border is crossed where it lies, not at a voxel's face."""
    labels = subject.files.labels(layer)
    indices = np.arange(max(one.index for one in subject.files.table(layer)) + 1)
    return vote(Parcels(labels, {layer: indices}), points)


def layers_by_fineness(subject: Subject) -> list[str]:
    """The areas, then the other layers by their number of labels. Other atlases' opinions are left out."""
    tables = {name: one for name, one in subject.files.tables.items() if name not in subject.other_areas}
    return sorted(tables, key=lambda name: (name != AREAS, -len(tables[name])))


def finest_map(subject: Subject, points: Array) -> tuple[Array, list[LayerLabel | None]]:
    """At (3, ...) points of the scan, the place of the finest label in a list, which begins with None."""
    places, labels = np.zeros(points.shape[1:], int), list[LayerLabel | None]([None])
    for layer in layers_by_fineness(subject):
        if (wanted := places == 0).any():
            table = subject.files.table(layer)
            place_of = np.zeros(max(one.index for one in table) + 1, int)
            place_of[[one.index for one in table]] = len(labels) + np.arange(len(table))
            places[wanted] = place_of[labels_at(subject, layer, points[:, wanted])]
            labels += [(layer, one) for one in table]
    return places, labels


def finest_labels(subject: Subject, points: Array) -> list[LayerLabel | None]:
    places, labels = finest_map(subject, points)
    return [labels[place] for place in places]


def true_length(subject: Subject, start: Array, end: Array) -> float:
    return float(np.linalg.norm(subject.files.header_to_true[:3, :3] @ (end - start)))


def crossed(subject: Subject, locator: Locator, start: Array, end: Array) -> list[Row]:
    """A row for each stretch in a label. Depths are true millimetres from `start`; the score is that half-way."""
    length_mm = true_length(subject, start, end)
    if length_mm > 20 * subject.size_mm:
        raise InputError(
            f"The line is {length_mm:.0f} mm long. Give its ends in the scan's millimetres, near the head."
        )
    count = max(1, math.ceil(length_mm / (STEP * subject.size_mm)))
    points = start[:, None] + (end - start)[:, None] * (np.arange(count) + 0.5) / count
    rows = []
    for layer, table in subject.files.tables.items():
        found, by_index = labels_at(subject, layer, points), {one.index: one for one in table}
        ends = [0, *(np.flatnonzero(found[1:] != found[:-1]) + 1).tolist(), count]
        for first, last in itertools.pairwise(ends):
            if label := by_index.get(found[first]):
                score = locator.scores(layer, label, points[:, (first + last) // 2]).get(label)
                depths = {"from_mm": round(length_mm * first / count, 2), "to_mm": round(length_mm * last / count, 2)}
                rows.append(label_columns(layer, label) | depths | {"score": score})
    return rows


def track(
    subject: Subject,
    locator: Locator,
    ends: Sequence[ArrayLike],
    *,
    contacts: int | None = None,
    pitch_mm: float | None = None,
    in_ct: bool = False,
) -> tuple[list[Row], Array]:
    """The rows, and the points that they are about. `ends` are RAS.

    With `contacts`, the rows are theirs: the first is at the far end, and the rest lead back.
    """
    start, end = map(given_point, ends)
    if in_ct:
        start, end = (move(ct_to_scan(subject.files), one) for one in (start, end))
    if not (length_mm := true_length(subject, start, end)):
        raise InputError("--from and --to are the same point. Give the track's two ends.")
    rows = crossed(subject, locator, start, end)
    if not rows:
        raise InputError("The line misses the brain. Give R, A and S in the scan; for the CT's own, add --in-ct.")
    if contacts is None and pitch_mm is None:
        return rows, np.linspace(start, end, 200, axis=1)
    if not (isinstance(contacts, Integral) and 0 < contacts <= MOST_CONTACTS and pitch_mm and 0 < pitch_mm < math.inf):
        raise InputError(
            f"--contacts and --pitch go together. Give 1 to {MOST_CONTACTS} contacts, and millimetres above 0."
        )
    subject.notes += _checked_span(contacts, pitch_mm, length_mm, subject.size_mm)
    back_mm = pitch_mm * np.arange(contacts)
    points = end[:, None] + (start - end)[:, None] * back_mm / length_mm
    found = {layer: labels_at(subject, layer, points) for layer in subject.files.layers}
    rows = []
    for number, point in enumerate(points.T):
        place = locator.frames.columns(point)
        for layer, table in subject.files.tables.items():
            label = next((one for one in table if one.index == found[layer][number]), None)
            score = locator.scores(layer, label, point).get(label) if label else None
            depth = {"contact": number + 1, "depth_mm": round(length_mm - float(back_mm[number]), 3)}
            rows.append(depth | label_columns(layer, label) | {"score": score} | place)
    return rows, points


def _checked_span(contacts: Integral, pitch_mm: float, length_mm: float, size_mm: float) -> list[str]:
    """A probe's upper contacts may stand above the brain, but not by more than a brain's size."""
    count = int(contacts)
    if max(count - 1, 1) * pitch_mm > length_mm + size_mm:
        raise InputError(
            f"{count} contacts {pitch_mm:g} mm apart reach far beyond this track, which is {length_mm:.1f} mm long. "
            "Give their distance in millimetres: 200 micrometres are 0.2."
        )
    beyond = int(np.sum(pitch_mm * np.arange(count) > length_mm + 1e-3))
    note = f"{beyond} of the {count} contacts lie before the track's entry, so their depths are negative."
    return [note] if beyond else []
