"""The sheet's tables. Their numbers are those of plan.json and sites.tsv, digit for digit."""

import itertools
from collections.abc import Iterable, Sequence

import numpy as np

from ....core.atlas.model import AREAS
from ....core.drawing.markup import Html, tag
from ....errors import listed
from ....numerics.sampling import nearest
from ...queries.coordinates import BOUND_HOLDS
from ..chamber import PIA, Chamber
from ..frame import AXES, DIRECTIONS
from ..head import MIDLINE, Head
from ..layout import Layout
from ..plans import Trajectory
from ..skull import FROM_CT
from ..tracks import STEP, LayerLabel, Row, finest_map, labels_at
from ..words import describe_total_error

MOST_STRETCHES, MOST_REACHED = 8, 24  # What fits on the page.
LEAST_SHARE = 0.05  # of a deep label, for it to count as within a chamber's reach
RIM_EVERY = 3  # Of its points: one for each hour of a clock.
# Parts of the brain's size.
BEYOND = 0.05  # How far past the target the labels are listed.
SLIVER = 0.005  # A shorter stretch is a corner of a voxel.
SIDE_WORDS = {"L": "LEFT", "R": "RIGHT", MIDLINE: "MIDLINE", None: ""}
_BLANK = tag("td", class_="blank")


def _table(kind: str, columns: Iterable[str], rows: Iterable[Html]) -> Html:
    head = tag("thead", tag("tr", *(tag("th", column) for column in columns)))
    return tag("table", head, tag("tbody", *rows), class_=kind)


def _row(*cells: object, kind: str = "") -> Html:
    def cell(value: object) -> Html:
        if isinstance(value, Html):
            return value
        if value is None or isinstance(value, float):
            return tag("td", "n/a" if value is None else f"{value:.2f}", class_="number")
        return tag("td", value)

    return tag("tr", *map(cell, cells), **({"class_": kind} if kind else {}))


def _axis_titles(head: Head) -> list[str]:
    return [f"{axis.upper()} (+{DIRECTIONS[sign]})" for axis, sign in zip(AXES, head.frame.signs, strict=True)]


def readings_table(head: Head, figures: Row) -> Html:
    """Each number has a box beside it for the actual reading."""
    steps = {
        "Skull (CT)": ("skull", figures["depth_from_skull_mm"]),
        "Skull (ESTIMATE)": ("estimated_skull", figures["depth_from_estimated_skull_mm"]),
        "Pia": ("pia", figures["depth_from_pia_mm"]),
        "Target": ("target", 0.0),
    }
    rows = []
    for title, (name, depth_mm) in steps.items():
        if depth_mm is not None:
            numbers = [*(figures[f"{name}_{axis}"] for axis in AXES), depth_mm]
            rows.append(_row(title, *(cell for one in numbers for cell in (one, _BLANK)), kind=name))
    titles = (*_axis_titles(head), "Advance to target")
    return _table("readings", ["mm", *(cell for one in titles for cell in (one, "actual"))], rows)


def sites_table(head: Head, layout: Layout) -> Html:
    columns = [
        *("Site", "Side", "Area", "AP angle", "ML angle"),
        *(f"Pia {title}" for title in _axis_titles(head)),
        *("Depth from pia", "Actual readings and notes"),
    ]
    rows = [
        _row(
            *(row["site"], SIDE_WORDS[row["side"]], row["area"] or "none"),
            *(row[name] for name in ("ap_degrees", "ml_degrees", *(f"pia_{axis}" for axis in AXES))),
            *(row["depth_from_pia_mm"], _BLANK),
        )
        for row in layout.sites
    ]
    return _table("sites list" if layout.is_list else "sites", columns, rows)


def stretches(head: Head, path: Trajectory) -> list[tuple[float, float, LayerLabel | None]]:
    """From the pia to a little past the target, each in the finest label or in the one aimed at."""
    size_mm, needle = head.subject.size_mm, path.needle
    depths_mm = np.arange(0, max(np.nan_to_num(needle.pia_mm[0]), 0) + BEYOND * size_mm, STEP * size_mm)
    points = head.to_scan(needle.tips + needle.ups * (np.nan_to_num(needle.pia_mm) - depths_mm))
    places, labels = finest_map(head.subject, points)
    if path.aim:
        in_areas = np.array([bool(one and one[0] == AREAS) for one in labels])[places]
        places[(labels_at(head.subject, path.aim[0], points) == path.aim[1].index) & ~in_areas] = len(labels)
        labels.append(path.aim)
    ends = [0, *(np.flatnonzero(np.diff(places)) + 1).tolist(), len(places)]
    found: list[tuple[float, float, LayerLabel | None]] = []
    tissue_mm = nearest(head.tissue, points) * STEP * size_mm
    half_voxel_mm = head.subject.half_voxel_mm
    for first, last in itertools.pairwise(ends):
        label, end_mm = labels[places[first]], float(depths_mm[min(last, len(places) - 1)])
        is_sliver = (last - first) * STEP < SLIVER and not (label and label[1].is_ventricle) and label != path.aim
        # The result's voxels of tissue may begin a little under the pia. Tissue that has no label is no such rim.
        is_fluid = label[1].abbreviation == "CSF" if label else tissue_mm[first:last].sum() < half_voxel_mm
        if is_sliver or (is_fluid and not found and last < len(places)):
            continue
        start_mm = found.pop()[0] if found and found[-1][2] == label else found[-1][1] if found else 0.0
        found.append((start_mm, end_mm, label))
    return found


