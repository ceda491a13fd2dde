"""One scan of a cohort in the scene, as it was segmented, so that Apply repeats that run with a correction."""

from contextlib import suppress
from typing import Any

import numpy as np

from impec_brainseg import InputError
from impec_brainseg.api.result import files_of_result, load_result
from impec_brainseg.api.review import ScanToReview
from impec_brainseg.api.scans import ScanChoice, open_scan
from impec_brainseg.api.types import Loaded

from .filling import open_result
from .markups import KIND, points_of
from .nodes import SCAN, nodes_of
from .outputs import Outputs
from .record import Record
from .segmentations import mask_of
from .sources import new_scan_node


def _read(path: Any, series: str = "", volume: int = 0) -> Loaded | None:
    with suppress(InputError):
        if path and not isinstance(found := open_scan(ScanChoice(str(path), series, volume)), list):
            return found
    return None


def open_member(scene: Any, member: ScanToReview) -> tuple[Outputs, Any, bool]:
    """Its outputs, the node of any second weighting, and whether all that it was made from could be read."""
    files = files_of_result(result := load_result(member.run_file))
    scan = _read(member.scan, files.record.options.series, files.record.options.volume)
    scan = scan if scan and scan.placement.grid.matches(files.grid) else None
    outputs, also = open_result(scene, result, scan), _read(member.also)
    return outputs, also and new_scan_node(scene, also), bool(scan and (also or not files.record.input.also))


def _attached(scan: Any, kind: str) -> list[Any]:
    return [node for node in nodes_of(scan.GetScene(), kind) if node.GetNodeReference(SCAN) is scan]


def drawn_on(scan: Any) -> str:
    """It changes with each mask, lesion or point that is drawn for the next run."""
    record, marks = Record.find(scan), []
    own = list(record.nodes().values()) if record else []
    for node in (node for node in _attached(scan, "vtkMRMLSegmentationNode") if node not in own):
        with suppress(InputError):  # It is empty.
            points = mask_of(node, "", scan).filled_points()
            marks.append(f"{points.shape[1]} {np.var(points, axis=1).sum():.5g}")
    for node in (node for node in _attached(scan, KIND) if node not in own):
        marks += [f"{np.round(point.ras, 2) + 0.0}" for point in points_of(node, scan) if point.ras is not None]
    return ";".join(sorted(marks))


def remove_scan(scan: Any) -> None:
    """With its result and all that was made for it."""
    scene, record = scan.GetScene(), Record.find(scan)
    tree = scene.GetSubjectHierarchyNode()
    own = list(record.nodes().values()) if record else []
    folders = {tree.GetItemParent(item) for item in map(tree.GetItemByDataNode, own) if item} - {tree.GetSceneItemID()}
    nodes = [*own, *(node for node in _attached(scan, "vtkMRMLNode") if node not in own), scan]
    scene.StartState(scene.BatchProcessState)
    try:
        for node in sorted(nodes, key=lambda node: node.IsA("vtkMRMLColorNode")):  # Colours go after what they show.
            if node.GetScene():
                scene.RemoveNode(node)
    finally:
        scene.EndState(scene.BatchProcessState)
    for folder in (one for one in folders if not tree.GetNumberOfItemChildren(one)):
        tree.RemoveItem(folder)
