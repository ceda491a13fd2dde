"""Model nodes that only show a result. They are saved with the scene, so it looks the same without the module."""

from typing import Any

import numpy as np
import slicer
import vtk
from vtk.util.numpy_support import numpy_to_vtkIdTypeArray
from vtkmodules.util.numpy_support import numpy_to_vtk

from impec_brainseg.api.types import Array, Mesh

from .record import DRAWN, Record
from .segmentations import set_colors


def poly_data(shape: Mesh) -> Any:
    mesh, corners, array, cells = vtk.vtkPolyData(), vtk.vtkPoints(), vtk.vtkCellArray(), shape.cells
    corners.SetData(numpy_to_vtk(shape.points.astype(np.float32, order="C"), deep=True))
    array.SetData(cells.shape[1], numpy_to_vtkIdTypeArray(cells.astype(np.int64).reshape(-1), deep=True))
    mesh.SetPoints(corners)
    (mesh.SetPolys if cells.shape[1] == 3 else mesh.SetLines)(array)
    if shape.normals is not None:
        mesh.GetPointData().SetNormals(numpy_to_vtk(shape.normals.astype(np.float32, order="C"), deep=True))
    return mesh


def model(record: Record, name: str, title: str, in_slices: bool = False) -> Any:
    """For 3D, or else for the slices. Give it its mesh last: they cut that anew at each change of the node."""
    node = record.node(DRAWN + name, "vtkMRMLModelNode", title)
    if not node.GetDisplayNode():
        node.CreateDefaultDisplayNodes()
        with slicer.util.NodeModify(display := node.GetDisplayNode()):
            display.SetVisibility2D(in_slices)
            display.SetVisibility3D(not in_slices)
            display.SetSliceIntersectionThickness(2)
            display.SetAmbient(0.3)
            display.SetDiffuse(0.72)
            display.SetSpecular(0.08)
            display.SetPower(15)
    return node


def show_painted(node: Any, mesh: Any, colors: Array) -> None:
    """RGB bytes, for each cell or for each point. Slice views log an error for these: use `show_labelled`."""
    _show(node, mesh, np.ascontiguousarray(colors, np.uint8), None)


def show_labelled(record: Record, node: Any, mesh: Any, indices: Array, layer: str) -> None:
    if not (colors := record.get(f"colors_{layer}")):
        colors = record.node(f"colors_{layer}", "vtkMRMLColorTableNode", f"{layer} colors")
        set_colors(colors, record.files.table(layer))
    _show(node, mesh, indices.astype(np.int32), colors)


def _show(node: Any, mesh: Any, values: Array, table: Any) -> None:
    by_cell = len(values) == mesh.GetNumberOfCells()
    scalars = numpy_to_vtk(values, deep=True)
    scalars.SetName("color")
    (mesh.GetCellData() if by_cell else mesh.GetPointData()).AddArray(scalars)
    with slicer.util.NodeModify(node), slicer.util.NodeModify(display := node.GetDisplayNode()):
        node.SetAndObservePolyData(mesh)
        display.SetActiveScalar(
            "color", vtk.vtkAssignAttribute.CELL_DATA if by_cell else vtk.vtkAssignAttribute.POINT_DATA
        )
        display.SetAndObserveColorNodeID(table.GetID() if table else "vtkMRMLColorTableNodeGrey")
        display.SetScalarRangeFlag(display.UseManualScalarRange if table else display.UseDirectMapping)
        display.SetScalarRange(0, table.GetNumberOfColors() - 1 if table else 255)
        display.SetScalarVisibility(True)
