"""A series with a file for each slice, through SimpleITK."""

from __future__ import annotations

from collections.abc import Sequence
from functools import partial
from pathlib import Path

import numpy as np

from ....errors import InputError
from ....numerics.deferred import sitk
from ....numerics.grid import Array, Volume
from ..image_file import ImageFile
from ..itk_files import information, read_file, reading
from ..limits import check_size
from ..nifti_header import Placement
from ..parts import IMAGINARY, MAGNITUDE, PHASE, REAL, LazyFrame, magnitude_image, parts_to_use
from ..stacks import UNEVEN_SLICES
from .image_types import part_of

READER = "GDCMImageIO"
_GE_PARTS = {"0": MAGNITUDE, "1": PHASE, "2": REAL, "3": IMAGINARY}


def tag(reader: sitk.ImageFileReader, number: str) -> str:
    text = reader.GetMetaData(number) if reader.HasMetaDataKey(number) else ""
    return text.encode("utf-8", "replace").decode().strip(" \0")


def _part(header: sitk.ImageFileReader) -> str:
    if tag(header, "0008|0070").upper().startswith("GE"):  # GE says it only in a private element.
        header.LoadPrivateTagsOn()
        header.ReadImageInformation()
        if part := _GE_PARTS.get(tag(header, "0043|102f")):
            return part
    return part_of(tag(header, "0008|9208"), tag(header, "0008|0008").split("\\"))


def open_series(files: Sequence[Path], name: str) -> ImageFile:
    """Echoes or repeats of each slice become frames."""
    with reading(name):
        headers = [information(file, READER) for file in files]
        parts = [_part(header) for header in headers]
        volumes: list[tuple[str, Volume]] = []
        if len(files) == 1:
            volumes.append((parts[0], Volume.of(read_file(files[0], READER))))
        else:
            check_size([*headers[0].GetSize()[:2], len(files)], name)
            for used in parts_to_use(set(parts)):
                of_part = [header for header, part in zip(headers, parts, strict=True) if part == used]
                volumes += [(used, volume) for volume in _volumes(of_part, name)]
    grid = volumes[0][1].grid
    if any(volume.grid.shape != grid.shape for _, volume in volumes):
        raise InputError(f"{name} has unequal numbers of real and imaginary slices. Copy the series again.")
    frames = [
        LazyFrame(part, partial(np.asarray, array))
        for part, volume in volumes
        for array in volume.array.reshape(-1, *grid.shape)
    ]
    return magnitude_image(name, Placement(grid), frames, parts)


def _volumes(headers: Sequence[sitk.ImageFileReader], name: str) -> list[Volume]:
    normal = np.reshape(headers[0].GetDirection(), (3, 3))[:, 2]
    depths = np.round([normal @ header.GetOrigin() for header in headers], 3)
    turns = [[float(tag(header, number) or 0) for header in headers] for number in ("0020|0013", "0018|0081")]
    slices, repeats = np.unique(depths, return_counts=True)
    gaps = np.diff(slices)
    if np.ptp(repeats) or (gaps.size and np.ptp(gaps) > UNEVEN_SLICES * np.median(gaps)):
        raise InputError(f"{name}: the slices are unevenly spaced, so some are missing. Copy the series again.")
    files: Array = np.array([header.GetFileName() for header in headers])
    by_frame = files[np.lexsort(np.vstack([turns, depths]))].reshape(len(slices), -1).T
    # As floats: each slice may have its own rescaling, which the first slice's type need not hold.
    return [Volume.of(sitk.ReadImage(names.tolist(), sitk.sitkFloat32, READER)) for names in by_frame]
