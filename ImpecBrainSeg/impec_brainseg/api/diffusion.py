"""What a diffusion series adds to a result."""

from ..features.diffusion.part import DIFFUSION_PART
from ..features.diffusion.table import DIFFUSION_TABLE
from .base import ResultBase
from .rows import Rows


class DiffusionTable(ResultBase):
    @property
    def diffusion(self) -> Rows:
        """The rows of diffusion.tsv: FA and MD by label. Empty unless the scan was a diffusion series."""
        files = self._subject.files
        return Rows(files.rows(DIFFUSION_TABLE) if DIFFUSION_PART.entry(files) else [])
