"""A plan on one page, for the operating room, and the files that go with it."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
from PIL import Image, ImageDraw

from ...core.atlas.model import AREAS, REGIONS, STRUCTURES, TISSUES
from ...core.drawing import pictures
from ...core.drawing.markup import Html, bullets, page, picture, table, tag
from ...io.files import encode_json
from ...io.points.lists import Point
from ...io.points.output import encode_markups
from ...io.staging import publish_new
from ...io.tables import tsv
from ...numerics.grid import move
from ...version import __version__
from ..queries.agreement import describe_agreement
from ..queries.coordinates import BOUND_HOLDS
from .frame import AXES
from .plans import MIDLINE, Planner, Trajectory, upwards
from .tracks import TRACK_COLUMNS, labels_at

PLAN_FORMAT = 1
SHEET, LINE = "sheet.html", "path.mrk.json"
MOST_ROWS = 14  # What fits on the page.
NEEDLE = (255, 70, 70)
_SIDES = {"L": "on the animal's LEFT", "R": "on the animal's RIGHT", MIDLINE: "on the MIDLINE"}
_STYLE = """@page { size: auto; margin: 10mm; } body { font-size: 10pt; max-width: 185mm; padding: 0; }
h1 { font-size: 15pt; margin: 0; } p, ul { margin: 2mm 0; } td, th { padding: 0 3mm; } img { width: 100%; }"""


def describe_angles(figures: Mapping[str, Any]) -> str:
    """Each number, and the way that it leans this needle."""
    ways = {"ap": ("the FRONT", "the BACK"), "ml": ("the animal's RIGHT", "the animal's LEFT")}
    parts = []
    for axis, (positive, negative) in ways.items():
        degrees = figures[f"{axis}_degrees"]
        way = positive if degrees > 0 else negative
        lean = f"the top leans {abs(degrees):g} degrees to {way}" if degrees else "no lean"
        parts.append(f"{axis.upper()} {degrees:g} ({lean})")
    return ", ".join(parts)


def _describe_tilt(figures: Mapping[str, Any]) -> str:
    tilt, bearing = figures["tilt_degrees"], figures["bearing_degrees"]
    if not (figures["ap_degrees"] and figures["ml_degrees"]):
        return ""
    side = "RIGHT" if figures["ml_degrees"] > 0 else "LEFT"
    return (
        f"; that is one tilt of {tilt:g} degrees, swung {abs(bearing):g} degrees from the nose to the animal's {side}"
    )


def _describe_sides(figures: Mapping[str, Any]) -> list[str]:
    target, entry = figures["target_side"], figures["entry_side"]
    if not target:
        return []
    if entry == target:
        return [f"Side: the entry and the target are {_SIDES[target]}."]
    crossing = ", so the path CROSSES THE MIDLINE" if MIDLINE not in (entry, target) else ""
    return [f"Side: the target is {_SIDES[target]}. The entry is {_SIDES[entry]}{crossing}."]


def describe_plan(figures: Mapping[str, Any]) -> list[str]:
    """In words, with all that is needed to rebuild the path."""

    def place(name: str) -> str:
        return ", ".join(f"{axis.upper()} {figures[f'{name}_{axis}']:.2f}" for axis in AXES)

    lines = [
        f"Frame: {figures['frame']}.",
        *_describe_sides(figures),
        f"Angles: {describe_angles(figures)}{_describe_tilt(figures)}.",
        "Skull: not known; it needs a CT that shows bone there."
        if figures["depth_from_skull_mm"] is None
        else f"Skull: {place('skull')}; then {figures['depth_from_skull_mm']:.2f} mm along the needle.",
        f"Brain: {place('brain')}; then {figures['depth_mm']:.2f} mm along the needle.",
        f"Target: {place('target')}, in {figures['target'] or 'no label'}.",
        *describe_agreement(figures),
        "Clearance: " + "; ".join(f"{mm:.1f} mm from {name}" for name, mm in figures["clearance_mm"].items()) + ".",
    ]
    if figures["registration_error_mm"] is not None:
        lines.append(f"At the target the atlas is within {figures['registration_error_mm']:.2f} mm, {BOUND_HOLDS}.")
    if figures["frame_error_mm"] is not None:
        lines.append(f"The frame's clicks leave {figures['frame_error_mm']:.2f} mm of error at the target.")
    if figures["injection_ul"]:
        share = figures["injection_share_in_target"]
        lines.append(f"A sphere of {figures['injection_ul']:g} microlitres lies {share:.0%} in the target.")
    return lines


def needle_picture(planner: Planner, path: Trajectory) -> Image.Image:
    """Two planes that hold the needle, with the needle upright, and a tick at each millimetre from the entry."""
    files, to_frame, size_mm = planner.subject.files, planner.frame.to_frame, planner.subject.size_mm
    tip, up = move(to_frame, path.target), upwards([path.figures["ap_degrees"], path.figures["ml_degrees"]])
    depth_mm, pixel_mm = path.figures["depth_mm"], size_mm / 330
    heights = np.arange(depth_mm + 0.2 * size_mm, min(-0.25 * size_mm, depth_mm - 0.7 * size_mm), -pixel_mm)
    across = np.arange(-0.7 * size_mm, 0.7 * size_mm, pixel_mm)
    layer = AREAS if AREAS in files.layers else next(iter(files.layers), "")
    white, images = pictures.white_level(files.corrected, files.brain.filled_points(every=17)), []
    for towards, letters in (((-1, 0, 0), "LR"), ((0, 1, 0), "AP")):
        sideways = towards - up * (up @ towards)
        plane = (
            tip[:, None, None]
            + up[:, None, None] * heights[:, None]
            + (sideways / np.linalg.norm(sideways))[:, None, None] * across
        )
        points = move(np.linalg.inv(to_frame), plane)
        colors = pictures.gray(files.corrected, points, white)
        for name in (one for one in dict.fromkeys((STRUCTURES, layer)) if one in files.layers):
            colors = pictures.outlined(
                colors, labels_at(planner.subject, name, points), pictures.palette(files.table(name))
            )
        image = pictures.lettered(colors, letters)
        draw, x, end = ImageDraw.Draw(image), -across[0] / pixel_mm, heights[0] / pixel_mm
        draw.line((x, 0, x, end), NEEDLE, 2)
        draw.circle((x, end), 5, outline=NEEDLE, width=2)
        for y in end - np.arange(depth_mm, 0, -1) / pixel_mm:
            draw.line((x - 4, y, x + 4, y), NEEDLE)
        images.append(image)
    return pictures.strip(images)


def plan_sheet(planner: Planner, path: Trajectory) -> bytes:
    files = planner.subject.files
    has_areas = {row["layer"] for row in path.rows} >= {AREAS, STRUCTURES}
    repeats = (TISSUES, REGIONS, *planner.subject.other_areas)
    rows = [row for row in path.rows if row["layer"] not in repeats] or path.rows
    rows = [row for row in rows if not (has_areas and row["abbreviation"].startswith("cortex"))]
    longest = sorted(rows, key=lambda row: row["from_mm"] - row["to_mm"])[:MOST_ROWS]
    cells = [
        (f"{row['from_mm']:.2f} to {row['to_mm']:.2f}", row["abbreviation"], row["name"][:60], tsv.cell(row["score"]))
        for row in sorted(longest, key=lambda row: row["from_mm"])
    ]
    title = f"{files.name}: path to {path.figures['target'] or 'a point'}"
    made = f"{files.record.atlas.title} atlas; segmented {files.record.date[:10]}; ImpecBrainSeg {__version__}."
    return page(
        title,
        tag("style", Html(_STYLE)),
        tag("h1", title),
        bullets(describe_plan(path.figures)),
        picture(needle_picture(planner, path), "slices along the needle"),
        table(("Depth in the brain, mm", "Label", "Name", "Score"), cells),
        tag(
            "p", f"{len(rows) - len(longest)} shorter stretches are in crossed.tsv." if len(rows) > len(longest) else ""
        ),
        tag("div", bullets(path.warnings), class_="warn"),
        tag("p", f"For research animals only, and not checked against any surgery. {made}", class_="small"),
    )


def write_plan(planner: Planner, path: Trajectory, folder: Path, overwrite: bool) -> Path:
    """Returns the path of the sheet."""
    start = path.entry if path.skull_entry is None else path.skull_entry
    record = {"format": PLAN_FORMAT, "result": planner.subject.files.name, **path.figures, "warnings": path.warnings}
    files = {
        SHEET: plan_sheet(planner, path),
        LINE: encode_markups([Point("entry", start), Point("target", path.target)], "Line"),
        "crossed.tsv": tsv.format_table(path.rows, TRACK_COLUMNS).encode(),
        "plan.json": encode_json(record | {"candidates": path.candidates, "injection": path.injection}),
    }
    publish_new(folder, files, overwrite)
    return folder / SHEET
