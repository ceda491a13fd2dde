"""A user's scan, made fit to segment. Every repair is named in a note."""

import hashlib
import os
import re
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

from ...errors import InputError
from ...io.files import sha256
from ...io.images.image_file import ImageFile
from ...io.images.limits import FEWEST_SLICES
from ...io.images.nifti_header import Header
from ...io.images.opening import ImageSource, open_image, source_name
from ...numerics.grid import Array, Volume
from ..options import Options
from .intensities import cleaned, combine_frames
from .true_frame import true_frame

LONGEST_NAME = 180  # bytes, which leaves room for the longest ending in a file name of 255

SeriesReader = Callable[[ImageFile, list[str]], Array | None]
"""Gives the anatomy in a kind of 4D scan that a feature knows, and adds its notes. For any other scan it gives None."""


@dataclass(frozen=True, eq=False)
class Scan:
    """`volume` lies where the header puts it, as users see it and click on it.

    `header_to_true` takes those coordinates to the animal's own millimetres and handedness.
    """

    name: str
    file_name: str
    volume: Volume
    header: Header | None
    header_to_true: Array
    checksum: str
    notes: tuple[str, ...]


def scan_name(source: ImageSource, given: str | None = None) -> str:
    """A name that can begin a file's on any system."""
    name = given or (source_name(Path(os.path.abspath(source))) if isinstance(source, str | os.PathLike) else "")
    name = re.sub(r'[\x00-\x1f<>:"/\\|?*]', "_", name).strip(" .")
    return name.encode("utf-8", "replace")[:LONGEST_NAME].decode("utf-8", "ignore").replace("?", "_") or "scan"


def read_scan(
    source: ImageSource,
    options: Options | None = None,
    *,
    name: str | None = None,
    has_landmarks: bool = False,
    read_series: SeriesReader | None = None,
) -> Scan:
    options = options or Options()
    image = open_image(source, options.series)
    if min(image.grid.shape) < FEWEST_SLICES:
        sizes = " x ".join(map(str, image.grid.shape[::-1]))
        raise InputError(f"{image.name} is not a 3D image: its size is {sizes}. Give the whole volume, not one slice.")
    notes = list(image.placement.notes)
    header_to_true = true_frame(image, options, has_landmarks, notes)
    anatomy = read_series(image, notes) if read_series else None
    array = cleaned(combine_frames(image, options.volume, notes) if anatomy is None else anatomy, image.name, notes)
    return Scan(
        name=scan_name(source, name),
        file_name=image.name,
        volume=Volume(array, image.grid),
        header=image.header,
        header_to_true=header_to_true,
        checksum=_checksum(source, array),
        notes=tuple(notes),
    )


def _checksum(source: ImageSource, array: Array) -> str:
    """Of the file, where one file holds it all, and otherwise of the voxels."""
    if isinstance(source, str | os.PathLike) and Path(source).name.lower().endswith((".nii", ".nii.gz", ".nrrd")):
        return sha256(Path(source))
    return hashlib.sha256(array.data).hexdigest()
