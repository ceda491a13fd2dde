"""Keeping a result in step with what its user does to its segments.

Segments are compared with the record voxel by voxel, so an edit is found even if it was saved before it was followed.
"""

import logging
from collections.abc import Iterator
from typing import Any

import slicer
import vtk

from ..library import (
    AREAS,
    REGIONS,
    TISSUES,
    InputError,
    Table,
    Volume,
    added_segments_note,
    alphanumeric,
    index_of_segment,
    layout,
    merged,
    renumbered,
    use_threads,
    with_edit,
)
from .record import Record
from .segmentations import LABELMAP, set_segments
from .tables import set_rows
from .volumes import from_image_data, grid_of, set_volume

VOLUME_COLUMNS = (  # The numbers come early, because a panel is narrow.
    "layer",
    "abbreviation",
    "subvoxel_volume_mm3",
    "volume_mm3",
    "cut",
    "caveat",
    "name",
    "hemisphere",
    "index",
)
_CORTEX_ROLES = ("thickness", "depth", "surface_", *(f"{k}_columns" for k in ("colors", "labelmap", "segmentation")))

_followed: dict[str, object] = {}  # By node ID, each segmentation's stamp when it last agreed with its record.
_watched: list[Any] = []


def _stamp(node: Any) -> object:
    segmentation = node.GetSegmentation()
    segments = {one: segmentation.GetSegment(one) for one in segmentation.GetSegmentIDs()}
    return [
        (one, segment.GetName(), segment.GetLabelValue(), image.GetMTime() if image else 0)
        for one, segment in segments.items()
        for image in [segment.GetRepresentation(LABELMAP)]
    ]


def mark_followed(record: Record) -> None:
    _followed.update({node.GetID(): _stamp(node) for node in record.nodes("segmentation_").values()})
    follow_on_save(record.scene)


def follow_on_save(scene: Any) -> None:
    def follow_all(*_: object) -> None:
        for record in Record.all_in(scene):
            try:
                follow_edits(record)
            except InputError as error:
                logging.warning("ImpecBrainSeg: %s", error)

    if scene not in _watched:
        _watched.append(scene)
        scene.AddObserver(scene.StartSaveEvent, follow_all)


def follow_edits(record: Record) -> None:
    """Costs next to nothing unless a segment was touched."""
    nodes = record.nodes("segmentation_")
    if not record.scan or record.scene.IsImporting() or record.scene.IsClosing():
        return
    touched = [layer for layer, node in nodes.items() if _followed.get(node.GetID()) != _stamp(node)]
    if not touched and not record.has_unshown_edits:
        return
    subject = record.subject
    before = subject.files
    if not grid_of(record.scan).matches(before.grid):  # Its segments may have moved with it, which is no edit.
        return
    unshown = {edit["layer"] for edit in before.run.get("edits", ())} if record.has_unshown_edits else set()
    with use_threads(None):
        drawn = {
            layer: merged(before, layer, nodes[layer].GetName(), _frames(nodes[layer], before.table(layer)))
            for layer in touched
            if layer in before.layers and layer not in unshown
        }
        changed = set(unshown)
        for layer in sorted(drawn, key=lambda layer: layer == AREAS):  # Areas come last, since regions follow them.
            if (files := with_edit(subject, layer, drawn[layer])) is not subject.files:
                subject.revise(files)
                changed.add(layer)
    if changed:
        record.revise(subject.files)
        followers = {REGIONS} & set(before.layers) if AREAS in changed else set()
        _redraw(record, changed | followers, unshown | followers)
    mark_followed(record)


def added_segment_notes(record: Record) -> list[str]:
    notes = []
    for layer, node in record.nodes("segmentation_").items():
        if layer in record.files.layers and (added := _added(node, record.files.table(layer))):
            notes.append(added_segments_note(layer, (segment.GetName() for segment in added.values())))
    return notes


def _added(node: Any, table: Table) -> dict[str, Any]:
    segmentation, own = node.GetSegmentation(), {label.abbreviation for label in table}
    segments = {one: segmentation.GetSegment(one) for one in segmentation.GetSegmentIDs() if one not in own}
    return {one: segment for one, segment in segments.items() if not index_of_segment(table, one, segment.GetName())}


def _frames(node: Any, table: Table) -> Iterator[Volume]:
    """Each of the label maps that the segments share, holding the table's indices."""
    segmentation = node.GetSegmentation()
    if not segmentation.GetNumberOfSegments() or not segmentation.ContainsRepresentation(LABELMAP):
        raise InputError(f"{node.GetName()} has lost its label map. Undo that, delete the node, or press Apply again.")
    shared: dict[Any, tuple[Any, dict[int, int]]] = {}
    for one in segmentation.GetSegmentIDs():
        segment = segmentation.GetSegment(one)
        image, index = segment.GetRepresentation(LABELMAP), index_of_segment(table, one, segment.GetName())
        if index and image and not image.IsEmpty():
            shared.setdefault(id(image), (image, {}))[1][segment.GetLabelValue()] = index
    for image, indices in shared.values():
        matrix = vtk.vtkMatrix4x4()
        image.GetImageToWorldMatrix(matrix)
        yield renumbered(from_image_data(image, matrix), indices)


def _redraw(record: Record, layers: set[str], segmentations: set[str]) -> None:
    """The segments that the user is editing are left alone, so that Segment Editor can still undo."""
    files = record.files
    for layer in layers:
        if node := record.get(f"labelmap_{layer}"):
            set_volume(node, files.labels(layer), files.grid)
        if layer in segmentations and (node := record.get(f"segmentation_{layer}")):
            for one in _added(node, files.table(layer)):
                node.GetSegmentation().SeparateSegmentLabelmap(one)
            added = {one: _copy(segment) for one, segment in _added(node, files.table(layer)).items()}
            set_segments(node, files.labels(layer), files.grid, files.table(layer))
            for one, segment in added.items():
                node.GetSegmentation().AddSegment(segment, one)
    for label in files.table(TISSUES) if TISSUES in layers else ():
        if node := record.get(f"probability_{alphanumeric(label.abbreviation)}"):
            set_volume(node, files.in_brain(layout.probability_file(label.abbreviation)), files.grid)
    if table := record.get("volumes"):
        set_rows(table, [{column: row.get(column) for column in VOLUME_COLUMNS} for row in files.volumes])
    for role in record.nodes() if layout.THICKNESS not in files.files else ():
        if role.startswith(_CORTEX_ROLES):
            record.remove(role)


def _copy(segment: Any) -> Any:
    copy = slicer.vtkSegment()
    copy.DeepCopy(segment)
    return copy
