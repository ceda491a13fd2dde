"""A user's mask: any image with one value inside it, or the segments of a .seg.nrrd."""

import os
import re
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from ...errors import InputError
from ...numerics.grid import Grid, Volume, bounding_box
from ...numerics.patches import is_label_map
from .doubts import check_sides
from .opening import ImageSource, open_image
from .segmentations import read_segments


@dataclass(frozen=True, eq=False)
class Mask:
    """`volume` is cut to the mask, with a voxel of background round it."""

    name: str
    volume: Volume


def read_mask(source: ImageSource, segment: str = "", scan: Grid | None = None) -> Mask:
    """All non-zero voxels, or one segment, by its name or its value. `scan` is the grid that it is to be laid over."""
    image = open_image(source)
    check_sides(image, scan)
    segments = read_segments(Path(source)) if isinstance(source, str | os.PathLike) else []
    if segments:
        frames = list(image.frames())
        chosen = [one for one in segments if not segment or segment.casefold() in (one.name.casefold(), str(one.value))]
        if not chosen:
            raise InputError(f"{image.name} has no segment {segment!r}. It has {', '.join(s.name for s in segments)}.")
        inside = np.any([frames[one.layer] == one.value for one in chosen], axis=0)
    else:
        array = np.nan_to_num(image.volume().array)
        if segment and not re.fullmatch(r"\d+", segment):
            raise InputError(f"{image.name} has no named segments. Give the value to use, such as 1, not {segment!r}.")
        if array.dtype.kind == "f" and array.min() >= 0 and 0 < array.max() <= 1:
            inside = array >= array.max() / 2  # It was interpolated.
        elif array.min() < 0 or not (segment or is_label_map(array) or len(np.unique(array)) < 20):
            raise InputError(f"{image.name} looks like an image, not a mask. Threshold it first.")
        else:
            inside = array == int(segment) if segment else array != 0
    if not inside.any():
        raise InputError(f"{image.name} is an empty mask. Draw in it, and save it again.")
    cut = Volume(inside, image.grid).crop(bounding_box(inside))
    return Mask(image.name, cut.padded_to(cut.grid.with_spacing(cut.grid.spacing_mm, cut.grid.spacing_mm)))
