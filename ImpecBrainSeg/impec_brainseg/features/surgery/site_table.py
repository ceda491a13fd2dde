"""The sites of several injections, from a user's table or list of points."""

import os
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np

from ...errors import InputError, listed
from ...io.frames import flip_ras_lps
from ...io.points.lists import read_points
from ...io.tables.sheets import Spreadsheet, is_summary, plain_name, read_table
from ...numerics.grid import move
from ..queries.where import given_point
from .frame import AXES, StereotaxicFrame, sign_factors
from .request import Site

SiteSource: TypeAlias = str | os.PathLike[str] | Sequence[Mapping[str, Any]]

MOST_SITES, LONGEST_NAME = 64, 40
SAME_POINT_MM = 0.03  # What two decimals leave between a point and its readings.
_TEXTS = {
    "name": ("site", "name", "id"),
    "label": ("label", "area", "target", "structure", "abbreviation"),
    "normal": ("normal",),
}
_NUMBERS = {
    **{axis: (axis, f"{axis} mm", f"scan {axis}", f"target scan {axis}") for axis in "RAS"},
    **{axis: (axis, f"{axis} mm", f"frame {axis}", f"target {axis}") for axis in AXES},
    **{f"{axis}_degrees": (f"{axis} degrees", f"{axis} deg", f"{axis} angle", f"angle {axis}") for axis in AXES[:2]},
    "depth_mm": ("depth mm", "depth"),
    "depth_percent": ("depth percent",),
    "injection_ul": ("injection ul", "injection", "volume ul", "ul"),
    "injection_nl": ("injection nl", "volume nl", "nl"),
}
_YES, _NO = ("yes", "y", "true", "1", "x"), ("no", "n", "false", "0")
_OWN_COLUMN = "depth_from_pia_mm"  # By which a plan's own sites.tsv is known.


def read_sites(source: SiteSource, usual: Site, frame: StereotaxicFrame) -> tuple[list[Site], list[str]]:
    """And notes on what was not used. What a row leaves blank is as in `usual`."""
    if not isinstance(source, str | os.PathLike):
        title, sheet = "The list of sites", _as_sheet(source)
    elif (title := Path(source).name).lower().endswith((".json", ".fcsv")):
        placed = (one for one in read_points(Path(source)) if one.position is not None)
        sheet = _as_sheet(
            [{"site": one.label, **dict(zip("RAS", flip_ras_lps(one.position), strict=True))} for one in placed]  # type: ignore[arg-type]
        )
    else:
        sheet = read_table(Path(source), (*_TEXTS["label"], *_NUMBERS["R"], *_NUMBERS["ml"])) or Spreadsheet([], [])
    sheet = Spreadsheet([_spelt_out(name) for name in sheet.header], sheet.rows)
    places = {key: at for key, names in (_TEXTS | _NUMBERS).items() if (at := sheet.place(names)) is not None}
    if not {"label", "R", "ml"} & set(places):
        raise InputError(f"{title} needs a column label; or R, A and S; or ml, ap and dv. Head it so.")
    first = [places[key] for key in ("name", "label") if key in places]
    sheet = Spreadsheet(sheet.header, [row for row in sheet.rows if not any(is_summary(row[at]) for at in first)])
    if not 0 < len(sheet.rows) <= MOST_SITES:
        raise InputError(f"{title} has {len(sheet.rows)} sites. Give 1 to {MOST_SITES}, or lay an array with --grid.")
    numbers = {key: sheet.numbers(at, title) for key, at in places.items() if key in _NUMBERS}
    sites: dict[str, Site] = {}
    for number, row in enumerate(sheet.rows):
        cells = {key: numbers[key][number] if key in numbers else row[at] for key, at in places.items() if row[at]}
        name = " ".join(str(cells.get("name", number + 1)).split())
        try:
            if wrong := [places[key] for key, value in cells.items() if value is None]:
                raise InputError(
                    f"{row[wrong[0]]!r}, under {sheet.header[wrong[0]]}, is not a number. Leave out its unit."
                )
            if name in sites or len(name) > LONGEST_NAME:
                raise InputError(f"Give each site a name of its own, of up to {LONGEST_NAME} letters.")
            sites[name] = _site(name, cells, usual, frame)
        except InputError as error:
            raise InputError(f"{title}, site {name[:LONGEST_NAME]}: {error}") from error
    unused = [name for at, name in enumerate(sheet.header) if name and at not in places.values()]
    note = f"These columns of {title} were not used: {listed(unused, len(_NUMBERS))}."
    if _OWN_COLUMN in unused:
        note = f"Of {title}, only the targets, angles and injections were used. Entries and depths follow from them."
    return list(sites.values()), [note] * bool(unused)


