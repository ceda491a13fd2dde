"""Pulling a finished mapping to the outline of a user's brain mask."""

import numpy as np

from ...errors import InputError
from ...io.images.masks import Mask
from ...numerics.deferred import ndimage
from ...numerics.grid import Array, Grid, Volume, move
from ...numerics.mapping import SpatialMapping, least_jacobian, to_voxels
from ...numerics.sampling import linear_with_slope, nearest, sample
from .through_pairs import free_nodes

LEAST_DICE = 0.75  # A head's mask, or one hemisphere's, overlaps the brain less.
SIGMA = 0.05  # Of the brain's size. At twice this, a pull on the surface drags the deep nuclei along.
STEPS = 16
STEP = 0.3  # of a sigma
LEAST_JACOBIAN = 0.15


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
    """`mask` is from `mask_on_scan`. Steps that would crush a place are left out there."""
    # The outlines of holes, such as ventricles that were left out, must not attract the surface.
    solid, spacing_mm = ndimage.binary_fill_holes(mask.array), mask.grid.spacing_mm
    outside_mm = ndimage.distance_transform_edt(~solid, spacing_mm) - ndimage.distance_transform_edt(solid, spacing_mm)
    outside_mm = (outside_mm - np.sign(outside_mm) * spacing_mm.min() / 2).astype(np.float32)
    to_index = mask.grid.inverse @ mapping.atlas_to_scan
    surface, field = _faces(present), mapping.forward
    node_of = np.rint(move(field.grid.inverse, surface)).astype(np.intp)
    places = np.ravel_multi_index(tuple(node_of), field.grid.shape, mode="clip")
    floor = np.minimum(LEAST_JACOBIAN, least_jacobian(to_voxels(field)) / 2)

    sigma_mm = SIGMA * size_mm

    def smoothed(values: Array) -> Array:
        sums = np.bincount(places, values, field.grid.size).reshape(field.grid.shape)
        return np.asarray(ndimage.gaussian_filter(sums, sigma_mm / field.grid.spacing_mm, mode="constant"))

    for _ in range(STEPS):
        now = surface + sample(field, surface)
        seen = mask.grid.contains(move(mapping.atlas_to_scan, now))
        distance, slope = linear_with_slope(outside_mm, move(to_index, now).astype(np.float32))
        slope = to_index[:3, :3].T @ slope
        steepness = np.maximum(np.linalg.norm(slope, axis=0), 0.3 * np.median(np.linalg.norm(slope, axis=0)) + 1e-9)
        pull = -np.clip(distance / steepness, -STEP * sigma_mm, STEP * sigma_mm) * slope / steepness * seen
        weight = smoothed(seen.astype(float))
        step = np.stack([smoothed(along) for along in pull]) / (weight + 0.1 * weight.max() + 1e-12)
        field = _stepped(field, step * free_nodes(field), floor)
    return SpatialMapping.from_forward(mapping.atlas_to_scan, field)


def _stepped(field: Volume, step: Array, floor: Array) -> Volume:
    for _ in range(6):
        moved = field.with_array((field.array + step).astype(np.float32))
        crushed = least_jacobian(to_voxels(moved)) < floor
        if not crushed.any():
            return moved
        near = ndimage.binary_dilation(np.pad(crushed, (0, 1)), np.ones((3, 3, 3)), iterations=2)
        step = step * (1 - ndimage.gaussian_filter(near.astype(float), 1))
    return field


def _faces(mask: Volume) -> Array:
    """The centres of the voxel faces that bound a mask."""
    solid = np.pad(ndimage.binary_fill_holes(mask.array), 1)
    faces = [np.array(np.nonzero(np.diff(solid, axis=axis))) - 1 + np.eye(3)[:, [axis]] / 2 for axis in range(3)]
    return move(mask.grid.matrix, np.hstack(faces))
