"""Handing a segmentation to Slicer's Segment Editor."""

from typing import Any

import slicer

from ..scene import corrections, views
from ..scene.nodes import nodes_of
from ..scene.record import Record
from ..scene.visibility import set_visible
from .session import Session

EDITOR = "SegmentEditor"
_CHOSEN = "ImpecBrainSeg.Chosen"


def _settings(scene: Any) -> Any:
    return scene.GetSingletonNode(EDITOR, "vtkMRMLSegmentEditorNode")


def open_editor(node: Any, scan: Any) -> None:
    views.bring_back(scan)
    set_visible(node.GetDisplayNode(), True)
    slicer.util.selectModule(EDITOR)
    editor = slicer.util.getModuleWidget(EDITOR).editor
    editor.setSegmentationNode(node)
    editor.setSourceVolumeNode(scan)
    _settings(scan.GetScene()).SetAttribute(_CHOSEN, "1")


def steer_editor(session: Session) -> None:
    """Segment Editor opens on the scene's first segmentation. If that is a result's, it gets the lesion's instead."""
    settings, scan = _settings(session.scene), session.scan
    if not (settings and scan and slicer.util.selectedModule() == EDITOR) or settings.GetAttribute(_CHOSEN):
        return
    node, every = settings.GetSegmentationNode(), nodes_of(session.scene, "vtkMRMLSegmentationNode")
    if node and node is every[0] and any(node in one.nodes().values() for one in Record.all_in(session.scene)):
        lesion = corrections.lesion_node(scan)
        session.settings.set_node("Mask", session.settings.node("Mask") or lesion)
        open_editor(lesion, scan)