def stretches_table(head: Head, path: Trajectory) -> Html:
    found, depth_mm = stretches(head, path), path.figures["depth_from_pia_mm"] or 0

    def holds_target(stretch: tuple[float, float, LayerLabel | None]) -> bool:
        return bool(stretch[0] <= depth_mm < stretch[1])

    def rank(stretch: tuple[float, float, LayerLabel | None]) -> tuple[bool, float]:
        return not (holds_target(stretch) or (stretch[2] and stretch[2][1].is_ventricle)), stretch[0] - stretch[1]

    kept, rows = sorted(found, key=rank)[:MOST_STRETCHES], []
    for one in (one for one in found if one in kept):
        label, end = one[2] and one[2][1], "onwards" if one is found[-1] else f"to {one[1]:.1f}"
        names = (label.abbreviation, label.name[:48]) if label else ("none", "outside the labels")
        rows.append(_row(f"{one[0]:.1f} {end}", *names, kind="target" if holds_target(one) else ""))
    if left := len(found) - len(kept):
        rows.append(_row("", "", f"and {left} shorter, in crossed.tsv"))
    return _table("crossed", ("mm from the pia", "Label", "Bold: at the target"), rows)


def errors_table(figures: Row) -> Html:
    sources = (
        ("Frame", "frame_bound_mm", "from the error of its clicks", "none was set; 1 mm or more"),
        ("Registration", "registration_error_mm", BOUND_HOLDS, "this result has no bound"),
        ("Atlases", "atlas_error_mm", "how far they differ on this area's border", "only one draws this place"),
    )
    rows = [
        _row(title, "not known", unknown) if figures[key] is None else _row(title, f"{figures[key]:.2f} mm", known)
        for title, key, known, unknown in sources
    ]
    lacking = "WITHOUT the frame's error" if figures["frame_bound_mm"] is None else "the root of their summed squares"
    rows.append(_row("Total", describe_total_error(figures), lacking, kind="target"))
    return _table("errors", ("Error", "9 times in 10", ""), rows)


def rim_table(head: Head, chamber: Chamber) -> Html:
    surfaces = {FROM_CT: "skull (CT)", PIA: "pia; skull unseen", None: "off the brain"}
    rows = [
        _row(
            row["clock_degrees"] // 30 or "12 (front)",
            *(row[f"rim_{axis}"] for axis in AXES),
            surfaces.get(row["on"], "skull (ESTIMATE)"),
        )
        for row in chamber.outline[::RIM_EVERY]
    ]
    return _table("rim", ("Craniotomy, o'clock", *_axis_titles(head), "On the"), rows)


def reach_lines(chamber: Chamber) -> list[str]:
    """The finest layer at the surface; and in depth, that and the next which is not another map of the cortex."""
    layers = list(dict.fromkeys(row["layer"] for row in chamber.reachable))
    others = sorted(layers[1:], key=lambda layer: _repeats_surface(chamber.reachable, layer))
    on_top = [row for row in chamber.reachable if row["surface_mm2"] and row["layer"] == layers[0]]
    deep = [
        row
        for row in chamber.reachable
        if not row["surface_mm2"] and row["share"] >= LEAST_SHARE and row["layer"] in layers[:1] + others[:1]
    ]
    parts = {
        "At the surface": [
            f"{row['abbreviation']} {row['surface_mm2']:.1f} mm\N{SUPERSCRIPT TWO} ({row['share']:.0%})"
            for row in on_top
        ],
        "Deeper": [
            f"{row['abbreviation']} from {row['from_pia_mm']:.1f} mm ({row['share']:.0%})"
            for row in sorted(deep, key=lambda row: row["from_pia_mm"])
        ],
    }
    lines = [f"{title}: {listed(names, MOST_REACHED)}." for title, names in parts.items() if names]
    return [*lines, "In brackets: how much of each label needles along the axis can reach. chamber.tsv has them all."]


def _repeats_surface(rows: Sequence[Row], layer: str) -> bool:
    return any(row["surface_mm2"] for row in rows if row["layer"] == layer)
