"""Warping a finished mapping to the outline of a user's brain mask."""

import numpy as np

from ...errors import InputError
from ...io.images.masks import Mask
from ...numerics.deferred import ndimage
from ...numerics.grid import Array, Grid, Volume, move
from ...numerics.mapping import SpatialMapping
from ...numerics.sampling import linear_with_gradient, nearest
from .rbf_warp import warp_to_targets

LEAST_DICE = 0.75  # A head's mask, or one hemisphere's, overlaps the brain less.
# Of the brain's size, and like a Gaussian with a sigma of 0.05. At twice this, the surface drags the deep nuclei along.
SUPPORT = 0.19
LONGEST_RESIDUAL = 0.015  # Of the brain's size. A distant part of the outline would otherwise rule its neighbours.
MIN_JACOBIAN = 0.15
ITERATIONS = 16


def mask_on_scan(mask: Mask, present: Volume, mapping: SpatialMapping, scan_grid: Grid) -> Volume:
    """The mask on a part of the scan's grid that holds the fitted brain too. `present` is the atlas's brain."""
    reached = np.hstack([mask.volume.grid.corners(), mapping.to_scan(present.filled_points(every=13))])
    grid = scan_grid.crop(scan_grid.box_around(reached, 3 * scan_grid.spacing_mm.max()))
    inside = nearest(mask.volume, grid.points()) > 0
    fitted = nearest(present, mapping.grid_to_atlas(grid)) > 0
    dice = 2 * np.sum(inside & fitted) / max(inside.sum() + fitted.sum(), 1)
    if dice < LEAST_DICE or inside.all():
        raise InputError(
            f"{mask.name} is not a mask of the brain that was found: their Dice overlap is {dice:.2f}. "
            "Check that it was drawn on this scan and holds the whole brain only. If it is right, give landmarks."
        )
    return Volume(inside, grid)


def to_outline(mapping: SpatialMapping, mask: Volume, present: Volume, size_mm: float) -> SpatialMapping:
    """Moves the atlas's surface down the signed distance to the outline of `mask`, which is from `mask_on_scan`."""
    distance_mm, to_index = _signed_distance_mm(mask), mask.grid.inverse @ mapping.atlas_to_scan
    longest_mm = LONGEST_RESIDUAL * size_mm

    def residuals(now: Array) -> Array:
        seen = mask.grid.contains(move(mapping.atlas_to_scan, now))
        outside_mm, gradient = linear_with_gradient(distance_mm, move(to_index, now).astype(np.float32))
        gradient = to_index[:3, :3].T @ gradient
        norms = np.linalg.norm(gradient, axis=0)
        norms = np.maximum(norms, 0.3 * np.median(norms) + 1e-9)
        wanted = -np.clip(outside_mm / norms, -longest_mm, longest_mm) * gradient / norms
        return np.where(seen, wanted, np.nan)

    field, _ = warp_to_targets(
        mapping.forward,
        _faces(present),
        residuals,
        size_mm=size_mm,
        support_mm=SUPPORT * size_mm,
        interpolate=False,
        min_jacobian=MIN_JACOBIAN,
        iterations=ITERATIONS,
    )
    return SpatialMapping.from_forward(mapping.atlas_to_scan, field)


def _signed_distance_mm(mask: Volume) -> Array:
    """Positive outside. Holes are filled: their outlines, as of ventricles left out, must not attract the surface."""
    solid, spacing_mm = ndimage.binary_fill_holes(mask.array), mask.grid.spacing_mm
    outside_mm = ndimage.distance_transform_edt(~solid, spacing_mm) - ndimage.distance_transform_edt(solid, spacing_mm)
    return np.asarray(outside_mm - np.sign(outside_mm) * spacing_mm.min() / 2, np.float32)


def _faces(mask: Volume) -> Array:
    """The centres of the voxel faces that bound a mask."""
    solid = np.pad(ndimage.binary_fill_holes(mask.array), 1)
    faces = [np.array(np.nonzero(np.diff(solid, axis=axis))) - 1 + np.eye(3)[:, [axis]] / 2 for axis in range(3)]
    return move(mask.grid.matrix, np.hstack(faces))
