"""A volume node as the scan that its file holds, so that Apply checks the header as the terminal does."""

import json
from pathlib import Path
from typing import Any

import slicer
import vtk

from impec_brainseg.api.scans import as_opened, as_read_by_viewer, has_own_header, header_facts
from impec_brainseg.api.types import Grid, Loaded, Volume
from impec_brainseg.api.volumes import named_image

from .volumes import grid_of_image, new_volume_node, volume_of

_OPENED = "ImpecBrainSeg.Opened"


def new_scan_node(scene: Any, scan: Loaded) -> Any:
    """For a scan that the library read. What its header left open is kept on the node, and so in a saved scene."""
    node, facts = new_volume_node(scene, scan.name, Volume(scan.array, scan.placement.grid)), header_facts(scan)
    node.SetAttribute(_OPENED, json.dumps(facts).encode().hex())  # In hex, which no escaping in a scene's file alters.
    return node


def loaded_scan(node: Any) -> Loaded:
    volume = volume_of(node)
    name = node.GetName() or "The scan"
    if opened := node.GetAttribute(_OPENED):
        return as_opened(name, volume, json.loads(bytes.fromhex(opened)))
    if (file := _file_of(node)) and (as_read := _as_read(file)):
        return as_read_by_viewer(name, volume, file, as_read)
    return named_image(name, volume)


def _file_of(node: Any) -> Path | None:
    storage = node.GetStorageNode()
    if not isinstance(storage, slicer.vtkMRMLVolumeArchetypeStorageNode) or not storage.GetFileName():
        return None
    file = Path(storage.GetFullNameFromFileName())
    return file if has_own_header(file) else None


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
