"""A figure of a result."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path

from ...core.atlas.model import AREAS
from ...core.result.subject import Subject
from ...errors import InputError
from ...io.places import check_new_file
from ...io.staging import publish_new
from ...labels import SIDE_NAMES, find_labels
from .overlay import OverlaySource, overlay_of
from .page import Page
from .paint import Cutoff, Paint, by_label, by_value, unpainted, values_in_result, values_in_table
from .panels import PLANES, VIEWS, Panel, Scene, draw_view
from .shapes import Shapes

PIXELS_ACROSS = 400  # to the brain's size: 0.05 mm in a marmoset
USUAL_VIEWS = ("lateral", "medial", "dorsal")
MOST_SLICES, MOST_ACROSS = 40, 5


@dataclass(frozen=True, kw_only=True)
class FigureSpec:
    """`p_column` is one of the table's. `names` are labels to name, or True for all that have room."""

    views: Sequence[str] = USUAL_VIEWS
    layer: str | None = None
    side: str = "both"
    table: Path | None = None
    column: str | None = None
    rows: Mapping[str, str] = field(default_factory=dict)
    p_column: str | None = None
    cutoff: Cutoff = field(default_factory=Cutoff)
    slices_mm: Sequence[float] = ()
    names: bool | Sequence[str] = False


def check_figure(design: FigureSpec, path: Path, overwrite: bool) -> None:
    if path.suffix.lower() not in (".png", ".svg"):
        raise InputError(f"{path.name} has no known extension for a figure. End it in .png or .svg.")
    if not design.views or set(design.views) - set(VIEWS) or design.side not in ("both", "left", "right"):
        raise InputError(f"Choose views from {', '.join(VIEWS)}, and left, right or both as the side.")
    if len(design.slices_mm) > MOST_SLICES:
        raise InputError(f"A figure takes {MOST_SLICES} slices. Give fewer --slices.")
    if design.slices_mm and len(set(design.views) & set(PLANES)) > 1:
        raise InputError(f"--slices are places along one axis. Choose only one of {', '.join(PLANES)} in --view.")
    check_new_file(path, overwrite)


def write_figure(
    subject: Subject,
    design: FigureSpec,
    source: OverlaySource | None,
    p_values: OverlaySource | None,
    path: Path,
    overwrite: bool,
) -> None:
    """`source` is laid over all views. It adds coronal slices to the usual views, as chosen slices do to any."""
    paint, shapes = _paint(subject, design, source), Shapes(subject)
    sides = [side for side in shapes.sides if shapes.cortex_of(side).any()] or ["L", "R"]
    sides = [side for side in sides if design.side in ("both", SIDE_NAMES.get(side))]
    if not sides:
        raise InputError(f"{subject.files.name} has no {design.side} hemisphere. Choose the other side.")
    overlay = overlay_of(subject, source, p_values, design.cutoff) if source else None
    scene = Scene(shapes, paint, overlay, subject.size_mm / PIXELS_ACROSS, design.slices_mm)
    needs_slices = design.slices_mm or (source and design.views is USUAL_VIEWS)
    views = [*design.views, *["coronal"] * bool(needs_slices and not set(design.views) & set(PLANES))]
    named = _named(subject, paint.layer, design.names)
    page = Page(_rows(scene, views, sides), scene, named)
    publish_new(path.parent, {path.name: page.png() if path.suffix.lower() == ".png" else page.svg()}, overwrite)


def _rows(scene: Scene, views: Sequence[str], sides: Sequence[str]) -> list[list[Panel]]:
    rows: list[list[Panel]] = []
    for view in views:
        panels = draw_view(scene, view, sides)
        if rows and len(panels) == 1 and view != "flat" and rows[-1][-1].title in ("dorsal", "ventral"):
            rows[-1] += panels
        else:
            rows += [panels[start : start + MOST_ACROSS] for start in range(0, len(panels), MOST_ACROSS)]
    return rows


def _named(subject: Subject, layer: str, names: bool | Sequence[str]) -> set[int] | None:
    if isinstance(names, bool):
        return None if names else set()
    table = {layer: subject.files.table(layer)}
    return {label.index for name in names for label in find_labels(table, name)[1]}


def _paint(subject: Subject, design: FigureSpec, source: OverlaySource | None) -> Paint:
    files, cutoff = subject.files, design.cutoff
    layer = subject.check_layer(design.layer or (AREAS if AREAS in files.layers else next(iter(files.layers), AREAS)))
    has_scale = bool(source and not source.is_mask)
    if design.column and has_scale:
        raise InputError("A figure has one colour bar. Leave out --column, or give a mask as --overlay.")
    if not design.column:
        if design.table or design.rows or (cutoff.limits is not None and not has_scale):
            raise InputError("--table, --rows and --range need --column, which names the values to paint.")
        if not source and (cutoff.threshold is not None or design.p_column):
            raise InputError("--threshold and --p-values need values: give --overlay, or --column.")
        return unpainted(files, layer) if source else by_label(files, layer)

    def values(column: str) -> dict[int, float]:
        if design.table:
            return values_in_table(files, layer, design.table, column, design.rows)
        return values_in_result(files, layer, column)

    p_values = values(design.p_column) if design.p_column else None
    return by_value(files, layer, values(design.column), design.column, cutoff, p_values, subject.notes)
