"""Refusing a header that is in doubt, for an image that no flag describes."""

from ...errors import InputError
from ...numerics.grid import Grid
from .image_file import ImageFile


def check_sides(image: ImageFile, scan: Grid | None = None) -> None:
    """On the scan's own voxels an image has the scan's sides. Anywhere else they would be a guess."""
    if (doubt := image.placement.sides_in_doubt) and not (scan and image.grid.matches(scan)):
        raise InputError(
            f"{image.name} cannot tell left from right: {doubt}. "
            f"Save it as NIfTI with its true orientation{', or on the grid of the scan' if scan else ''}."
        )


def check_size_stated(image: ImageFile) -> None:
    if doubt := image.placement.size_in_doubt:
        raise InputError(f"{image.name}: {doubt}. Save it as NIfTI with its true voxel size.")
