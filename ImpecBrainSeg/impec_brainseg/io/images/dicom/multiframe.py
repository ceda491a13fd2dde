"""Files with a whole volume each, whose frames do not each state a place: older PET and SPECT, or a viewer's export."""

from collections.abc import Sequence
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from ....errors import InputError
from ....numerics.grid import Volume
from ..image_file import ImageFile
from ..itk_files import GDCM, read_file
from ..nifti_header import Placement
from ..parts import LazyFrame, magnitude_image
from .classic import in_turn, keys_of
from .fields import header_of, number, numbers, parsing, stated
from .image_types import classic_part


def open_series(files: Sequence[Path], name: str) -> ImageFile:
    with parsing(name):
        headers = [header_of(file) for file in files]
        order = in_turn([keys_of(header) for header in headers])
        parts = [classic_part(header) for header in headers]
        is_placed = all(map(_is_placed, headers))
    frames, grid = [], None
    for n in sorted(range(len(files)), key=order.__getitem__):
        volume = Volume.of(read_file(files[n], GDCM))
        grid = grid or volume.grid
        if not volume.grid.matches(grid):
            raise InputError(f"{name} holds volumes that lie in different places. Give one of its files.")
        frames += [LazyFrame(parts[n], partial(np.asarray, one)) for one in volume.array.reshape(-1, *grid.shape)]
    assert grid
    doubt = "" if is_placed else "its frames do not state their places"
    return magnitude_image(name, Placement(grid, sides_in_doubt=doubt, is_placed=is_placed), frames)


def _is_placed(header: Any) -> bool:
    """Whether it says, in one of the two ways that ITK knows, how its first slice lies and which way the rest lead."""
    if detectors := header.get("DetectorInformationSequence"):
        oriented, is_led = detectors[0], bool(number(stated(header, "SpacingBetweenSlices")))
    else:
        offsets = numbers(stated(header, "GridFrameOffsetVector"), int(header.NumberOfFrames))
        oriented, is_led = header, offsets is not None and bool((np.diff(offsets) > 0).all())
    return is_led and numbers(stated(oriented, "ImageOrientationPatient"), 6) is not None
