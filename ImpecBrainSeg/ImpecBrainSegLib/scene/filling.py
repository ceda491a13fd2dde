"""A result as nodes in the scene."""

from collections.abc import Iterator
from typing import Any

import slicer

from impec_brainseg import InputError
from impec_brainseg.api.cortex import stored_cortex
from impec_brainseg.api.result import Result, files_of_result, inherit, load_result, tissue_maps, transform_of
from impec_brainseg.api.types import AREAS, Loaded
from impec_brainseg.api.workfiles import temporary_file

from .corrections import show_corrections
from .ct import add_ct
from .edits import VOLUME_COLUMNS, follow_edits, mark_followed
from .looks import drop_drawings, first_layer, set_look
from .models import set_surface
from .outputs import Outputs
from .proposal import show_lesion, show_proposal
from .record import Record
from .rollback import no_stray_nodes
from .segmentations import set_colors, set_segments
from .sources import new_scan_node
from .tables import numbers_first, set_rows
from .visibility import set_visible
from .volumes import LABELMAP, keep_slice_order, new_volume_node, show_as_heat
from .watcher import watch


def open_result(scene: Any, source: Any, scan: Loaded | None = None) -> Outputs:
    """From a result or its path. Without the scan as it came, the result's own bias-corrected one stands in."""
    files = files_of_result(result := source if isinstance(source, Result) else load_result(source))
    with no_stray_nodes(scene):
        node = new_scan_node(scene, scan) if scan else new_volume_node(scene, result.name, files.corrected)
        node.SetName(result.name)
        outputs = add_result(node, result)
        if files.record.input.lesion:
            show_lesion(outputs.scan, files)
        return outputs


def add_result(scan: Any, result: Result, keep: bool = False) -> Outputs:
    """Show a result of a scan, in place of any earlier one. Answers from that one go too, unless `keep`."""
    earlier = Record.find(scan)
    if earlier and keep:
        follow_edits(earlier)
        if earlier.files.record.edits != files_of_result(result).record.edits:
            raise InputError("The segments were edited while this job ran, so its answer is outdated. Start it again.")
    before = earlier.result if earlier and earlier.is_readable else None
    if before and not keep:
        inherit(result, before)
    try:
        return _fill(scan, result, keep)
    except BaseException:
        if before:  # Its nodes would otherwise show parts of two results.
            _fill(scan, before, keep=True)
        raise


def _fill(scan: Any, result: Result, keep: bool) -> Outputs:
    with no_stray_nodes(scan.GetScene()):
        record = Record.begin(scan, result)
        with record.filling():
            drop_drawings(record)
            current = [*_add_layers(record), *_add_maps(record), *_add_cortex(record), *add_ct(record)]
        record.store()
        # A colour table goes after the volume that is shown with it.
        for role, node in sorted(record.nodes().items(), key=lambda item: item[1].IsA("vtkMRMLColorNode")):
            if node not in current and not keep:
                record.remove(role)
        mark_followed(record)
        if not keep:
            show_corrections(scan, result)
            show_proposal(scan, record.files)
        keep_slice_order(scan)
    watch(scan.GetScene())
    return Outputs(record)


def _add_layers(record: Record) -> Iterator[Any]:
    files = record.files
    layers = {layer: (files.labels(layer), table) for layer, table in files.tables.items()}
    if cortex := stored_cortex(record.result):
        layers["columns"] = cortex.columns, files.table(AREAS)
    for layer, (labels, table) in layers.items():
        colors = record.node(f"colors_{layer}", "vtkMRMLColorTableNode", f"{layer} colors")
        set_colors(colors, table)
        record.put_in_folder(colors)
        labelmap = record.volume(f"labelmap_{layer}", f"{layer} labels", labels, LABELMAP)
        labelmap.GetDisplayNode().SetAndObserveColorNodeID(colors.GetID())
        segmentation = record.node(f"segmentation_{layer}", "vtkMRMLSegmentationNode", layer)
        segmentation.CreateDefaultDisplayNodes()
        set_visible(segmentation.GetDisplayNode(), False)
        set_look(segmentation.GetDisplayNode(), fill=False, smooth=False)
        segmentation.SetReferenceImageGeometryParameterFromVolumeNode(record.scan)
        segmentation.SetLabelmapConversionColorTableNodeID(colors.GetID())  # Exports then keep the label values.
        set_segments(segmentation, record.ordered(labels), record.grid, table)
        set_visible(segmentation.GetDisplayNode(), layer == first_layer(files.layers))
        yield from (colors, labelmap, segmentation)


def _add_maps(record: Record) -> Iterator[Any]:
    files = record.files
    for key, (label, volume) in tissue_maps(record.result).items():
        node = record.volume(f"probability_{key}", f"{label.abbreviation} probability", volume)
        show_as_heat(node)
        yield node
    table = record.node("volumes", "vtkMRMLTableNode", "volumes")
    set_rows(table, [{column: row.get(column) for column in VOLUME_COLUMNS} for row in files.volumes])
    transform = record.node("transform", "vtkMRMLTransformNode", "atlas to scan")
    reader = slicer.vtkMRMLTransformStorageNode()
    with temporary_file("transform.h5") as path:
        path.write_bytes(transform_of(record.result))
        reader.SetFileName(str(path))
        if not reader.ReadData(transform):
            raise InputError(f"The transform of {files.name} is damaged. Segment the scan again.")
    yield from (table, transform)


def _add_cortex(record: Record) -> Iterator[Any]:
    if not (cortex := stored_cortex(record.result)):
        return
    yield record.volume("thickness", "thickness", cortex.thickness)
    yield record.volume("depth", "depth", cortex.depth)
    table = record.node("thicknesses", "vtkMRMLTableNode", "thickness by area")
    set_rows(table, rows := cortex.rows, numbers_first(rows))
    yield table
    for side, kind, mesh, values in cortex.surfaces():
        model = record.node(f"surface_{kind}{side}", "vtkMRMLModelNode", f"{kind} {side}".strip())
        set_surface(model, mesh, values, record.nodes("colors_")[AREAS])
        yield model
