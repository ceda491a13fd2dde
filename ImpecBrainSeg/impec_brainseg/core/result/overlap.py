"""Moving a volume onto another image's voxels, which may be coarser or finer."""

import numpy as np

from ...errors import InputError
from ...io.images.doubts import check_sides
from ...io.images.image_file import ImageFile
from ...numerics.grid import Grid, Volume
from ...numerics.sampling import voxel_means
from .subject import Subject

WHOLE = 0.98  # An image that covers this much of the brain needs no remark.


def check_overlap(subject: Subject, grid: Grid, name: str) -> float:
    """The share of the brain that a grid covers."""
    points = subject.files.brain.filled_points(every=5)
    share = float(grid.contains(points).mean())
    if not share:
        apart_mm = np.linalg.norm(grid.centre - points.mean(1))
        raise InputError(
            f"{name} does not overlap the brain in {subject.files.name}: their centres are {apart_mm:.0f} mm apart. "
            "Check that it is the same animal and that its header is right; `stats --align` registers an image first."
        )
    return share


def coverage_notes(subject: Subject, image: ImageFile) -> list[str]:
    share = check_overlap(subject, image.grid, image.name)
    if share >= WHOLE:
        return []
    return [f"{image.name} covers only {share:.0%} of the brain. If it should cover all, align it."]


def averaged_onto(volume: Volume, image: ImageFile, subject: Subject) -> Volume:
    if not image.placement.is_placed:
        check_sides(image, subject.files.grid)
    check_overlap(subject, image.grid, image.name)
    return voxel_means(volume, image.grid).padded_to(image.grid)
