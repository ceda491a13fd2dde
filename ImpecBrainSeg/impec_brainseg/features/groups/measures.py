"""What is measured in one animal: a value for each label, and its local volume in the atlas."""

import hashlib
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

import numpy as np

from ...core.labelling.volumes import ABSENT, PARTIAL
from ...core.result.caveats import Caveats
from ...core.result.files import ResultFiles
from ...core.result.subject import Subject
from ...errors import InputError
from ...io.images.opening import open_image
from ...numerics.deferred import ndimage
from ...numerics.grid import Array, Volume, mean_scale
from ...numerics.mapping import jacobian
from ...numerics.sampling import nearest, sample
from ...numerics.separable import blur, regrid
from ..alignment.using import placed
from ..cortex.files import THICKNESS_TABLE
from ..cortex.thickness_table import doubts_of
from ..images.stats import label_statistics

SUBVOXEL, COUNTED, SPARED_MM3 = "subvoxel_volume_mm3", "volume_mm3", "spared_mm3"
PERCENT = "change_percent"
VOXELS_ACROSS = 32  # To the brain's size: 0.6 mm in a marmoset, and the field has no finer detail.
_LEAST_JACOBIAN = 0.01  # A fold has no logarithm.

Key = tuple[str, int]
Values = dict[str, dict[Key, float]]
"""By column, best first, and then by layer and index. A column with no value is left out."""


def _values(rows: Iterable[Mapping[str, Any]], *columns: str) -> Values:
    found: Values = {column: {} for column in columns}
    for row in rows:
        for column in columns:
            if row.get(column) not in (None, ""):
                found[column][row["layer"], int(row["index"])] = float(row[column])
    return {column: values for column, values in found.items() if values}


def label_marks(files: ResultFiles, of_thickness: bool = False) -> dict[Key, set[str]]:
    """The words that volumes.tsv has against each label, and on request those against its thickness."""
    rows = files.rows(THICKNESS_TABLE) if of_thickness else []
    marks = {(row["layer"], int(row["index"])): words for row in rows if (words := doubts_of(row))}
    for one in Caveats(files).of_labels:
        if one.label:
            marks.setdefault(one.label, set()).add(one.kind)
    return marks


def volumes(files: ResultFiles) -> Values:
    return _values(files.volumes, SUBVOXEL, COUNTED)


def spared_volumes(files: ResultFiles, place: Path) -> Values:
    """The spared share of each label's voxels, times its sub-voxel volume. Without a lesion it is that volume."""
    rows = files.volumes
    if not any(row.get(SPARED_MM3) is not None for row in rows):
        raise InputError(f"{place} was made by a release that did not measure lesions. Segment its scan again.")
    known = [row for row in rows if row[SPARED_MM3] is not None]
    shares = (row[SPARED_MM3] / row[COUNTED] if row[COUNTED] else 1 for row in known)
    return _values(
        (row | {SPARED_MM3: share * row[SUBVOXEL]} for row, share in zip(known, shares, strict=True)), SPARED_MM3
    )


def thicknesses(files: ResultFiles, place: Path) -> Values:
    if THICKNESS_TABLE not in files.files:
        raise InputError(f"{place} has no cortical thickness. Run `impec-brainseg cortex` on each result first.")
    return _values(files.rows(THICKNESS_TABLE), "thickness_mm")


def image_means(subject: Subject, path: Path) -> tuple[Values, str, bool]:
    """And a checksum of its voxels, and whether it was read through a stored alignment."""
    image = open_image(path)
    if image.frame_count > 1:
        raise InputError(f"{path} has {image.frame_count} volumes. Give one image for each animal, such as their mean.")
    checksum = hashlib.sha256(image.volume().array.tobytes()).hexdigest()
    image = placed(subject, image, tells=False)
    return _values(label_statistics(subject, image), "mean"), checksum, bool(image.alignment)


def analysis_mask(subject: Subject) -> Volume:
    """The atlas's brain, on the grid of the voxelwise model."""
    brain = subject.atlas_mask
    spacing_mm = subject.size_mm / VOXELS_ACROSS
    shares = regrid(brain, brain.grid.with_spacing(spacing_mm, spacing_mm), zero_outside=True)
    return shares.with_array(shares.array > 0.5)


def in_mask(mask: Volume, values: Array, outside: float = 0) -> Volume:
    """From values at the mask's voxels."""
    array = np.full(mask.grid.shape, outside, values.dtype)
    array[mask.array] = values
    return mask.with_array(array)


def log_jacobian(files: ResultFiles, mask: Volume) -> Array:
    """At the mask's voxels, the log of true volume over the atlas's, blurred by one voxel; NaN where not shown."""
    mapping, points = files.mapping, mask.filled_points()
    local = jacobian(mapping.forward)
    smooth = blur(local.with_array(np.log(np.maximum(local.array, _LEAST_JACOBIAN))), mask.grid.spacing_mm[0])
    overall = 3 * np.log(mean_scale(files.header_to_true @ mapping.atlas_to_scan))
    values = (sample(smooth, points) + overall).astype(np.float32)
    if not _is_whole(files):
        # Widened, because the scan's voxels round the brain's edge off in their own way.
        shown = files.brain.with_array(ndimage.maximum_filter(files.brain.array, 3))
        values[nearest(shown, mapping.to_scan(points)) == 0] = np.nan
    return values


def _is_whole(files: ResultFiles) -> bool:
    """Whether the result's brain is all of the atlas's, so that the costly look at each voxel can be spared."""
    run = files.record
    is_changed = run.edits or run.input.mask or run.start.hemisphere or run.quality.measures.get("coverage", 0) < 1
    return not is_changed and not any(
        row["cut"] or {ABSENT, PARTIAL} & set(row["caveat"].split()) for row in files.volumes
    )
