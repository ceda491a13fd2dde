"""A result's label maps that another program has saved over, so that its tables no longer count them.

No checksum of them is stored. But each layer is there twice, and volumes.tsv counts its voxels.
"""

import gzip
import zlib
from contextlib import suppress
from dataclasses import dataclass

import numpy as np

from ...errors import InputError
from ...io.gzip_sums import ends_with
from ...io.images.opening import open_image
from ...io.images.segmentations import read_segments
from ...io.places import scratch_file
from ...numerics.grid import Array, Volume
from .files import ResultFiles
from .label_maps import as_layer, index_of_segment
from .layout import labels_file, unedited_file

_NIFTI_HEAD_BYTES = 352
_OWN_NRRD = b"NRRD0004\ntype: unsigned "  # Slicer, ITK and pynrrd put a comment after the first line.
_ROUNDING_MM3 = 6e-5  # of volumes.tsv


@dataclass(frozen=True, eq=False)
class LayerCopy:
    """One of a layer's files. It has `labels` on the scan's whole grid, or else a `problem`."""

    suffix: str
    labels: Array | None
    has_added_segments: bool = False
    problem: str = ""

    def holds(self, labels: Array | None) -> bool:
        return self.labels is not None and labels is not None and np.array_equal(self.labels, labels)


@dataclass(frozen=True, eq=False)
class StoredLayer:
    """`counted` are the labels that the tables are true of, if any file still holds them."""

    copies: list[LayerCopy]
    counted: Array | None

    @property
    def saved_over(self) -> list[LayerCopy]:
        return [copy for copy in self.copies if not copy.holds(self.counted)]


def is_untouched(files: ResultFiles, layer: str) -> bool:
    """Whether both files have the same voxels, as we write them. It reads a few hundred bytes."""
    voxels = _own_voxels(files.files.get(labels_file(layer, ".seg.nrrd"), b""))
    return ends_with(files.files.get(labels_file(layer), b""), _NIFTI_HEAD_BYTES, voxels)


def _own_voxels(nrrd: bytes) -> bytes:
    return nrrd.partition(b"\n\n")[2] if nrrd.startswith(_OWN_NRRD) else b""


def is_counted(files: ResultFiles, layer: str, labels: Array) -> bool:
    """Whether each label has as many voxels as volumes.tsv says."""
    counts = np.bincount(labels[labels > 0], minlength=max(label.index for label in files.table(layer)) + 1)
    voxel_mm3 = files.grid.moved(files.header_to_true).voxel_mm3
    return all(
        abs(counts[row["index"]] * voxel_mm3 - volume_mm3) < max(voxel_mm3 / 2, _ROUNDING_MM3) + 1e-6 * volume_mm3
        for row in files.volumes
        if row["layer"] == layer
        for volume_mm3 in [row["volume_mm3"] or 0]
    )


def stored_layer(files: ResultFiles, layer: str) -> StoredLayer:
    image, segmentation = labels_file(layer), labels_file(layer, ".seg.nrrd")
    # An edit may keep every count. Then the file that is still as we wrote it has the labels from before.
    order = (segmentation, image) if _own_voxels(files.files.get(segmentation, b"")) else (image, segmentation)
    copies = [_copy(files, layer, suffix) for suffix in order if suffix in files.files]
    earlier = (_copy(files, layer, one) for one in [unedited_file(layer)] if one in files.files)
    candidates = (copy.labels for group in (copies, earlier) for copy in group if copy.labels is not None)
    return StoredLayer(copies, next((one for one in candidates if is_counted(files, layer, one)), None))


def _copy(files: ResultFiles, layer: str, suffix: str) -> LayerCopy:
    data, table = files.files[suffix], files.table(layer)
    try:
        if not suffix.endswith(".nrrd"):
            return LayerCopy(suffix, as_layer(files, layer, files.open(suffix), []))
        with suppress(OSError, EOFError, zlib.error, TypeError, ValueError):  # Ours is exact on a sheared grid too.
            voxels = gzip.decompress(_own_voxels(data))
            labels = np.frombuffer(voxels, f"<u{len(voxels) // files.grid.size}").reshape(files.grid.shape)
            return LayerCopy(suffix, labels)
        with scratch_file(suffix) as path:
            path.write_bytes(data)
            segments = read_segments(path)
            labels = as_layer(files, layer, open_image(path), segments)
        return LayerCopy(suffix, labels, not all(index_of_segment(table, one.id, one.name) for one in segments))
    except InputError as error:
        return LayerCopy(suffix, None, problem=f" {error}")


def checked(files: ResultFiles) -> ResultFiles:
    """As read from a folder. If a label map was changed there, they give no labels or tables until it is counted."""
    content, refusals = dict(files.files), []
    for layer in (layer for layer in files.layers if not is_untouched(files, layer)):
        stored = stored_layer(files, layer)
        if stored.counted is None or stored.saved_over:
            refusals.append(_refusal(files.name, layer, stored))
        else:  # Saved again with no change, but perhaps cut, turned or as floats.
            content[labels_file(layer)] = files.encoder.image(Volume(stored.counted, files.grid))
    return ResultFiles(files.name, content, " ".join(refusals))


def _refusal(name: str, layer: str, stored: StoredLayer) -> str:
    changed = " and ".join(f"{name}_{copy.suffix}" for copy in stored.saved_over)
    intact = [copy.suffix for copy in stored.copies if copy not in stored.saved_over]
    return (
        f"{changed} changed after the result was written, so its tables do not count those labels."
        + "".join(copy.problem for copy in stored.saved_over)
        + f" To count the change, run `impec-brainseg edit RESULT FILE --layer {layer}` with the changed file."
        + (f" To undo it, give {name}_{intact[0]} as FILE." if intact else "")
    )
