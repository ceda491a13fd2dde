"""Lesions and injections."""

from ..features.lesions.involvement import involvement
from ..io.images.masks import read_mask
from ..io.images.opening import ImageSource
from .base import ResultBase, Rows


class Lesions(ResultBase):
    def involvement(self, mask: ImageSource, *, segment: str = "") -> Rows:
        """How much of each label a mask covers.

        Args:
            mask: An image on any grid, or a .seg.nrrd.
            segment: One segment's name or value, where the file has several. By default all count together.
        """
        with self._asking() as subject:
            rows = involvement(subject, read_mask(mask, segment, subject.files.grid))
        self._pass_on_marks(row for row in rows if row["volume_mm3"])
        return rows
