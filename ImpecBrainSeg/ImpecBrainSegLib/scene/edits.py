"""Keeping a result in step with what its user does to its segments.

Segments are compared with the record voxel by voxel, so an edit is found even if it was saved before it was followed.
"""

from collections.abc import Iterator
from typing import Any

import numpy as np
import slicer
import vtk

from impec_brainseg import InputError
from impec_brainseg.api.cortex import stored_cortex
from impec_brainseg.api.editing import as_indices, edit_from_segments, notes_on_edits, segment_index
from impec_brainseg.api.result import files_of_result, snapshot, tissue_maps
from impec_brainseg.api.types import AREAS, REGIONS, TISSUES, Table, Volume

from .looks import drop_drawings
from .record import Record, text_of
from .segmentations import LABELMAP, set_segments
from .tables import set_rows
from .volumes import from_image_data

VOLUME_COLUMNS = (  # The numbers come early, because a panel is narrow.
    "layer",
    "abbreviation",
    "subvoxel_volume_mm3",
    "volume_mm3",
    "cut",
    "caveat",
    "lesion_mm3",
    "spared_mm3",
    "name",
    "hemisphere",
    "index",
)
_CORTEX_ROLES = ("thickness", "depth", "surface_", *(f"{k}_columns" for k in ("colors", "labelmap", "segmentation")))


def _stamp(node: Any) -> object:
    segmentation = node.GetSegmentation()
    segments = {one: segmentation.GetSegment(one) for one in segmentation.GetSegmentIDs()}
    return [
        (one, segment.GetName(), segment.GetLabelValue(), image.GetMTime() if image else 0)
        for one, segment in segments.items()
        for image in [segment.GetRepresentation(LABELMAP)]
    ]


def _stamps(record: Record) -> dict[str, object]:
    return {layer: _stamp(node) for layer, node in record.nodes("segmentation_").items()}


def mark_followed(record: Record) -> None:
    record.followed = _stamps(record)


def follow_edits(record: Record) -> None:
    """Costs next to nothing unless a segment was touched."""
    if edits := Edits.of(record):
        edits.count()
        edits.apply()


class Edits:
    """A copy of the segments that were touched. `count` may run on another thread, and `apply` comes after it."""

    def __init__(self, record: Record, layers: list[str]) -> None:
        self._record, self._stamps, self._before = record, _stamps(record), record.files
        self._result = snapshot(record.result)
        made = self._before.record.edits if record.has_unshown_edits else ()
        self._unshown = {edit.layer for edit in made}
        self._changed, self._text = set(self._unshown), ""
        self._drawn = {
            layer: (node.GetName(), list(_frames(node, self._before.table(layer))))
            for layer, node in record.nodes("segmentation_").items()
            if layer in layers and layer in self._before.layers and layer not in self._unshown
        }

    @staticmethod
    def touched(record: Record) -> list[str]:
        return [layer for layer, stamp in _stamps(record).items() if record.followed.get(layer) != stamp]

    @classmethod
    def of(cls, record: Record) -> "Edits | None":
        if not record.scan or record.is_being_filled or record.scene.IsImporting() or record.scene.IsClosing():
            return None
        if not (layers := cls.touched(record)) and not record.has_unshown_edits:
            return None
        edits = cls(record, layers)
        if record.is_in_place:
            return edits
        edits._check_unedited()
        mark_followed(record)
        return None

    def _check_unedited(self) -> None:
        """Segments may have moved with their scan, which is no edit. Their voxels are then as many as before."""
        for layer, (name, frames) in self._drawn.items():
            stored = self._before.counts(layer)
            counts = sum((np.bincount(one.array.reshape(-1), minlength=len(stored)) for one in frames), 0 * stored)
            if (counts != stored)[1:].any():
                raise InputError(
                    f"{name} was edited, but its scan has been moved or resampled, so the edits cannot be counted. "
                    "Undo the move or the edits, or press Apply again."
                )

    def count(self) -> None:
        self._changed |= edit_from_segments(self._result, self._drawn)
        if self._changed:
            self._text = text_of(files_of_result(self._result))

    def apply(self) -> None:
        """Nothing happens if the result or its segments have changed again since."""
        record = self._record
        if not record.scan or record.files is not self._before or _stamps(record) != self._stamps:
            return
        if self._changed:
            followers = {REGIONS} & set(self._before.layers) if AREAS in self._changed else set()
            with record.filling():
                record.revise(files_of_result(self._result), self._text)
                drop_drawings(record)
                _redraw(record, self._changed | followers, self._unshown | followers)
        mark_followed(record)


