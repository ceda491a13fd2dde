"""An image file that a user has named, in the format that its extension asks for."""

import gzip
import os
from collections.abc import Mapping
from pathlib import Path

from ...errors import InputError
from ...numerics.deferred import is_itk_image
from ...numerics.grid import Volume
from ..places import check_new_file
from ..staging import publish_new
from . import itk_files, nifti
from .nifti_header import Header
from .opening import ImageSource, extension, open_image, stem

_NIFTI, _OTHERS = (".nii.gz", ".nii"), (".nrrd", ".mha")


class ImageOutput:
    """Refuses a bad path at once, before the work is done."""

    def __init__(self, path: Path, overwrite: bool, description: str = "") -> None:
        self._description = description
        self._path = path
        self._overwrite = overwrite
        self._kind = extension(path)
        if self._kind not in (*_NIFTI, *_OTHERS):
            raise InputError(f"{path.name} has no known extension. End it in {', '.join((*_NIFTI, *_OTHERS))}.")
        check_new_file(path, overwrite)

    def write(self, volume: Volume, like: ImageSource | Header | None = None, timing: Header | None = None) -> None:
        """`like` is the file, or the header, whose grid the volume lies on. `timing` is as in `nifti.Facts`."""
        if self._kind in _NIFTI:
            self.write_nifti(nifti.encode(volume, facts=nifti.Facts(_header(like), self._description, timing)), {})
            return
        data = itk_files.write_checked(volume.image(), self._kind)
        publish_new(self._path.parent, {self._path.name: data}, self._overwrite)

    def write_tensors(self, volume: Volume, like: ImageSource | Header | None) -> None:
        """Components in the NIfTI standard's order, under a header that says so."""
        facts = nifti.Facts(_header(like), self._description, holds_tensors=True)
        self.write_nifti(nifti.encode(volume, facts=facts), {})

    def write_nifti(self, packed: bytes, beside: Mapping[str, bytes]) -> None:
        """`beside` holds files that share the image's name, by extension."""
        if self._kind not in _NIFTI:
            raise InputError(f"{self._path.name}: this output can only be NIfTI. End its name in .nii.gz.")
        files = {stem(self._path) + suffix: data for suffix, data in beside.items()}
        files[self._path.name] = packed if self._kind == ".nii.gz" else gzip.decompress(packed)
        publish_new(self._path.parent, files, self._overwrite)


def _header(like: ImageSource | Header | None) -> Header | None:
    return open_image(like).header if isinstance(like, str | os.PathLike) or is_itk_image(like) else like
