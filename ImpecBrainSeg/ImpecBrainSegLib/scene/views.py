"""What the slice and 3D views show."""

import itertools
from collections.abc import Sequence
from typing import Any

import numpy as np
import slicer
import vtk

from impec_brainseg.api.types import Array

from .nodes import nodes_of, scan_of
from .visibility import is_shown

OVERLAY_OPACITY = 0.7
_OF_SCAN, _OF_BRAIN = "Scan", "Brain"  # In the slice views' lists of orientations.


def show_scan(node: Any) -> None:
    slicer.util.setSliceViewerLayers(background=node, foreground=None, label=None, fit=True)
    _name_orientations(node.GetScene(), _OF_SCAN)


def bring_back(scan: Any) -> None:
    """If the slices have gone on to another volume."""
    if not is_shown(scan):
        show_scan(scan)


def show_overlay(node: Any) -> None:
    """One that is attached to a scan, or None."""
    if node:
        bring_back(scan_of(node))
    slicer.util.setSliceViewerLayers(foreground=node, foregroundOpacity=OVERLAY_OPACITY)


def jump_to(scene: Any, world: list[float]) -> None:
    slicer.vtkMRMLSliceNode.JumpAllSlices(scene, *world, slicer.vtkMRMLSliceNode.CenteredJumpSlice)


def zoom_to(scene: Any, width_mm: float) -> None:
    for node in nodes_of(scene, "vtkMRMLSliceNode"):
        across, up, deep = node.GetFieldOfView()
        node.SetFieldOfView(across * width_mm / min(across, up), up * width_mm / min(across, up), deep)


def turn_slices(scene: Any, turn: Array) -> None:
    """`turn` takes the brain's own R, A and S to the world's."""
    usual = {"Red": "Axial", "Green": "Coronal", "Yellow": "Sagittal"}
    for node in nodes_of(scene, "vtkMRMLSliceNode"):
        name = usual.get(node.GetLayoutName()) or node.GetDefaultOrientation()
        if name and node.HasSliceOrientationPreset(name):
            preset = node.GetSliceOrientationPreset(name)
            axes = turn @ [[preset.GetElement(row, column) for column in range(3)] for row in range(3)]
            for (row, column), value in np.ndenumerate(axes):
                node.GetSliceToRAS().SetElement(row, column, value)
            node.UpdateMatrices()
    _name_orientations(scene, _OF_BRAIN)


def _name_orientations(scene: Any, name: str) -> None:
    """Slicer logs an error on reading a slice view whose orientation has no name."""
    for node in nodes_of(scene, "vtkMRMLSliceNode"):
        if node.GetOrientation() == "Reformat":
            axes = vtk.vtkMatrix3x3()
            axes.DeepCopy([node.GetSliceToRAS().GetElement(row, column) for row in range(3) for column in range(3)])
            node.AddSliceOrientationPreset(name, axes)
            node.Modified()


def forget_orientations(scene: Any) -> None:
    """The views outlast a scene, and the next animal lies otherwise."""
    for node, name in itertools.product(nodes_of(scene, "vtkMRMLSliceNode"), (_OF_SCAN, _OF_BRAIN)):
        if node.HasSliceOrientationPreset(name):
            if node.GetOrientation() == name:
                node.SetOrientationToDefault()
            node.RemoveSliceOrientationPreset(name)


def aim_cameras(scene: Any, centre: Sequence[float], turn: Array, length_mm: float) -> None:
    """From the left, front and above. Slicer's own box is sized for a human head, so small axes take its place."""
    for view in nodes_of(scene, "vtkMRMLViewNode"):
        modifying = view.StartModify()
        view.SetBoxVisible(False)
        view.SetAxisLabelsVisible(False)
        view.SetOrientationMarkerType(view.OrientationMarkerTypeAxes)
        view.SetOrientationMarkerSize(view.OrientationMarkerSizeSmall)
        view.EndModify(modifying)
    for camera in nodes_of(scene, "vtkMRMLCameraNode"):
        camera.SetFocalPoint(list(centre))
        camera.SetPosition((centre + length_mm * turn @ [-1.75, 0.55, 0.8]).tolist())
        camera.SetViewUp(turn[:, 2].tolist())
        camera.SetParallelScale(0.55 * length_mm)
    fit_clipping(scene)


def fit_clipping(scene: Any) -> None:
    """Slicer does this only when a camera moves, so what is drawn or loaded later may be clipped away."""
    for camera in nodes_of(scene, "vtkMRMLCameraNode"):
        camera.ResetClippingRange()
