"""Aiming the views at a brain."""

from typing import Any

import numpy as np
import slicer

from ..library import RAS_LPS, Array, move, nearest_rotation, use_threads
from . import looks, markups, views
from .nodes import nodes_of
from .outputs import Outputs
from .stage import Stage, Style
from .visibility import COMPOSITE
from .volumes import grid_of, to_world

ASIDE = 0.17  # Of the brain's size, to its left. A slice on the midline shows no area whole.


def _axes(stage: Stage) -> Array:
    """From the brain's own RAS to the world's."""
    return nearest_rotation(to_world(stage.outputs.scan) @ RAS_LPS @ stage.shapes.to_scan @ RAS_LPS)


def _beside_centre(stage: Stage, share: float) -> list[float]:
    point = stage.shapes.grid.centre + np.array([share * stage.shapes.subject.size_mm, 0, 0])
    return markups.world_point(stage.outputs.scan, move(stage.shapes.to_scan, point))


def turn_to_brain(stage: Stage) -> None:
    scene = stage.outputs.record.scene
    views.turn_slices(scene, _axes(stage))
    views.jump_to(scene, _beside_centre(stage, ASIDE))


def frame_brain(stage: Stage) -> None:
    record = stage.outputs.record
    views.zoom_to(record.scene, 1.05 * record.files.brain.grid.extent_mm.max())
    views.jump_to(record.scene, _beside_centre(stage, ASIDE))
    length_mm = stage.shapes.grid.extent_mm.max() / stage.shapes.subject.true_scale
    views.aim_cameras(record.scene, _beside_centre(stage, 0), _axes(stage), length_mm)


def frame_scan(scan: Any) -> None:
    """In 3D, where its landmarks will appear."""
    grid = grid_of(scan)
    views.aim_cameras(scan.GetScene(), markups.world_point(scan, grid.centre), np.eye(3), grid.extent_mm.max())


def show_without_window(outputs: Outputs) -> None:
    """Give a scene from batch mode the views that the panel would leave."""
    scene, layer = outputs.record.scene, looks.first_layer(outputs.record.files.layers)
    if not nodes_of(scene, "vtkMRMLSliceNode"):
        _add_views(scene)
    views.show_scan(outputs.scan)
    with use_threads(None):
        (stage := Stage(outputs)).draw(Style(layer=layer))
    looks.show_layer(outputs.record, layer, (), fill=False, smooth=True)
    frame_brain(stage)


def _add_views(scene: Any) -> None:
    logic = slicer.vtkMRMLLayoutLogic()
    logic.SetMRMLScene(scene)
    logic.GetLayoutNode().SetViewArrangement(slicer.vtkMRMLLayoutNode.SlicerLayoutFourUpView)
    logic.SetMRMLScene(None)
    for view_kind, kind in (("vtkMRMLSliceNode", COMPOSITE), ("vtkMRMLViewNode", "vtkMRMLCameraNode")):
        for view in nodes_of(scene, view_kind):
            node = getattr(slicer, kind)()
            node.SetLayoutName(view.GetLayoutName())
            scene.AddNode(node)
