"""The geometry of an unbiased group template: its mean shape, and its midsagittal plane."""

from collections.abc import Sequence

import numpy as np

from ....core.atlas.model import Atlas
from ....core.registration.backends import fit_volume
from ....core.registration.landmark_fit import fit_points
from ....numerics.deferred import rotations
from ....numerics.grid import Array, Grid, Volume, affine, move
from ....numerics.mapping import SpatialMapping
from ....numerics.sampling import sample

MIRROR = np.diag([-1.0, 1, 1, 1])


def mean_shape(mappings: Sequence[SpatialMapping], brain_points: Array, symmetric: bool) -> SpatialMapping:
    """The shape update: the mean of the reference-to-animal transforms, each with its rigid part removed."""
    grid = mappings[0].forward.grid
    nodes = grid.points(float)
    linear = np.zeros((4, 4))
    displacement = np.zeros((3, *grid.shape))
    for mapping in mappings:
        without_rigid = np.linalg.inv(fit_points(brain_points, mapping.to_scan(brain_points))) @ mapping.atlas_to_scan
        for flip in (np.eye(4), MIRROR) if symmetric else (np.eye(4),):
            linear += flip @ without_rigid @ flip
            displacement += move(affine((flip @ without_rigid)[:3, :3]), sample(mapping.forward, move(flip, nodes)))
    field = move(affine(np.linalg.inv(linear[:3, :3])), displacement)
    return SpatialMapping.from_forward(linear / linear[3, 3], Volume(field.astype(np.float32), grid))


def to_midline(reference: Atlas) -> Array:
    """The smallest rigid transform that puts a brain's plane of symmetry at R = 0."""
    points = reference.mask.filled_points(every=23)
    mapping, _ = fit_volume(reference, next(iter(reference.templates.values())).moved(MIRROR), "The mirrored brain")
    reflection = MIRROR @ fit_points(points, mapping.to_scan(points))
    normal = np.linalg.eigh(reflection[:3, :3] + reflection[:3, :3].T)[1][:, 0]
    rotation = rotations.Rotation.align_vectors([[1, 0, 0]], [normal * np.sign(normal[0] or 1)])[0].as_matrix()
    on_plane = (points + move(reflection, points)).mean(1) / 2
    return affine(rotation, [-(rotation @ on_plane)[0], 0, 0])


def template_grid(brain_points: Array, spacing_mm: float, margin_mm: float, symmetric: bool) -> Grid:
    """With RAS axes, round the brain."""
    low = brain_points.min(1) - margin_mm
    high = brain_points.max(1) + margin_mm
    if symmetric:
        low[0], high[0] = np.array([-1, 1]) * max(-low[0], high[0])
    counts = np.ceil((high - low) / spacing_mm).astype(int) + 1
    axes = np.diag([-spacing_mm, -spacing_mm, spacing_mm])
    return Grid(tuple(counts[::-1].tolist()), affine(axes[:, ::-1], (low + high) / 2 - axes @ (counts - 1) / 2))
