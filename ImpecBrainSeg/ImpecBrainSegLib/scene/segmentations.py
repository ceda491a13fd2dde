"""Segmentation nodes and colour tables from a layer, and masks from users' segments."""

from typing import Any

import numpy as np
import slicer
import vtk

from impec_brainseg import InputError
from impec_brainseg.api.types import Grid, Table, Volume
from impec_brainseg.api.volumes import matrix_of_grid

from .volumes import fill_image_data, from_image_data, seen_from, volume_of, vtk_matrix

LABELMAP = "Binary labelmap"


def set_colors(node: Any, table: Table) -> None:
    modifying = node.StartModify()
    node.SetTypeToUser()
    node.SetHideFromEditors(False)  # Slicer's Save dialog passes over hidden nodes.
    node.SetNumberOfColors(1)
    node.SetNumberOfColors(max(label.index for label in table) + 1)
    node.SetColor(0, "background", 0.0, 0.0, 0.0, 0.0)
    for label in table:
        node.SetColor(label.index, label.title, *label.rgb, 1.0)
    node.EndModify(modifying)


def set_segments(node: Any, labels: Volume, whole: Grid, table: Table) -> None:
    """All segments share one label map, so their values are the table's. Their IDs are the abbreviations."""
    image = fill_image_data(
        slicer.vtkOrientedImageData(), labels.array, tuple(along.start for along in labels.box_in(whole))
    )
    image.SetImageToWorldMatrix(vtk_matrix(matrix_of_grid(whole)))
    node.CreateDefaultDisplayNodes()
    segmentation = node.GetSegmentation()
    display = node.GetDisplayNode()
    modifying = node.StartModify(), display.StartModify()
    segmentation.RemoveAllSegments()
    for label in table:
        segment = slicer.vtkSegment()
        segment.SetName(label.title)
        segment.SetColor(*label.rgb)
        segment.SetLabelValue(label.index)
        segment.AddRepresentation(LABELMAP, image)
        segmentation.AddSegment(segment, label.abbreviation)
    display.EndModify(modifying[1])
    node.EndModify(modifying[0])


def mask_of(node: Any, segment_id: str, scan_node: Any) -> Volume:
    """A label map, one segment, or all of a segmentation's, in a scan's own coordinates."""
    if not isinstance(node, slicer.vtkMRMLSegmentationNode):
        return seen_from(scan_node, node, volume_of(node))
    segmentation = node.GetSegmentation()
    ids = [segment_id] if segment_id else list(segmentation.GetSegmentIDs())
    if not ids or not all(map(segmentation.GetSegment, ids)):
        raise InputError(
            f"{node.GetName()} has no segment {segment_id}. Draw one in the Segment Editor, and choose it."
        )
    wanted = vtk.vtkStringArray()
    image = slicer.vtkOrientedImageData()
    matrix = vtk.vtkMatrix4x4()
    for one in ids:
        wanted.InsertNextValue(one)
    node.CreateBinaryLabelmapRepresentation()
    node.GenerateMergedLabelmapForAllSegments(image, slicer.vtkSegmentation.EXTENT_UNION_OF_SEGMENTS, None, wanted)
    if image.IsEmpty() or image.GetScalarRange()[1] == 0:
        raise InputError(f"The chosen part of {node.GetName()} is empty. Paint it in the Segment Editor.")
    image.GetImageToWorldMatrix(matrix)
    merged = from_image_data(image, matrix)
    return seen_from(scan_node, node, merged.with_array((merged.array > 0).astype(np.uint8)))
