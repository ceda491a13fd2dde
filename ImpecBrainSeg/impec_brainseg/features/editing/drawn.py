"""What a user has drawn, as one layer's labels on the scan's whole grid."""

import os
from collections.abc import Iterable
from pathlib import Path

import numpy as np

from ...core.result.files import ResultFiles
from ...core.result.layout import labels_file, unedited_file
from ...errors import InputError
from ...io.images.doubts import check_sides
from ...io.images.opening import ImageSource, open_image
from ...io.images.segmentations import read_segments
from ...labels import Table
from ...numerics.grid import Array, Grid, Volume, move

OFF_VOXEL = 0.05  # of a voxel: more than a header's rounding explains
MOST_RELABELLED = 0.5  # Of the voxels labelled before and after. More is another layer, or another numbering.


def index_of_segment(table: Table, segment_id: str, name: str) -> int:
    """By its ID, which renaming keeps, or else by its name. 0 for a segment that the user added."""
    by_id = (label.index for label in table if label.abbreviation == segment_id)
    by_name = (label.index for label in table if name in (label.title, label.abbreviation))
    return next(by_id, 0) or next(by_name, 0)


def added_segments_note(layer: str, names: Iterable[str]) -> str:
    return f"Segments added to the {layer} are not the atlas's, and are in no table: {', '.join(names)}."


def merged(files: ResultFiles, layer: str, name: str, frames: Iterable[Volume]) -> Array:
    """Label maps, which may be cut or may overlap, as one. Of two labels, the one that the user put there wins."""
    labels = np.zeros(files.grid.shape, np.min_scalar_type(max(label.index for label in files.table(layer))))
    flat, unedited = labels.reshape(-1), None
    for frame in frames:
        places, values = _on_scan(frame, files.grid, name)
        there = flat[places]
        if there.any():
            if unedited is None:
                suffix = unedited_file(layer) if unedited_file(layer) in files.files else labels_file(layer)
                unedited = files.open(suffix).volume().array.reshape(-1)
            old = unedited[places]
            values = np.where(there == old, values, np.maximum(there, values * ((values != old) | (there == 0))))
        flat[places] = values
    return labels


def _on_scan(frame: Volume, grid: Grid, name: str) -> tuple[Array, Array]:
    """The flat places in `grid` of a frame's labelled voxels, and their labels."""
    to_scan = grid.inverse @ frame.grid.matrix
    whole = np.rint(to_scan)
    drift = np.abs(to_scan - whole)[:3] @ [*frame.grid.shape, 1]
    if frame.array.any() and (drift.max() > OFF_VOXEL or np.abs(whole[:3, :3]).sum() != 3):
        raise InputError(
            f"{name} does not lie on the scan's voxels, so its edits cannot be counted. "
            "Undo its move or resampling, or resample it to the scan with nearest neighbours."
        )
    own = np.nonzero(frame.array)
    index = move(whole, np.array(own, np.float32)).astype(np.intp)
    seen = ((index >= 0) & (index < np.array(grid.shape)[:, None])).all(0)
    return np.asarray(np.ravel_multi_index(tuple(index[:, seen]), grid.shape)), frame.array[own][seen]


def renumbered(frame: Volume, indices: dict[int, int]) -> Volume:
    """A segmentation's values as label indices, and 0 for those that are not listed."""
    lookup = np.zeros(max([int(frame.array.max()), *indices]) + 1, np.min_scalar_type(max([1, *indices.values()])))
    lookup[list(indices)] = list(indices.values())
    return frame.with_array(lookup[frame.array.astype(np.intp) if frame.array.dtype.kind == "f" else frame.array])


def read_drawn(files: ResultFiles, layer: str, source: ImageSource) -> tuple[Array, list[str]]:
    """From a label map or a .seg.nrrd. Also returns the names of the segments that are not the layer's."""
    image, table = open_image(source), files.table(layer)
    check_sides(image, files.grid)
    segments = read_segments(Path(source)) if isinstance(source, str | os.PathLike) else []
    indices = {one: index_of_segment(table, one.id, one.name) for one in segments}
    if segments:
        frames = [
            renumbered(Volume(frame, image.grid), {one.value: indices[one] for one in segments if one.layer == number})
            for number, frame in enumerate(image.frames())
        ]
    else:
        frames = [image.labels()]
        if unknown := sorted(set(np.unique(frames[0].array).tolist()) - {0, *(label.index for label in table)}):
            raise InputError(
                f"{image.name} has values that are not among the {layer}, such as {unknown[0]}. "
                f"Check the layer, and keep the numbers of {labels_file(layer, '.tsv')}."
            )
    labels = merged(files, layer, image.name, frames)
    before = files.labels(layer).padded_to(files.grid).array
    both = (labels > 0) & (before > 0)
    if not both.any() or np.mean(labels[both] != before[both]) > MOST_RELABELLED:
        raise InputError(
            f"{image.name} has little in common with the {layer} of {files.name}. "
            "Check the result and the layer, and that the labels were not renumbered."
        )
    return labels, [one.name for one, index in indices.items() if not index]
