"""A user's scan, made fit to segment. Every repair is named in a note."""

import hashlib
import os
import re
from collections.abc import Callable
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from ...errors import InputError
from ...io.files import sha256
from ...io.images.doubts import check_sides
from ...io.images.image_file import ImageFile
from ...io.images.limits import FEWEST_SLICES
from ...io.images.nifti_header import Header, Placement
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
    placement: Placement | None = None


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
    """Without options, no flag describes this scan, and so no message names one."""
    image = open_image(source, options.series if options else None)
    if min(image.grid.shape) < FEWEST_SLICES:
        sizes = " x ".join(map(str, image.grid.shape[::-1]))
        raise InputError(f"{image.name} is not a 3D image: its size is {sizes}. Give the whole volume, not one slice.")
    notes = list(image.placement.notes)
    header_to_true = true_frame(image, options, has_landmarks, notes)
    anatomy = read_series(image, notes) if read_series else None
    if anatomy is None:
        anatomy = combine_frames(image, options.volume if options else None, notes)
    array = cleaned(anatomy, image.name, notes)
    return Scan(
        name=scan_name(source, name),
        file_name=image.name,
        volume=Volume(array, image.grid),
        header=image.header,
        header_to_true=header_to_true,
        checksum=_checksum(source, array),
        notes=tuple(notes),
        placement=image.placement,
    )


def read_second_scan(source: ImageSource, first: Scan, options: Options) -> Scan:
    """Its header gets the first scan's correction, so the options settle only the doubts that this settles too."""
    image, other = open_image(source), first.placement or Placement(first.volume.grid)
    own, size_in_doubt = image.placement, image.placement.size_in_doubt
    is_as_handed = np.linalg.det(image.grid.matrix) * np.linalg.det(other.grid.matrix) > 0
    if not (options.axes and own.sides_in_doubt == other.sides_in_doubt and is_as_handed):
        check_sides(image, other.grid)
    if sizes_mm := options.voxel_size_mm():
        is_as_given = np.allclose(image.grid.moved(first.header_to_true).spacing_mm[::-1], sizes_mm, rtol=0.02)
        size_in_doubt = "" if is_as_given or (other.size_in_doubt and own.is_placed) else size_in_doubt
    settled = read_scan(replace(image, placement=replace(own, sides_in_doubt="", size_in_doubt=size_in_doubt)))
    return replace(settled, name=scan_name(source), checksum=_checksum(source, settled.volume.array))


def _checksum(source: ImageSource, array: Array) -> str:
    """Of the file, where one file holds it all, and otherwise of the voxels."""
    if isinstance(source, str | os.PathLike) and Path(source).name.lower().endswith((".nii", ".nii.gz", ".nrrd")):
        return sha256(Path(source))
    return hashlib.sha256(array.data).hexdigest()
