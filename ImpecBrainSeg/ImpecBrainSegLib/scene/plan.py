"""A plan's nodes. The user's line, or their list of targets, holds the plan; the rest is drawn from it."""

import json
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import slicer

from impec_brainseg import InputError
from impec_brainseg.api.dragging import PlanMarks
from impec_brainseg.api.types import Array, Mesh

from . import markups
from .meshes import poly_data
from .record import Record
from .visibility import set_visible

LINE, TARGETS, ENTRIES, RIM, NEEDLES = "path", "site_targets", "site_entries", "craniotomy", "needles"
DRAGGED = (LINE, TARGETS, ENTRIES, RIM)
_NODES = {
    LINE: ("vtkMRMLMarkupsLineNode", "path", None),
    TARGETS: (markups.KIND, "sites' targets", (1.0, 1.0, 0.0)),
    ENTRIES: (markups.KIND, "sites on the cortex", (1.0, 0.1, 0.1)),
    RIM: ("vtkMRMLMarkupsClosedCurveNode", "craniotomy", (0.1, 0.45, 1.0)),
}
SITES, SITES_FORMAT = "ImpecBrainSeg.Sites", 1  # The attribute of the targets that has their angles and injections.
GLYPH = 0.035  # Of the brain's size.


def positions(record: Record, role: str) -> Array:
    """Rows of the scan's R, A and S, for the points that are placed."""
    points = markups.points_of(node, record.scan) if (node := record.get(role)) else []
    return np.array([point.ras for point in points if point.ras is not None]).reshape(-1, 3)


def set_points(record: Record, role: str, points: Array, names: Sequence[str], glyph_mm: float = 0.0) -> Any:
    """Points that exist are moved, not replaced, since one of them may be under the mouse."""
    kind, title, color = _NODES[role]
    is_new = not record.get(role)
    node = record.node(role, kind, title) if is_new else record.get(role)
    node.CreateDefaultDisplayNodes()
    with slicer.util.NodeModify(display := node.GetDisplayNode()):
        if is_new:
            display.SetPropertiesLabelVisibility(False)
            display.SetOccludedVisibility(True)  # In 3D a target lies under the cortex.
            display.SetOccludedOpacity(0.7)
        if is_new and color:
            display.SetSelectedColor(*color)
        if glyph_mm:
            display.SetUseGlyphScale(False)
            display.SetGlyphSize(glyph_mm)
            display.SetPointLabelsVisibility(role == ENTRIES and not record.get(LINE))  # An array's would hide it.
    with slicer.util.NodeModify(node):
        node.SetFixedNumberOfControlPoints(False)
        if node.GetNumberOfControlPoints() != len(points):
            node.RemoveAllControlPoints()
        for number, (name, point) in enumerate(zip(names, points, strict=True)):
            world = markups.world_point(record.scan, point)
            if number < node.GetNumberOfControlPoints():
                node.SetNthControlPointPositionWorld(number, world)
                node.SetNthControlPointLabel(number, name)
            else:
                node.AddControlPointWorld(world, name)
        node.SetFixedNumberOfControlPoints(role in (ENTRIES, RIM))
    return node


def set_line(record: Record, ends: Array, glyph_mm: float = 0.0) -> None:
    """Slicer's own glyphs are so large that the ends of a shallow path would cover each other."""
    record.remove(TARGETS)
    set_points(record, LINE, ends, ("entry", "target"), glyph_mm)


def set_sites(record: Record, marks: PlanMarks, paths: Sequence[Mapping[str, Any]]) -> None:
    record.remove(LINE)
    node = set_points(record, TARGETS, marks.tips, marks.names, GLYPH * marks.size_mm)
    _store(node, {node.GetNthControlPointID(number): path for number, path in enumerate(paths)})


def _store(node: Any, by_id: Mapping[str, Mapping[str, Any]]) -> None:
    node.SetAttribute(SITES, json.dumps({"format": SITES_FORMAT, "sites": by_id}))


def _stored(node: Any) -> dict[str, dict[str, Any]]:
    try:
        content = json.loads(node.GetAttribute(SITES) or "")
        if content["format"] > SITES_FORMAT:
            raise InputError(f"{node.GetName()} comes from a later release. Update ImpecBrainSeg.")
        return {key: dict(path) for key, path in content["sites"].items()}
    except InputError:
        raise
    except (ValueError, KeyError, TypeError, AttributeError) as error:
        raise InputError(f"The angles of {node.GetName()} are damaged. Read its table again.") from error


def _placed(node: Any) -> list[int]:
    numbers = range(node.GetNumberOfControlPoints())
    return [number for number in numbers if node.GetNthControlPointPositionStatus(number) == node.PositionDefined]


def site_rows(record: Record) -> list[dict[str, Any]]:
    """As `Result.plan` takes them. A point that the user has added is a vertical needle."""
    if not (node := record.get(TARGETS)):
        return []
    stored = _stored(node)
    return [
        stored.get(node.GetNthControlPointID(number), {})
        | {"site": node.GetNthControlPointLabel(number), **dict(zip("RAS", point.tolist(), strict=True))}
        for number, point in zip(_placed(node), positions(record, TARGETS), strict=True)
    ]


def move_site(record: Record, row: int, target: Array, angles: Array) -> None:
    node = record.get(TARGETS)
    number, stored = _placed(node)[row], _stored(node)
    own = stored.setdefault(node.GetNthControlPointID(number), {})
    own["ap_degrees"], own["ml_degrees"] = angles.tolist()
    _store(node, stored)
    node.SetNthControlPointPositionWorld(number, markups.world_point(record.scan, target))


def draw(record: Record, marks: PlanMarks | None) -> None:
    """A single needle needs nothing but its line. Without `marks`, what was drawn goes."""
    has_sites = bool(marks and (len(marks.names) > 1 or record.get(TARGETS)))
    if marks and has_sites:
        gap_mm = np.linalg.norm(marks.tips[1] - marks.tips[0]) if record.get(LINE) else np.inf
        set_points(record, ENTRIES, marks.entries, marks.names, min(GLYPH * marks.size_mm, 0.6 * gap_mm))
        _draw_needles(record, marks)
    else:
        record.remove(ENTRIES)
        record.remove(NEEDLES)
    if marks and len(marks.rim):
        set_points(record, RIM, marks.rim, [""] * len(marks.rim), GLYPH * marks.size_mm)
    else:
        record.remove(RIM)


def show_drawn(record: Record, wanted: bool) -> None:
    """What no longer fits the plan is hidden, not removed, since it may be under the mouse."""
    for node in filter(None, map(record.get, (ENTRIES, RIM, NEEDLES))):
        set_visible(node.GetDisplayNode(), wanted)


def _draw_needles(record: Record, marks: PlanMarks) -> None:
    if not (node := record.get(NEEDLES)):
        node = record.node(NEEDLES, "vtkMRMLModelNode", "needles")
        node.CreateDefaultDisplayNodes()
        with slicer.util.NodeModify(display := node.GetDisplayNode()):
            display.SetColor(1.0, 0.3, 0.3)
            display.SetAmbient(1.0)
            display.SetLineWidth(2)
            display.SetVisibility2D(True)
            display.SetSliceDisplayMode(display.SliceDisplayProjection)
        node.SetSelectable(False)  # A dragged site would land on it, and not on the cortex.
    cells = np.arange(2 * len(marks.tips)).reshape(2, -1).T
    node.SetAndObservePolyData(poly_data(Mesh(np.vstack([marks.tops, marks.tips]), cells)))
