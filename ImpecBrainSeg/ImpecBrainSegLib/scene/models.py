"""Model nodes from a result's surfaces."""

from collections.abc import Mapping
from typing import Any

import vtk
from vtk.util.numpy_support import numpy_to_vtk

from impec_brainseg.api.types import Array, Mesh

from .meshes import poly_data


def set_surface(node: Any, surface: Mesh, values: Mapping[str, Array], colors: Any) -> None:
    """Coloured by area, with thickness as a second scalar. It is hidden, since the panel draws the cortex."""
    mesh = poly_data(surface)
    for name, array in values.items():
        scalars = numpy_to_vtk(array, deep=True)
        scalars.SetName(name)
        mesh.GetPointData().AddArray(scalars)
    normals = vtk.vtkPolyDataNormals()
    normals.SetInputData(mesh)
    normals.SplittingOff()
    normals.Update()
    node.SetAndObservePolyData(normals.GetOutput())
    node.CreateDefaultDisplayNodes()
    display = node.GetDisplayNode()
    display.SetActiveScalarName("area")
    display.SetAndObserveColorNodeID(colors.GetID())
    display.SetScalarRangeFlag(display.UseManualScalarRange)  # The table's own range stays 0 to 255.
    display.SetScalarRange(0, colors.GetNumberOfColors() - 1)
    display.SetScalarVisibility(True)
    display.SetVisibility(False)
