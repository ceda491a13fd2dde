"""Volumes as a viewer holds them: a (k, j, i) array, and a matrix from i, j and k to RAS."""

from ..io.frames import RAS_LPS, flip_ras_lps, grid_from_ras, ijk_to_ras
from ..io.images.nifti_header import Placement
from ..io.images.opening import Loaded
from ..numerics.grid import Array, Grid, Volume


def grid_at(shape: tuple[int, ...], matrix: Array) -> Grid:
    return grid_from_ras(shape, matrix)


def matrix_of_grid(grid: Grid) -> Array:
    return ijk_to_ras(grid)


def centre_of(grid: Grid) -> Array:
    return flip_ras_lps(grid.centre)


def transformed(volume: Volume, matrix: Array) -> Volume:
    """Under a matrix from RAS to RAS. Its voxels are untouched."""
    return volume.moved(RAS_LPS @ matrix @ RAS_LPS)


def named_image(name: str, volume: Volume) -> Loaded:
    """For any operation that takes an image. Its messages use the name."""
    return Loaded(name, volume.array, Placement(volume.grid))
