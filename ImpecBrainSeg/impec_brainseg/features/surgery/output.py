"""A plan's files."""

import json
from dataclasses import asdict
from pathlib import Path

import numpy as np

from ...errors import InputError
from ...io.files import encode_json
from ...io.places import check_new_file
from ...io.points.lists import Point
from ...io.points.output import encode_markups
from ...io.staging import publish
from ...io.tables import tsv
from ...numerics.grid import Array
from .chamber import OUTLINE_COLUMNS, REACH_COLUMNS
from .head import Head
from .layout import Layout
from .plans import Trajectory
from .sheet.page import plan_sheet
from .tracks import PATH_COLUMNS, Row

PLAN_FORMAT = 1
SHEET, LINE, CROSSED, SITES, RECORD = "sheet.html", "path.mrk.json", "crossed.tsv", "sites.tsv", "plan.json"
POINTS, REACH, OUTLINE, CURVE = "sites.mrk.json", "chamber.tsv", "craniotomy.tsv", "craniotomy.mrk.json"
_OF_LAYOUTS = (SITES, POINTS, REACH, OUTLINE, CURVE)
SHORTEST = 0.02  # Of the brain's size. A line from an entry that is nearer to its target shows no direction.


def crossed_rows(layout: Layout) -> list[Row]:
    """In a list of sites each row ends in its site's name."""
    return [row | ({"site": path.name} if layout.is_list else {}) for path in layout.paths for row in path.rows]


def crossed_columns(layout: Layout) -> tuple[str, ...]:
    return (*PATH_COLUMNS, *["site"] * layout.is_list)


def line_start(head: Head, path: Trajectory) -> Array:
    """In the scan: where the path enters the brain, or a little above a target that lies on its surface."""
    shortest_mm = SHORTEST * head.subject.size_mm
    if path.figures["depth_mm"] >= shortest_mm:
        return path.entry
    return head.to_scan((path.needle.tips + shortest_mm * path.needle.ups)[:, 0])


def _line(head: Head, path: Trajectory) -> list[Point]:
    has_ct = path.figures["depth_from_skull_mm"] is not None
    start = head.to_scan(path.needle.at_skull[:, 0]) if has_ct else line_start(head, path)
    return [Point(f"{path.name} entry".strip(), start), Point(f"{path.name} target".strip(), path.target)]


def _record(head: Head, layout: Layout) -> Row:
    """The first path's figures stand at the top, and those of a whole list under `paths`."""
    first = layout.paths[0]
    record = {"format": PLAN_FORMAT, "result": head.subject.files.name, **first.figures, "warnings": layout.warnings}
    paths = [{"site": one.name, **one.figures, "injection": one.injection} for one in layout.paths]
    return record | {
        "candidates": first.candidates,
        "injection": first.injection,
        "array": asdict(layout.shape) if layout.shape else None,
        "chamber_mm": layout.chamber.diameter_mm if layout.chamber else None,
        "paths": paths if layout.is_list else [],
    }


def write_plan(head: Head, layout: Layout, folder: Path, overwrite: bool) -> Path:
    """Returns the path of the sheet. Nothing of an earlier plan stays beside it."""
    files = {
        SHEET: plan_sheet(head, layout),
        LINE: encode_markups(_line(head, layout.paths[0]), "Line", more=[_line(head, one) for one in layout.paths[1:]]),
        CROSSED: tsv.format_table(crossed_rows(layout), crossed_columns(layout)).encode(),
        SITES: tsv.format_table(layout.sites, list(layout.sites[0])).encode(),
    }
    if layout.shape or layout.is_list:
        tips = head.to_scan(layout.needles.tips).T
        points = [Point(row["site"], tip, row["area"] or "") for row, tip in zip(layout.sites, tips, strict=True)]
        files[POINTS] = encode_markups(points)
    if chamber := layout.chamber:
        rim = head.to_scan(chamber.rim[:, np.isfinite(chamber.rim[0])]).T
        files[REACH] = tsv.format_table(chamber.reachable, REACH_COLUMNS).encode()
        files[OUTLINE] = tsv.format_table(chamber.outline, OUTLINE_COLUMNS).encode()
        files[CURVE] = encode_markups([Point("", point) for point in rim], "ClosedCurve")
    foreign = _foreign(folder)
    if not (layout.shape or layout.is_list) and SITES in foreign:  # plan.json has all that it would hold.
        del files[SITES]
    files[RECORD] = encode_json(_record(head, layout) | {"files": list(files)})

    def outdated() -> list[str]:
        others = _foreign(folder)
        for name in files:
            if name in others:
                raise InputError(
                    f"{folder / name} is not a plan's own, and would be replaced. Rename it, or choose another folder."
                )
            check_new_file(folder / name, overwrite)
        return [name for name in _OF_LAYOUTS if name not in (*files, *others)]

    publish(folder, files, outdated)
    return folder / SHEET


def _foreign(folder: Path) -> list[str]:
    """The files that have a plan's names, and that no plan here wrote. A user's table of sites may well be one."""
    try:
        own = list(json.loads((folder / RECORD).read_bytes())["files"])
    except (OSError, ValueError, KeyError, TypeError):
        own = []
    return [name for name in _OF_LAYOUTS if name not in own and (folder / name).exists()]