def added_segments(record: Record) -> dict[str, list[str]]:
    """By layer, the names of those that the user added."""
    files, nodes = record.files, record.nodes("segmentation_")
    added = {layer: _added(node, files.table(layer)) for layer, node in nodes.items() if layer in files.layers}
    return {layer: [one.GetName() for one in segments.values()] for layer, segments in added.items() if segments}


def edit_remarks(record: Record) -> list[str]:
    return notes_on_edits(record.result, added_segments(record))


def _added(node: Any, table: Table) -> dict[str, Any]:
    segmentation, own = node.GetSegmentation(), {label.abbreviation for label in table}
    segments = {one: segmentation.GetSegment(one) for one in segmentation.GetSegmentIDs() if one not in own}
    return {one: segment for one, segment in segments.items() if not segment_index(table, one, segment.GetName())}


def _frames(node: Any, table: Table) -> Iterator[Volume]:
    """Each of the label maps that the segments share, holding the table's indices."""
    segmentation = node.GetSegmentation()
    if not segmentation.GetNumberOfSegments() or not segmentation.ContainsRepresentation(LABELMAP):
        raise InputError(f"{node.GetName()} has lost its label map. Undo that, delete the node, or press Apply again.")
    shared: dict[Any, tuple[Any, dict[int, int]]] = {}
    for one in segmentation.GetSegmentIDs():
        segment = segmentation.GetSegment(one)
        image, index = segment.GetRepresentation(LABELMAP), segment_index(table, one, segment.GetName())
        if index and image and not image.IsEmpty():
            shared.setdefault(id(image), (image, {}))[1][segment.GetLabelValue()] = index
    for image, indices in shared.values():
        matrix = vtk.vtkMatrix4x4()
        image.GetImageToWorldMatrix(matrix)
        yield as_indices(from_image_data(image, matrix), indices)


def _redraw(record: Record, layers: set[str], segmentations: set[str]) -> None:
    """The segments that the user is editing are left alone, so that Segment Editor can still undo."""
    files = record.files
    for layer in layers:
        if node := record.get(f"labelmap_{layer}"):
            record.set_volume(node, files.labels(layer))
        if layer in segmentations and (node := record.get(f"segmentation_{layer}")):
            for one in _added(node, files.table(layer)):
                node.GetSegmentation().SeparateSegmentLabelmap(one)
            added = {one: _copy(segment) for one, segment in _added(node, files.table(layer)).items()}
            set_segments(node, record.ordered(files.labels(layer)), record.grid, files.table(layer))
            for one, segment in added.items():
                node.GetSegmentation().AddSegment(segment, one)
    for key, (_, volume) in tissue_maps(record.result).items() if TISSUES in layers else ():
        if node := record.get(f"probability_{key}"):
            record.set_volume(node, volume)
    if table := record.get("volumes"):
        set_rows(table, [{column: row.get(column) for column in VOLUME_COLUMNS} for row in files.volumes])
    for role in record.nodes() if not stored_cortex(record.result) else ():
        if role.startswith(_CORTEX_ROLES):
            record.remove(role)


def _copy(segment: Any) -> Any:
    twin = slicer.vtkSegment()
    twin.DeepCopy(segment)
    return twin
