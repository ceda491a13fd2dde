"""What is measured in one animal: a value for each label, and its local volume in the atlas."""

from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

import numpy as np

from ...core.labelling.volumes import ABSENT, PARTIAL
from ...core.result.caveats import CUT, Caveats
from ...core.result.files import ResultFiles
from ...core.result.subject import Subject
from ...errors import InputError
from ...io.files import read_text
from ...io.images.opening import open_image
from ...io.tables import tsv
from ...numerics.deferred import ndimage
from ...numerics.grid import Array, Volume, mean_scale
from ...numerics.mapping import jacobian
from ...numerics.sampling import nearest, sample
from ...numerics.separable import blur, regrid
from ..cortex.files import THICKNESS_TABLE
from ..images.stats import label_statistics
from ..longitudinal.folder import CHANGE_TABLE

SUBVOXEL, COUNTED, RATE = "subvoxel_volume_mm3", "volume_mm3", "rate_percent_per_year"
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


def incomplete_labels(files: ResultFiles) -> set[Key]:
    return {one.label for one in Caveats(files).of_labels if one.label and one.kind in (CUT, ABSENT, PARTIAL)}


def volumes(files: ResultFiles) -> Values:
    return _values(files.volumes, SUBVOXEL, COUNTED)


def thicknesses(files: ResultFiles, place: Path) -> Values:
    if THICKNESS_TABLE not in files.files:
        raise InputError(f"{place} has no cortical thickness. Run `impec-brainseg cortex` on each result first.")
    return _values(files.rows(THICKNESS_TABLE), "thickness_mm")


def image_means(subject: Subject, path: Path) -> Values:
    image = open_image(path)
    if image.frame_count > 1:
        raise InputError(f"{path} has {image.frame_count} volumes. Give one image for each animal, such as their mean.")
    return _values(label_statistics(subject, image), "mean")


def changes(folder: Path) -> tuple[Values, list[str], float | None]:
    """The change up to the last visit, the visits' names in order, and the years that they span."""
    path = folder / CHANGE_TABLE
    rows = tsv.parse_table(read_text(path))
    try:
        visits = list(dict.fromkeys(row["visit"] for row in rows))
        last = [row for row in rows if row["visit"] == visits[-1]]
        years = next((float(row["years"]) for row in last if row.get("years")), None)
        return _values(last, *([RATE] if years else []), "change_percent"), visits, years
    except (KeyError, ValueError) as error:
        raise InputError(f"{path} is damaged. Run `longitudinal` again.") from error


def analysis_mask(subject: Subject) -> Volume:
    """The atlas's brain, on the grid of the voxelwise model."""
    brain = subject.atlas_mask
    spacing_mm = subject.size_mm / VOXELS_ACROSS
    shares = regrid(brain, brain.grid.with_spacing(spacing_mm, spacing_mm), zero_outside=True)
    return shares.with_array(shares.array > 0.5)


def log_jacobian(files: ResultFiles, mask: Volume) -> Array:
    """At the mask's voxels, the log of true volume over the atlas's, blurred by one voxel; NaN where not shown."""
    mapping, points = files.mapping, mask.filled_points()
    local = jacobian(mapping.forward)
    smooth = blur(local.with_array(np.log(np.maximum(local.array, _LEAST_JACOBIAN))), mask.grid.spacing_mm[0])
    overall = 3 * np.log(mean_scale(files.header_to_true @ mapping.atlas_to_scan))
    # Widened, because the scan's voxels round the brain's edge off in their own way.
    shown = files.brain.with_array(ndimage.maximum_filter(files.brain.array, 3))
    return np.where(nearest(shown, mapping.to_scan(points)), sample(smooth, points) + overall, np.nan).astype(
        np.float32
    )
