"""What a user draws on a scan: a lesion, a brain mask and point pairs. They outlast each run."""

from typing import Any

import numpy as np

from impec_brainseg.api.landmarks import pairs_for_next_run, pairs_met
from impec_brainseg.api.result import Result, files_of_result
from impec_brainseg.api.types import Label, Point, ResultFiles

from .markups import KIND, points_of, world_point
from .nodes import new_attached
from .record import Record
from .segmentations import set_segments
from .visibility import set_visible

_MASK, _PAIRS, _LESION = "ImpecBrainSegMask", "ImpecBrainSegPairs", "ImpecBrainSegLesion"
_LESION_COLOR = (1.0, 0.15, 0.15)
_BRAIN = Label(1, "brain", "brain", "", "#f2c14e")


def mask_node(scan: Any) -> Any:
    return scan and scan.GetNodeReference(_MASK)


def pairs_node(scan: Any) -> Any:
    return scan and scan.GetNodeReference(_PAIRS)


def _new_node(scan: Any, role: str, kind: str, title: str) -> Any:
    node = new_attached(scan, kind, title)
    scan.SetNodeReferenceID(role, node.GetID())
    return node


def new_mask(scan: Any, files: ResultFiles) -> Any:
    node = _new_node(scan, _MASK, "vtkMRMLSegmentationNode", "corrected brain mask")
    node.SetReferenceImageGeometryParameterFromVolumeNode(scan)
    set_segments(node, files.brain.with_array(files.brain.array.astype(np.uint8)), files.grid, [_BRAIN])
    return node


def lesion_node(scan: Any) -> Any:
    """A segmentation of its own, so that painting it edits no result. It is made at first need."""
    if not (node := scan.GetNodeReference(_LESION)):
        node = _new_node(scan, _LESION, "vtkMRMLSegmentationNode", "lesion")
        node.SetReferenceImageGeometryParameterFromVolumeNode(scan)
        node.GetSegmentation().AddEmptySegment("lesion", "lesion", _LESION_COLOR)
    return node


def pair_names(scan: Any) -> set[str]:
    node = pairs_node(scan)
    return {point.label.rpartition("_")[0] for point in points_of(node, scan)} if node else set()


def add_pair(scan: Any) -> int:
    """Two unplaced points. Returns the number of the first."""
    names = pair_names(scan)
    node = pairs_node(scan) or _new_node(scan, _PAIRS, KIND, "point pairs")
    name = 1 + max((int(name) for name in names if name.isdecimal()), default=0)
    for end in ("from", "to"):
        node.UnsetNthControlPointPosition(node.AddControlPoint([0.0, 0.0, 0.0], f"{name}_{end}"))
    return int(node.GetNumberOfControlPoints() - 2)


def pair_points(scan: Any) -> list[Point] | None:
    """For the next run. Each pair starts in the atlas, at the place that the current result shows there."""
    node, record = pairs_node(scan), Record.find(scan)
    placed = [one for one in (points_of(node, scan) if node else ()) if one.ras is not None]
    return (pairs_for_next_run(record.result, placed) if record and placed else placed) or None


def show_corrections(scan: Any, result: Result) -> None:
    """Those that a result was made with. A pair that has been met is a single point, which can be dragged on."""
    files, node = files_of_result(result), pairs_node(scan)
    if node:
        node.RemoveAllControlPoints()
    for pair in pairs_met(result):
        assert pair.ras is not None
        node = node or _new_node(scan, _PAIRS, KIND, "point pairs")
        number = node.AddControlPoint([0.0, 0.0, 0.0], pair.label)
        node.SetNthControlPointPositionWorld(number, world_point(scan, pair.ras))
    if files.record.input.mask and not mask_node(scan):
        new_mask(scan, files)
    if mask := mask_node(scan):
        set_visible(mask.GetDisplayNode(), False)
