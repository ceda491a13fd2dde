"""NRRD, MetaImage, single DICOM files and deep pictures, through SimpleITK, which is given only ASCII paths."""

from __future__ import annotations

import errno
import os
import re
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path

from ...errors import InputError
from ...numerics.deferred import sitk
from ...numerics.grid import Grid, Volume
from ..ascii_paths import ascii_scratch_file, is_ascii, link_or_copy
from ..files import check_readable
from .encodings import nrrd_encoding
from .image_file import ImageFile, from_volume
from .limits import check_size
from .nifti_header import Placement
from .text_headers import METAIMAGE, NRRD, TextHeader, read_text_header

READERS = {".nrrd": NRRD, ".nhdr": NRRD, ".mha": METAIMAGE, ".mhd": METAIMAGE}
GDCM, TIFF, PNG = "GDCMImageIO", "TIFFImageIO", "PNGImageIO"
_SUFFIXES = {NRRD: ".nrrd", METAIMAGE: ".mhd", GDCM: ".dcm", TIFF: ".tif", PNG: ".png"}


@contextmanager
def reading(name: str) -> Iterator[None]:
    shown = sitk.ProcessObject.GetGlobalWarningDisplay()
    sitk.ProcessObject.SetGlobalWarningDisplay(False)
    try:
        yield
    except RuntimeError as error:
        detail = re.sub(r".*(ERROR|\[nrrd\])(: \w+\(\w+\))?:? ?", "", str(error).strip().splitlines()[-1])
        # Where ITK has no reason of its own, it quotes the system's last error, whatever that was about.
        detail = "" if detail.startswith("Reason:") else f" ({detail})"
        raise InputError(f"{name} is truncated or damaged{detail}. Copy or export it again.") from error
    finally:
        sitk.ProcessObject.SetGlobalWarningDisplay(shown)


@contextmanager
def _in_ascii(path: Path, reader_name: str) -> Iterator[str]:
    """The file's path, or that of a stand-in for it and for the files of voxels that its header names."""
    has_header = reader_name in (NRRD, METAIMAGE)
    text, voxel_files = read_text_header(path, reader_name).renamed() if has_header else ("", {})
    if is_ascii(path) and all(name.isascii() for name in voxel_files.values()):
        yield os.path.abspath(path)
        return
    for name in voxel_files.values():
        check_readable(path.parent / name)
    with ascii_scratch_file(f"image{_SUFFIXES[reader_name]}") as stand_in:
        if voxel_files:
            stand_in.write_bytes(text.encode("utf-8", "surrogateescape"))
        else:
            link_or_copy(path, stand_in)
        for new, old in voxel_files.items():
            link_or_copy(path.parent / old, stand_in.with_name(new))
        yield str(stand_in)


def read_file(path: Path, reader_name: str, pixel_type: int | None = None) -> sitk.Image:
    with _in_ascii(path, reader_name) as plain, reading(path.name):
        reader = sitk.ImageFileReader()
        reader.SetImageIO(reader_name)
        reader.SetFileName(plain)
        if pixel_type is not None:
            reader.SetOutputPixelType(pixel_type)
        reader.ReadImageInformation()
        components = reader.GetNumberOfComponents()
        sizes = reader.GetSize()
        if reader_name not in (TIFF, PNG):  # Pillow has checked a picture's size.
            check_size([*sizes, components] if components > 1 and len(sizes) > 2 else sizes, path.name)
        return reader.Execute()


def placement_of(header: TextHeader, as_read: Grid) -> Placement:
    """`as_read` is the grid that ITK made of the header."""
    doubt = header.sides_in_doubt(as_read)
    return Placement(as_read, sides_in_doubt=doubt, size_in_doubt=header.size_in_doubt, is_placed=not doubt)


def open_file(path: Path, reader_name: str) -> ImageFile:
    """A NRRD or a MetaImage."""
    header = read_text_header(path, reader_name)
    try:
        volume = Volume.of(read_file(path, reader_name)).moved(header.correction)
    except InputError as error:
        if not header.holds_tensors:
            raise
        raise InputError(
            f"{path.name} holds tensors in NRRD's form, which is not read here. Save them as NIfTI."
        ) from error
    image = from_volume(volume, path.name)
    return replace(
        image,
        placement=placement_of(header, volume.grid),
        diffusion=nrrd_encoding(header, image.frame_count),
        holds_tensors=header.holds_tensors,
    )


def write_checked(image: sitk.Image, extension: str) -> bytes:
    """A file's content. ITK's writers can return as if all were well from a full disk, so it is read back."""
    with ascii_scratch_file(f"image{extension}") as path:
        try:
            sitk.WriteImage(image, str(path), useCompression=True)
            is_whole = sitk.Hash(sitk.ReadImage(str(path))) == sitk.Hash(image)
        except RuntimeError:
            is_whole = False
        if not is_whole:
            with path.open("ab") as stream:  # The system gives the true cause, which ITK does not pass on.
                stream.write(bytes(1 << 16))
            raise OSError(errno.EIO, "it did not read back whole")
        return path.read_bytes()
