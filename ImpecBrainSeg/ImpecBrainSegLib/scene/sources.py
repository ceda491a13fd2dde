"""A volume node as the scan that its file holds, so that Apply checks the header as the terminal does."""

import json
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import slicer
import vtk

from ..library import Grid, Loaded, Placement, Volume, extension, placement_as_shown, placement_in_viewer
from .volumes import grid_of_image, new_volume_node, volume_of

_OPENED = "ImpecBrainSeg.Opened"


def new_scan_node(scene: Any, scan: Loaded) -> Any:
    """For a scan that the library read. What its header left open is kept on the node, and so in a saved scene."""
    placement = scan.placement
    node = new_volume_node(scene, scan.name, Volume(scan.array, placement.grid))
    facts = {
        "shape": placement.grid.shape,
        "matrix": placement.grid.matrix.tolist(),
        "notes": placement.notes,
        "sides_in_doubt": placement.sides_in_doubt,
        "size_in_doubt": placement.size_in_doubt,
    }
    node.SetAttribute(_OPENED, json.dumps(facts).encode().hex())  # In hex, which no escaping in a scene's file alters.
    return node


def _as_opened(shown: Grid, attribute: str) -> Placement:
    """Moving, cropping or resampling a scan does not settle its sides."""
    facts = json.loads(bytes.fromhex(attribute))
    grid = Grid(tuple(facts["shape"]), np.array(facts["matrix"]))
    placement = placement_as_shown(shown, grid, Placement(grid, size_in_doubt=facts["size_in_doubt"]))
    return replace(placement, notes=tuple(facts["notes"]), sides_in_doubt=facts["sides_in_doubt"])


def loaded_scan(node: Any) -> Loaded:
    volume = volume_of(node)
    placement = Placement(volume.grid)
    if opened := node.GetAttribute(_OPENED):
        placement = _as_opened(volume.grid, opened)
    elif (file := _file_of(node)) and (as_read := _as_read(file)):
        placement = placement_in_viewer(volume.grid, file, as_read)
    return Loaded(node.GetName() or "The scan", volume.array, placement)


def _file_of(node: Any) -> Path | None:
    storage = node.GetStorageNode()
    if not isinstance(storage, slicer.vtkMRMLVolumeArchetypeStorageNode) or not storage.GetFileName():
        return None
    file = Path(storage.GetFullNameFromFileName())
    return file if file.is_file() and extension(file) not in ("", ".dcm") else None


def _as_read(file: Path) -> Grid | None:
    """The grid that Slicer's own reader makes of a header, before any slices are reversed. No voxel is read."""
    import vtkITK

    reader = vtkITK.vtkITKArchetypeImageSeriesScalarReader()
    reader.SetArchetype(str(file))
    reader.SetSingleFile(True)
    reader.SetDesiredCoordinateOrientationToNative()
    reader.SetUseNativeOriginOn()
    reader.UpdateInformation()
    if reader.GetErrorCode() or not reader.GetRasToIjkMatrix():
        return None
    image, to_ras = vtk.vtkImageData(), vtk.vtkMatrix4x4()
    image.SetExtent(reader.GetOutputInformation(0).Get(vtk.vtkStreamingDemandDrivenPipeline.WHOLE_EXTENT()))
    vtk.vtkMatrix4x4.Invert(reader.GetRasToIjkMatrix(), to_ras)
    return grid_of_image(image, to_ras)
