"""Segment Editor opens on the scene's first segmentation. That must not make a stroke for a lesion edit a result."""

from collections.abc import Sequence
from typing import Any

from .corrections import lesion_node
from .nodes import nodes_of
from .proposal import proposal_node
from .record import Record
from .settings import Settings
from .visibility import is_shown

EDITOR = "SegmentEditor"
_CHOSEN = "ImpecBrainSeg.Chosen"


def editor_node(scene: Any) -> Any:
    return scene.GetSingletonNode(EDITOR, "vtkMRMLSegmentEditorNode")


def mark_chosen(scene: Any) -> None:
    """From now on its segmentation is the user's own choice."""
    editor_node(scene).SetAttribute(_CHOSEN, "1")


def steer_to_lesion(scene: Any, records: Sequence[Record]) -> None:
    editor = editor_node(scene)
    if not (editor and (node := editor.GetSegmentationNode())) or editor.GetAttribute(_CHOSEN):
        return
    mark_chosen(scene)
    owners = [record for record in records if node in record.nodes("segmentation_").values()]
    if owners and node is nodes_of(scene, "vtkMRMLSegmentationNode")[0]:
        scan = next((record.scan for record in records if is_shown(record.scan)), owners[0].scan)
        editor.SetAndObserveSegmentationNode(lesion := proposal_node(scan) or lesion_node(scan))
        editor.SetAndObserveSourceVolumeNode(scan)
        if (settings := Settings(scene)).node("Scan") is scan and not settings.node("Mask"):
            settings.set_node("Mask", lesion)