def _spelt_out(column: str) -> str:
    """The signs that `plain_name` would drop, or keep as another letter."""
    spelt = column.replace("%", " percent").replace("\N{DEGREE SIGN}", " degrees")
    return spelt.replace("\N{MICRO SIGN}", "u").replace("\N{GREEK SMALL LETTER MU}", "u")


def _as_sheet(rows: Sequence[Mapping[str, Any]]) -> Spreadsheet:
    def text(value: Any) -> str:
        if isinstance(value, float | np.floating):
            return "" if np.isnan(value) else f"{value:.6f}"
        return "" if value is None else str(value)

    if not all(isinstance(row, Mapping) for row in rows):
        raise InputError('Give the sites as a file, or as a list of dicts such as {"label": "V1_L"}.')
    header = list(dict.fromkeys(key for row in rows for key in row))
    return Spreadsheet(list(map(str, header)), [[text(row.get(key)) for key in header] for row in rows])


def _site(name: str, cells: Mapping[str, Any], usual: Site, frame: StereotaxicFrame) -> Site:
    def all_of(keys: Sequence[str]) -> list[float] | None:
        if 0 < len(given := [cells[key] for key in keys if key in cells]) < len(keys):
            raise InputError(f"Give all of {', '.join(keys)}, or none.")
        return given or None

    ras, readings = all_of("RAS"), all_of(AXES)
    point = None if ras is None else given_point(ras)
    if readings:
        read = given_point(readings * sign_factors(frame.signs))
        if point is None:
            point = move(np.linalg.inv(frame.to_frame), read)
        elif (apart_mm := np.linalg.norm(move(frame.to_frame, point) - read)) > SAME_POINT_MM:
            raise InputError(f"Its R, A and S lie {apart_mm:.2f} mm from its readings. Clear the three that are wrong.")
    if point is None and "label" not in cells:
        raise InputError("It has no target. Give a label; or R, A and S; or ml, ap and dv.")
    own: dict[str, Any] = {"name": name, "label": cells.get("label"), "point": point}
    normal = plain_name(cells.get("normal", ""))
    if "normal" in cells and normal not in (*_YES, *_NO):
        raise InputError(f"normal cannot be {cells['normal']!r}. Write yes or no.")
    if {"ap_degrees", "ml_degrees"} & set(cells):
        own |= {"angles": (cells.get("ap_degrees", 0), cells.get("ml_degrees", 0)), "normal": normal in _YES}
    elif normal:
        own |= {"angles": None if normal in _YES else usual.angles, "normal": normal in _YES}
    if {"depth_mm", "depth_percent"} & set(cells):
        own |= {key: cells.get(key) for key in ("depth_mm", "depth_percent")}
    if {"injection_ul", "injection_nl"} <= set(cells):
        raise InputError("Give the injection in microlitres or in nanolitres, not both.")
    if "injection_ul" in cells or "injection_nl" in cells:
        own["injection_ul"] = cells.get("injection_ul", cells.get("injection_nl", 0) / 1000) or None
    return replace(usual, **own)
