"""Cells and injection sites that are marked on the photographs: reading them, placing them, counting them."""

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from ...errors import InputError
from ...io.frames import flip_ras_lps
from ...io.tables.sheets import read_table
from ...labels import label_columns
from ...numerics.sampling import nearest
from .photographs import Photograph
from .reconstruction import Reconstruction
from .series import Slot
from .verdict import POOR


@dataclass(frozen=True)
class Mark:
    """`x` and `y` are pixels of the photograph's file, from its top left corner."""

    section: int
    x: float
    y: float
    kind: str


def read_marks(path: Path, photographs: Mapping[Slot, Photograph], left_out: Sequence[Slot]) -> tuple[list[Mark], str]:
    """With a warning, if some are on sections that are left out."""
    sheet = read_table(path, ["section"])
    places = [sheet.place([name]) for name in ("section", "x", "y", "kind")] if sheet else []
    if not sheet or not sheet.rows or None in places[:3]:
        raise InputError(f"{path.name} needs the columns section, x and y, and a row for each point. Add them.")
    named = {
        name: (slot, photo)
        for slot, photo in photographs.items()
        for name in (photo.path.name, photo.path.stem, str(slot.number))
    }
    gone = {name for slot in left_out if slot.path for name in (slot.path.name, slot.path.stem, str(slot.number))}
    marks = []
    xs, ys = (sheet.numbers(place or 0, path.name) for place in places[1:3])
    for number, (row, x, y) in enumerate(zip(sheet.rows, xs, ys, strict=True), 1):
        section, *pixel, kind = ("" if place is None else row[place] for place in places)
        where = f"{path.name}, point {number}"
        name = str(int(section)) if section.isdecimal() else section
        if name in gone and name not in named:
            continue
        if not (found := named.get(name)):
            raise InputError(f"{where}: no photograph with tissue is section {section!r}. Give its number or its name.")
        slot, photo = found
        if x is None or y is None or not (-0.5 <= x <= photo.size[0] and -0.5 <= y <= photo.size[1]):
            raise InputError(
                f"{where}: ({', '.join(pixel)}) is not in {photo.path.name}, which has {photo.size[0]} by "
                f"{photo.size[1]} pixels. Give x and y as pixels of that file."
            )
        marks.append(Mark(slot.number, x, y, kind or "point"))
    dropped = len(sheet.rows) - len(marks)
    return marks, f"{dropped} points lie on sections that are left out, and are not counted." if dropped else ""


def place_marks(
    found: Reconstruction, marks: Sequence[Mark], section_rows: Sequence[dict[str, Any]]
) -> tuple[list[dict[str, Any]], list[dict[str, Any]]]:
    """A row for each point, and the counts. Points in none of a layer's labels count under its index 0."""
    pixels, numbers = np.array([(one.x, one.y) for one in marks]).T, np.array([one.section for one in marks])
    points, on_tissue = np.zeros((3, len(marks))), np.zeros(len(marks), bool)
    for section in found.sections:
        if (own := numbers == section.slot.number).any():
            photo = section.photograph
            spots = photo.spots_of_pixels(pixels[:, own])
            points[:, own], on_tissue[own] = found.in_atlas(section, spots), photo.read(photo.outline, spots) > 0
    states = {row["section"]: {key: row[key] for key in ("state", "flipped")} for row in section_rows}
    rows = [
        vars(mark) | dict(zip(("atlas_r", "atlas_a", "atlas_s"), ras, strict=True)) | states[mark.section]
        for mark, ras in zip(marks, flip_ras_lps(points.T).round(3).tolist(), strict=True)
    ]
    for row, is_on in zip(rows, on_tissue.tolist(), strict=True):
        row["on_tissue"] = is_on
    counts = []
    for name, layer in found.guide.layers.items():
        labels = {label.index: label for label in layer.table}
        keys = list(zip(nearest(layer.labels, points).tolist(), (one.kind for one in marks), strict=True))
        poor: Counter[tuple[int, str]] = Counter()
        unknown = poor.copy()
        for row, key in zip(rows, keys, strict=True):
            row[name] = labels[key[0]].abbreviation if key[0] else None
            poor[key] += row["state"] == POOR
            unknown[key] += row["flipped"] == "unknown"
        counts += [
            label_columns(name, labels.get(key[0]))
            | {"index": key[0], "kind": key[1], "count": n, "poorly_fitted": poor[key], "side_unknown": unknown[key]}
            for key, n in sorted(Counter(keys).items())
        ]
    return rows, counts
