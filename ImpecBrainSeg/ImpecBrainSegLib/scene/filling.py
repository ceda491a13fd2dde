"""A result as nodes in the scene."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

import slicer

from ..library import (
    AREAS,
    KINDS,
    TISSUES,
    InputError,
    ResultFiles,
    Subject,
    alphanumeric,
    atlas_store,
    layout,
    read_result,
    scratch_file,
)
from .corrections import show_corrections
from .ct import add_ct
from .edits import VOLUME_COLUMNS, follow_edits, mark_followed
from .looks import drop_drawings, first_layer, set_look
from .models import set_surface
from .outputs import Outputs
from .record import Record
from .rollback import no_stray_nodes
from .segmentations import set_colors, set_segments
from .tables import numbers_first, set_rows
from .visibility import set_visible
from .volumes import LABELMAP, keep_slice_order, new_volume_node, show_as_heat
from .watcher import watch


def open_result(scene: Any, path: Any) -> Outputs:
    files = read_result(Path(path))
    with no_stray_nodes(scene):
        return add_result(new_volume_node(scene, files.name, files.corrected), files)


def add_result(scan: Any, files: ResultFiles, keep: bool = False) -> Outputs:
    """Show a result of a scan, in place of any earlier one. Answers from that one go too, unless `keep`."""
    earlier = Record.find(scan)
    if earlier and keep:
        follow_edits(earlier)
        if earlier.files.run.get("edits") != files.run.get("edits"):
            raise InputError("The segments were edited while this job ran, so its answer is outdated. Start it again.")
    before = earlier.subject if earlier and earlier.is_readable else None
    try:
        return _fill(scan, Subject(files, atlas_store()), keep)
    except BaseException:
        if before:  # Its nodes would otherwise show parts of two results.
            _fill(scan, before, keep=True)
        raise


def _fill(scan: Any, subject: Subject, keep: bool) -> Outputs:
    files = subject.files
    with no_stray_nodes(scan.GetScene()):
        record = Record.begin(scan, subject)
        with record.filling():
            drop_drawings(record)
            current = [*_add_layers(record, files), *_add_maps(record, files), *_add_cortex(record, files)]
            current += add_ct(record, files)
        record.store()
        # A colour table goes after the volume that is shown with it.
        for role, node in sorted(record.nodes().items(), key=lambda item: item[1].IsA("vtkMRMLColorNode")):
            if node not in current and not keep:
                record.remove(role)
        mark_followed(record)
        if not keep:
            show_corrections(scan, files)
        keep_slice_order(scan)
    watch(scan.GetScene())
    return Outputs(record)


def _add_layers(record: Record, files: ResultFiles) -> Iterator[Any]:
    tables = files.tables | ({layout.COLUMNS: files.table(AREAS)} if layout.THICKNESS in files.files else {})
    for layer, table in tables.items():
        colors = record.node(f"colors_{layer}", "vtkMRMLColorTableNode", f"{layer} colors")
        set_colors(colors, table)
        record.put_in_folder(colors)
        labelmap = record.volume(f"labelmap_{layer}", f"{layer} labels", files.labels(layer), LABELMAP)
        labelmap.GetDisplayNode().SetAndObserveColorNodeID(colors.GetID())
        segmentation = record.node(f"segmentation_{layer}", "vtkMRMLSegmentationNode", layer)
        segmentation.CreateDefaultDisplayNodes()
        set_visible(segmentation.GetDisplayNode(), False)
        set_look(segmentation.GetDisplayNode(), fill=False, smooth=False)
        segmentation.SetReferenceImageGeometryParameterFromVolumeNode(record.scan)
        segmentation.SetLabelmapConversionColorTableNodeID(colors.GetID())  # Exports then keep the label values.
        set_segments(segmentation, record.ordered(files.labels(layer)), record.grid, table)
        set_visible(segmentation.GetDisplayNode(), layer == first_layer(files.layers))
        yield from (colors, labelmap, segmentation)


def _add_maps(record: Record, files: ResultFiles) -> Iterator[Any]:
    for label in files.table(TISSUES) if TISSUES in files.layers else ():
        volume = files.in_brain(layout.probability_file(label.abbreviation))
        node = record.volume(
            f"probability_{alphanumeric(label.abbreviation)}", f"{label.abbreviation} probability", volume
        )
        show_as_heat(node)
        yield node
    table = record.node("volumes", "vtkMRMLTableNode", "volumes")
    set_rows(table, [{column: row.get(column) for column in VOLUME_COLUMNS} for row in files.volumes])
    transform = record.node("transform", "vtkMRMLTransformNode", "atlas to scan")
    reader = slicer.vtkMRMLTransformStorageNode()
    with scratch_file("transform.h5") as path:
        path.write_bytes(files.files[layout.ATLAS_TO_SCAN])
        reader.SetFileName(str(path))
        if not reader.ReadData(transform):
            raise InputError(f"The transform of {files.name} is damaged. Segment the scan again.")
    yield from (table, transform)


def _add_cortex(record: Record, files: ResultFiles) -> Iterator[Any]:
    if layout.THICKNESS not in files.files:
        return
    yield record.volume("thickness", "thickness", files.in_brain(layout.THICKNESS))
    yield record.volume("depth", "depth", files.in_brain(layout.DEPTH))
    table = record.node("thicknesses", "vtkMRMLTableNode", "thickness by area")
    set_rows(table, rows := files.rows(layout.THICKNESS_TABLE), numbers_first(rows))
    yield table
    for side, kind in ((side, kind) for side in ("L", "R", "") for kind in KINDS):
        if layout.surface_file(side, f"{kind}.surf") in files.files:
            model = record.node(f"surface_{kind}{side}", "vtkMRMLModelNode", f"{kind} {side}".strip())
            set_surface(model, files, side, kind, record.nodes("colors_")[AREAS])
            yield model
