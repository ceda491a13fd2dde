"""A figure of a result."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path

from numpy.typing import ArrayLike

from ...core.atlas.model import AREAS
from ...core.result.subject import Subject
from ...errors import InputError
from ...io.places import check_new_file
from ...io.staging import publish_new
from ...labels import SIDE_NAMES
from .page import Page
from .paint import Paint, by_label, by_value, values_in_result, values_in_table
from .panels import VIEWS, Panel, draw_view
from .shapes import Shapes

PIXELS_ACROSS = 400  # to the brain's size: 0.05 mm in a marmoset
USUAL_VIEWS = ("lateral", "medial", "dorsal")


@dataclass(frozen=True, kw_only=True)
class FigureSpec:
    views: Sequence[str] = USUAL_VIEWS
    layer: str | None = None
    side: str = "both"
    table: Path | None = None
    column: str | None = None
    rows: Mapping[str, str] = field(default_factory=dict)
    limits: ArrayLike | None = None


def write_figure(subject: Subject, design: FigureSpec, path: Path, overwrite: bool) -> None:
    if path.suffix.lower() not in (".png", ".svg"):
        raise InputError(f"{path.name} has no known extension for a figure. End it in .png or .svg.")
    if not design.views or set(design.views) - set(VIEWS) or design.side not in ("both", "left", "right"):
        raise InputError(f"Choose views from {', '.join(VIEWS)}, and left, right or both as the side.")
    check_new_file(path, overwrite)
    paint, shapes = _paint(subject, design), Shapes(subject)
    sides = [side for side in shapes.sides if shapes.cortex_of(side).any()] or ["L", "R"]
    sides = [side for side in sides if design.side in ("both", SIDE_NAMES.get(side))]
    if not sides:
        raise InputError(f"{subject.files.name} has no {design.side} hemisphere. Choose the other side.")
    pixel_mm = subject.size_mm / PIXELS_ACROSS
    rows: list[list[Panel]] = []
    for view in design.views:
        panels = draw_view(shapes, paint, view, sides, pixel_mm)
        if rows and len(panels) == 1 and view != "flat" and rows[-1][-1].title in ("dorsal", "ventral"):
            rows[-1] += panels
        else:
            rows.append(panels)
    page = Page(rows, paint, subject.files.table(paint.layer), pixel_mm)
    publish_new(path.parent, {path.name: page.png() if path.suffix.lower() == ".png" else page.svg()}, overwrite)


def _paint(subject: Subject, design: FigureSpec) -> Paint:
    files = subject.files
    layer = subject.check_layer(design.layer or (AREAS if AREAS in files.layers else next(iter(files.layers), AREAS)))
    if not design.column:
        if design.table or design.rows or design.limits is not None:
            raise InputError("--table, --rows and --range need --column, which names the values to paint.")
        return by_label(files, layer)
    if design.table:
        values = values_in_table(files, layer, design.table, design.column, design.rows)
    else:
        values = values_in_result(files, layer, design.column)
    return by_value(files, layer, values, design.column, design.limits)
