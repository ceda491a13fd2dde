"""The lesion that a run proposed, as a segmentation of the scan's. Once the user has changed it, runs follow it."""

from typing import Any

import numpy as np

from impec_brainseg import InputError
from impec_brainseg.api.lesions import lesion_labels
from impec_brainseg.api.types import ResultFiles

from .nodes import new_attached
from .segmentations import mask_of, set_segments
from .visibility import set_visible

_ROLE, _AS_PROPOSED = "ImpecBrainSegProposal", "ImpecBrainSeg.AsProposed"


def proposal_node(scan: Any) -> Any:
    return scan and scan.GetNodeReference(_ROLE)


def _signature(scan: Any) -> str:
    """Its voxels' number and their spread, which neither saving nor moving the scan changes. Empty for no voxel."""
    try:
        points = mask_of(proposal_node(scan), "", scan).filled_points()
    except InputError:
        return ""
    return f"{points.shape[1]} {np.var(points, axis=1).sum():.5g}"


def is_untouched(scan: Any) -> bool:
    return bool(proposal_node(scan).GetAttribute(_AS_PROPOSED) == _signature(scan))


def show_proposal(scan: Any, files: ResultFiles) -> None:
    """After a run. The user's own version is never replaced."""
    node = proposal_node(scan)
    if node and not is_untouched(scan):
        return
    if files.record.is_lesion_proposed:
        show_lesion(scan, files)
        proposal_node(scan).SetAttribute(_AS_PROPOSED, _signature(scan))
    elif node:
        scan.GetScene().RemoveNode(node)


def show_lesion(scan: Any, files: ResultFiles) -> None:
    if not (lesion := files.lesion):
        return
    if not (node := proposal_node(scan)):
        node = new_attached(scan, "vtkMRMLSegmentationNode", "found lesion")
        scan.SetNodeReferenceID(_ROLE, node.GetID())
    node.SetReferenceImageGeometryParameterFromVolumeNode(scan)
    set_segments(node, lesion, files.grid, lesion_labels())
    node.GetDisplayNode().SetOpacity2DFill(0.15)  # The scan must show through, or the outline cannot be judged.
    node.GetDisplayNode().SetSliceIntersectionThickness(2)
    set_visible(node.GetDisplayNode(), True)


def accept(scan: Any) -> None:
    proposal_node(scan).SetAttribute(_AS_PROPOSED, None)


def reject(scan: Any) -> None:
    proposal_node(scan).GetSegmentation().RemoveAllSegments()


def decision(scan: Any) -> tuple[Any, bool]:
    """For the next run: the lesion's node if the user has edited or accepted it, and whether they have rejected it."""
    if not proposal_node(scan) or is_untouched(scan):
        return None, False
    return (proposal_node(scan), False) if _signature(scan) else (None, True)
