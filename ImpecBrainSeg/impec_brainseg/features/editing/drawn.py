"""What a user has drawn, and whether it is an edit of the layer that it is given for."""

import os
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from ...core.result.files import ResultFiles
from ...core.result.label_maps import as_layer, index_of_segment, on_scan
from ...core.result.layout import MASK, labels_file, unedited_file
from ...errors import InputError
from ...io.images.doubts import check_sides
from ...io.images.image_file import ImageFile
from ...io.images.opening import ImageSource, open_image
from ...io.images.segmentations import Segment, read_segments
from ...numerics.grid import Array, Volume

MOST_RELABELLED = 0.5  # Of the voxels labelled before and after. More is another layer, or another numbering.
MOST_NAMED = 8
LIKE_MASK = 0.8  # The Jaccard index with the brain's mask from which a map of ones is that mask, corrected or not.


def added_segments_note(layer: str, names: Iterable[str]) -> str:
    return f"Segments added to the {layer} are not the atlas's, and are in no table: {', '.join(names)}."


def emptied_notes(before: ResultFiles, after: ResultFiles, layer: str) -> list[str]:
    """A file that holds only the label that was corrected erases all the others."""
    had, has = before.counts(layer), after.counts(layer)
    names = [label.abbreviation for label in before.table(layer) if had[label.index] and not has[label.index]]
    listed = ", ".join(names[:MOST_NAMED]) + ", ..." * (len(names) > MOST_NAMED)
    note = (
        f"The edit left {len(names)} of the {layer} with no voxel: {listed}. An edit replaces the whole layer. "
        f"If that was not meant, edit again with {before.name}_{unedited_file(layer)}."
    )
    return [note] if names else []


def read_drawn(files: ResultFiles, layer: str, source: ImageSource) -> tuple[Array, list[str]]:
    """From a label map or a .seg.nrrd. Also returns the names of the segments that are not the layer's."""
    image, table = open_image(source), files.table(layer)
    check_sides(image, files.grid)
    segments = read_segments(Path(source)) if isinstance(source, str | os.PathLike) else []
    _check_layer(files, layer, image, segments)
    labels = as_layer(files, layer, image, segments)
    before = files.labels(layer).padded_to(files.grid).array
    both = (labels > 0) & (before > 0)
    if not both.any() or np.mean(labels[both] != before[both]) > MOST_RELABELLED:
        raise InputError(
            f"{image.name} has little in common with the {layer} of {files.name}. "
            "Check the result and the layer, and that the labels were not renumbered."
        )
    return labels, [one.name for one in segments if not index_of_segment(table, one.id, one.name)]


@dataclass(frozen=True)
class _Likeness:
    """The voxels on which a file and a layer agree: as a share of the file's, and of those that either labels."""

    precision: float
    jaccard: float

    def outdoes(self, own: "_Likeness") -> bool:
        """Erasing most of a layer lowers only its Jaccard index, and does not raise another layer's."""
        is_mostly_other = self.precision > 0.5 > own.precision
        return is_mostly_other or (self.jaccard > 0.5 and 1 - self.jaccard < (1 - own.jaccard) / 2)


def _check_layer(files: ResultFiles, layer: str, image: ImageFile, segments: Sequence[Segment]) -> None:
    """Refuse another layer's file. Layers may share numbers, and segments such as CSF."""
    frames = [Volume(frame, image.grid) for frame in image.frames()] if segments else [image.labels()]
    drawn = [on_scan(frame, files.grid, image.name) for frame in frames]
    count = sum(len(places) for places, _ in drawn)

    def likeness(suffix: str, name: str) -> _Likeness:
        stored, same = files.in_brain(suffix).padded_to(files.grid).array.reshape(-1), 0
        for number, (places, values) in enumerate(drawn):
            if segments:
                table = files.table(name)
                indices = {
                    one.value: index_of_segment(table, one.id, one.name) for one in segments if one.layer == number
                }
                distinct, place = np.unique(values, return_inverse=True)
                values = np.array([indices.get(value, 0) for value in distinct.tolist()], int)[place]
            same += int(np.count_nonzero((stored[places] == values) & (values > 0)))
        return _Likeness(same / max(count, 1), same / max(count + int(np.count_nonzero(stored)) - same, 1))

    def best(name: str) -> _Likeness:
        versions = [likeness(one, name) for one in (labels_file(name), unedited_file(name)) if one in files.files]
        return max(versions, key=lambda one: one.jaccard)

    own, checksums = best(layer), files.record.atlas.layers
    others = {name: best(name) for name in files.layers if checksums[name] != checksums[layer]}
    if not segments and len(files.table(layer)) > 1 and likeness(MASK, "").jaccard > max(own.jaccard, LIKE_MASK):
        raise InputError(
            f"{image.name} looks like the brain mask of {files.name}, not its {layer}. Check the file. "
            "A corrected mask takes effect when the scan is segmented again with it."
        )
    if likely := [name for name, one in others.items() if one.outdoes(own)]:
        name = max(likely, key=lambda name: others[name].jaccard)
        if others[name].jaccard < 0.5:
            raise InputError(
                f"{image.name} does not have the numbers of the {layer} of {files.name}, and may be one part's mask. "
                f"An edit replaces a whole layer: draw in a copy of {files.name}_{labels_file(layer)}."
            )
        raise InputError(
            f"{image.name} looks like the {name} of {files.name}, not its {layer}. "
            f"Check the file, or give {name} as the layer."
        )
