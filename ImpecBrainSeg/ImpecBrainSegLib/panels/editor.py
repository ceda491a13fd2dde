"""Handing a segmentation to Slicer's Segment Editor."""

from typing import Any

import slicer

from ..scene import views
from ..scene.segment_editor import EDITOR, mark_chosen
from ..scene.visibility import set_visible


def open_editor(node: Any, scan: Any) -> None:
    views.bring_back(scan)
    set_visible(node.GetDisplayNode(), True)
    slicer.util.selectModule(EDITOR)
    mark_chosen(scan.GetScene())
    editor = slicer.util.getModuleWidget(EDITOR).editor
    editor.setSegmentationNode(node)
    editor.setSourceVolumeNode(scan)
