"""The points that define a frame, and the readings of those that are markers."""

import os
import re
from collections.abc import Mapping
from pathlib import Path
from typing import TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from ...errors import InputError
from ...io.frames import flip_ras_lps
from ...io.points.landmarks import Landmark
from ...io.points.lists import Point, parse_number, read_points
from ...io.tables.sheets import is_summary, read_table
from ...labels import SIDE_NAMES
from ...numerics.grid import Array
from ..queries.where import given_point
from .frame import AXES

HORSLEY_CLARKE = ("ear_L", "ear_R", "orbit_L", "orbit_R")
_SIDES = {"l": "L", "left": "L", "r": "R", "right": "R"}
_NAME_COLUMNS = ("label", "name", "marker", "point", "landmark", "id")

PointSource: TypeAlias = str | os.PathLike[str] | Mapping[str, ArrayLike]


def standard_name(label: str) -> str:
    """ "Left ear" and "EAR-l" are ear_L. Any other name stays as it is."""
    words = re.findall(r"[^\W_]+", label.casefold())
    sides = {_SIDES[word] for word in words if word in _SIDES}
    parts = {part for part in ("ear", "orbit") if {part, f"{part}al"} & set(words)}
    return f"{parts.pop()}_{sides.pop()}" if len(sides) == len(parts) == 1 else label.strip()


def read_frame_points(source: PointSource) -> dict[str, Array]:
    """LPS, by name."""
    if isinstance(source, Mapping):
        points = [Point(str(name), given_point(ras)) for name, ras in source.items()]
    else:
        points = read_points(Path(source))
    named: dict[str, Array] = {}
    for point in points:
        if point.position is not None and (isinstance(source, Mapping) or not is_summary(point.label)):
            if (name := standard_name(point.label)) in named:
                raise InputError(f"Two points are called {name or 'nothing'}. Give each its own name.")
            named[name] = point.position
    return named


def read_readings(source: PointSource, is_required: bool) -> dict[str, Array]:
    """ML, AP and DV by name, from a table with those columns. A row with none is no marker, nor is a total."""
    if isinstance(source, Mapping):
        return {standard_name(str(name)): flip_ras_lps(given_point(three)) for name, three in source.items()}
    path = Path(source)
    spellings = [[form.format(axis) for form in ("{}", "frame {}", "{} mm", "reading {}")] for axis in AXES]
    sheet = read_table(path, spellings[0])
    places = [sheet.place(one) for one in (_NAME_COLUMNS, *spellings)] if sheet else [None]
    if not sheet or None in places:
        if sheet or is_required:
            raise InputError(f"{path.name} needs the columns name, ml, ap and dv. Head them so.")
        return {}
    readings = {}
    for row in sheet.rows:
        name, *cells = (row[place] for place in places if place is not None)
        if is_summary(name):
            continue
        values = [parse_number(cell) for cell in cells]
        if any(cells) and (None in values or standard_name(name) in readings):
            raise InputError(f"{path.name}: {name or 'a row'} needs one row with three readings. Correct the table.")
        if any(cells):
            readings[standard_name(name)] = np.array(values, float)
    return readings


def guide_landmarks(size_mm: float) -> tuple[Landmark, ...]:
    """The four points, at about their places in an atlas whose zero is between the ears."""
    kinds = {
        "ear": ("ear canal", (0.55, 0, 0), "the centre of the bony canal, or the tip of the ear bar."),
        "orbit": ("lower orbital rim", (0.35, -1.05, 0), "the lowest point of the rim, where the eye bar rests."),
    }
    return tuple(
        Landmark(f"{part}_{side}", f"{SIDE_NAMES[side]} {name}", size_mm * np.multiply(place, (sign, 1, 1)), hint)
        for part, (name, place, hint) in kinds.items()
        for side, sign in (("L", 1), ("R", -1))
    )
