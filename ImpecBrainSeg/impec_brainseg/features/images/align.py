"""Placing another image of the same animal on the scan, rigidly and across contrasts."""

import itertools
from dataclasses import replace

import numpy as np

from ...core.registration.rigid import rigid_onto
from ...core.result.subject import Subject
from ...errors import InputError
from ...io.images.image_file import ImageFile
from ...numerics.grid import Volume
from .headers import check_header

MOST_FRAMES = 50  # Their mean is sharp enough, and a long series need not be read twice.


def mean_frame(image: ImageFile) -> Volume:
    total = np.zeros(image.grid.shape, np.float32)
    for frame in itertools.islice(image.frames(), MOST_FRAMES):
        total += np.nan_to_num(frame, nan=0, posinf=0, neginf=0)
    return Volume(total / np.float32(min(image.frame_count, MOST_FRAMES)), image.grid)


def aligned(subject: Subject, image: ImageFile) -> ImageFile:
    """The image with its grid moved onto the scan. Its voxels are untouched."""
    check_header(subject, image, is_moved=True)
    matrix = rigid_onto(subject.files.corrected, subject.files.brain, mean_frame(image))
    if matrix is not None:
        return replace(
            image,
            placement=replace(
                image.placement, grid=image.grid.moved(matrix), is_placed=True, sides_in_doubt="", size_in_doubt=""
            ),
        )
    raise InputError(
        f"{image.name} could not be aligned to {subject.files.name}. Check that it shows the same animal, "
        "with the same voxel units. If it is turned by more than about 30 degrees, align it roughly first."
    )
