"""Each area's thickness and surface, and the words against those that cannot be trusted."""

from collections.abc import Collection, Iterable
from typing import Any

import numpy as np

from ...core.atlas.model import AREAS
from ...core.labelling.volumes import LESION
from ...labels import Table, label_columns
from ...numerics.grid import Array
from .streamlines import Streamlines

INCOMPLETE, OBLIQUE, UNEVEN, ATLAS_SURFACE = "incomplete", "oblique", "uneven", "atlas_surface"
DOUBTS = (INCOMPLETE, OBLIQUE, UNEVEN, LESION)
LEAST_MEASURED = 0.8  # With fewer whole streamlines, white matter lies under only a part of the area.
LEAST_IN_COLUMN = 0.7  # A line that has less of its length in one area runs along the sheet, as where that is bent.
MOST_SPREAD = 0.4  # The quartiles' distance, against the median. Beyond it, some lines have crossed a closed sulcus.
LEAST_COVERED = 0.5  # Surface times thickness, against the volume. With less, the mesh has missed the area.
SEE_CAVEAT = "See the column caveat."
FIGURES = ("thickness_mm", "sd_mm", "q1_mm", "q3_mm", "share_measured", "surface_mm2")

Row = dict[str, Any]


def thickness_rows(
    table: Table,
    own: Array,
    lines: Streamlines,
    voxel_mm3: float,
    mesh_mm2: Array | None,
    atlas_mm2: Array | None,
    injured: Collection[int] = (),
) -> list[Row]:
    """`own` is each line's area. The surfaces are by index: the measured mesh's, and the warped atlas's own.

    The figures of the `injured` areas are those of what is spared.
    """
    rows = []
    for label in table:
        here = own == label.index
        lengths, figures, caveats = lines.thickness_mm[here], dict.fromkeys(FIGURES), {}
        if (known := np.isfinite(lengths)).any():
            lower, median, upper = np.percentile(lengths[known], [25, 50, 75])
            surface_mm2 = np.nan if mesh_mm2 is None else mesh_mm2[label.index]
            is_missed = surface_mm2 * median < LEAST_COVERED * lengths.size * voxel_mm3
            if (
                takes_atlas := is_missed
                and label.index not in injured
                and atlas_mm2 is not None
                and atlas_mm2[label.index] > surface_mm2
            ):
                surface_mm2 = np.asarray(atlas_mm2)[label.index]
            numbers = (median, lengths[known].std(), lower, upper, known.mean(), surface_mm2 or np.nan)
            figures = {name: round(float(value), 3) for name, value in zip(FIGURES, numbers, strict=True)}
            caveats = {
                INCOMPLETE: known.mean() < LEAST_MEASURED or is_missed,
                OBLIQUE: np.median(lines.confidence[here][known]) < LEAST_IN_COLUMN,
                UNEVEN: upper - lower > MOST_SPREAD * median,
                ATLAS_SURFACE: takes_atlas,
            }
        caveat = " ".join(word for word, applies in (caveats | {LESION: label.index in injured}).items() if applies)
        rows.append(label_columns(AREAS, label) | figures | {"caveat": caveat})
    return rows


def doubts_of(row: Row) -> set[str]:
    """The words against a row's thickness. An older result's table has none."""
    return set(DOUBTS).intersection(str(row.get("caveat") or "").split())


def doubt_notes(rows: Iterable[Row]) -> list[str]:
    count = sum(bool(doubts_of(row)) for row in rows)
    return [f"The thickness of {count} of the areas cannot be trusted. {SEE_CAVEAT}"] * bool(count)
