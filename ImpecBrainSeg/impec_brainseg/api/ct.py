"""A head CT, and its skull."""

from ..core.quality.verdict import Quality
from ..features.ct.files import CT, SKULL_SURFACES, CtEntry
from ..features.ct.image import read_ct
from ..features.ct.part import CT_PART, with_ct
from ..features.figures.scenery import Mesh
from ..io.images.opening import ImageSource
from ..io.surfaces.gifti import decode_arrays
from ..numerics.grid import Volume
from ..numerics.threads import use_threads
from .base import ResultBase


class CtAlignment(ResultBase):
    def add_ct(self, image: ImageSource, *, series: str = "") -> Quality:
        """Align a head CT, in place of any earlier one, and return the verdict. `save` then writes it and its skull.

        Args:
            image: The same animal's CT, in any pose and any units.
            series: Which scan of a DICOM or ParaVision folder: its number, name or UID.
        """
        with use_threads(None):
            self._revise(with_ct(self._subject, read_ct(image, series)), CT_PART.key)
        assert self.ct_quality
        return self.ct_quality

    @property
    def ct_quality(self) -> Quality | None:
        """The verdict on the CT's alignment, or None without a CT."""
        entry = CT_PART.entry(self._subject.files)
        return entry.quality if entry else None


def ct_entry(result: ResultBase) -> CtEntry | None:
    return CT_PART.entry(result._subject.files)


def aligned_ct(result: ResultBase) -> tuple[Volume | None, dict[str, Mesh | None]]:
    """The CT on the scan, and the skull's "outer" and "inner" surface, as far as the result has them."""
    files = result._subject.files
    surfaces = {kind: files.files.get(suffix) for kind, suffix in SKULL_SURFACES.items()}
    meshes = {kind: Mesh(*decode_arrays(gifti)) if gifti else None for kind, gifti in surfaces.items()}
    return files.open(CT).volume() if CT in files.files else None, meshes
