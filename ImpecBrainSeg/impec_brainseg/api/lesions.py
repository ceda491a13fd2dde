"""Lesions and injections."""

import numpy as np

from ..core.injury.model import LESION_LABELS
from ..errors import rounded
from ..features.alignment.using import placed_mask
from ..features.lesions.involvement import involvement
from ..features.lesions.sizing import describe_lesion, lesion_rows
from ..io.images.masks import read_mask
from ..io.images.opening import ImageSource, open_image
from ..labels import Table
from ..numerics.grid import Array
from .base import ResultBase
from .rows import Rows


class Lesions(ResultBase):
    def lesion(self) -> Rows:
        """The lesion that was found or given: the whole brain's row, and then the labels involved, largest first."""
        with self._asking() as subject:
            return Rows(lesion_rows(subject))

    def involvement(self, mask: ImageSource, *, segment: str = "") -> Rows:
        """How much of each label a mask covers. Those that it reaches come first, and the last row is the total.

        Args:
            mask: An image on any grid, or a .seg.nrrd.
            segment: One segment's name or value, where the file has several. By default all count together.
        """
        with self._asking() as subject:
            drawn = read_mask(mask, segment, subject.files.grid)
            rows = involvement(subject, placed_mask(subject, drawn, open_image(mask)))
        self._pass_on_marks(row for row in rows if row["volume_mm3"])
        return Rows(rows)


def lesion_summary(rows: Rows) -> str:
    """The first of `Result.lesion`'s rows, in words."""
    return describe_lesion(rows[0])


def involvement_summary(rows: Rows) -> str:
    """The last of `Result.involvement`'s rows, in words."""
    return f"In total the mask covers {rounded(rows[-1]['volume_mm3'])} mm3 of the brain."


def lesion_labels() -> Table:
    """The values of a lesion's mask."""
    return LESION_LABELS


def lesion_centre(result: ResultBase) -> Array | None:
    """RAS: the innermost point of its largest part."""
    foci = result.quality.measures.get("lesion_foci")
    return np.array(foci[0]["centre_ras"]) if foci else None
