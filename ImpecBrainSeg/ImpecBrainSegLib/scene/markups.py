"""Markups nodes as points, and the checklist of landmarks that belongs to a scan."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import slicer

from impec_brainseg import InputError
from impec_brainseg.api.types import Array, Landmark, Point

from .nodes import SCAN, new_attached, nodes_of
from .volumes import to_world

KIND = "vtkMRMLMarkupsFiducialNode"
_IDS = "ImpecBrainSeg.Landmarks"


def world_point(scan: Any, point: Array) -> list[float]:
    """From a scan's own RAS to that of the views."""
    return list((to_world(scan) @ [*point, 1])[:3].tolist())


def scan_point(scan: Any, world: Sequence[float]) -> Array:
    return np.asarray(np.linalg.solve(to_world(scan), [*world, 1])[:3])


def points_of(node: Any, scan: Any) -> list[Point]:
    """In the scan's own coordinates. Unplaced points read as zeros in Slicer, and as None here."""
    if not isinstance(node, slicer.vtkMRMLMarkupsNode):
        raise InputError(f"The landmarks must be a markups node, not a {type(node).__name__}.")
    points = []
    for number in range(node.GetNumberOfControlPoints()):
        world = [0.0] * 3
        node.GetNthControlPointPositionWorld(number, world)
        position = (
            scan_point(scan, world) if node.GetNthControlPointPositionStatus(number) == node.PositionDefined else None
        )
        points.append(
            Point.from_ras(node.GetNthControlPointLabel(number), position, node.GetNthControlPointDescription(number))
        )
    return points


def _signature(landmarks: Sequence[Landmark]) -> str:
    return ", ".join(landmark.title for landmark in landmarks)


def find_checklist(scan: Any, landmarks: Sequence[Landmark]) -> Any:
    """Each scan has its own list, so that one animal's clicks are never used on another."""
    own = (
        node
        for node in nodes_of(scan.GetScene(), KIND)
        if node.GetNodeReference(SCAN) is scan and node.GetAttribute(_IDS) == _signature(landmarks)
    )
    return next((node for node in own if node.GetNumberOfControlPoints() == len(landmarks)), None)


def new_checklist(scan: Any, landmarks: Sequence[Landmark], title: str = "landmarks") -> Any:
    node = new_attached(scan, KIND, title)
    for landmark in landmarks:
        number = node.AddControlPoint([0.0, 0.0, 0.0], landmark.id)
        node.SetNthControlPointDescription(number, landmark.name)
        node.UnsetNthControlPointPosition(number)
    node.SetFixedNumberOfControlPoints(True)
    node.SetAttribute(_IDS, _signature(landmarks))
    return node


def fill_checklist(node: Any, scan: Any, landmarks: Sequence[Landmark], positions: Mapping[str, Array]) -> None:
    for number, landmark in enumerate(landmarks):
        if landmark.id in positions:
            node.SetNthControlPointPositionWorld(number, world_point(scan, positions[landmark.id]))
        else:
            node.UnsetNthControlPointPosition(number)
