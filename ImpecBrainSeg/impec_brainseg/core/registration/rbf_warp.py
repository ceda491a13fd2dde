"""The warp behind a user's corrections: small displacements in compactly supported RBFs, added to a mapping."""

from collections.abc import Callable

import numpy as np

from ...numerics.deferred import distance, ndimage, signal
from ...numerics.grid import Array, Grid, Volume, move
from ...numerics.mapping import least_jacobian, to_voxels
from ...numerics.sampling import sample, scattered

LONGEST_STEP = 0.1  # Of the support's radius. Alone, a displacement this small cannot fold.
TOLERANCE = 0.0005  # of the brain's size
RIDGE = 1e-4  # Keeps two control points at one place from making the interpolation singular.
DENSITY_FLOOR = 0.1  # Of the highest. It lets an average fade away from the control points.
DAMPING_ROUNDS = 6

Residuals = Callable[[Array], Array]
"""From the control points' (3, N) present places to the way to their targets, which is NaN for one that has none.

Both are in the atlas's millimetres, before the mapping's affine.
"""


def warp_to_targets(
    field: Volume,
    control_points: Array,
    residuals: Residuals,
    *,
    size_mm: float,
    support_mm: float,
    interpolate: bool,
    min_jacobian: float,
    iterations: int,
) -> tuple[Volume, bool]:
    """A forward field, warped to take atlas points to their targets, and whether they all got there.

    Each iteration spreads the residuals with Wendland's RBFs. A few exact ones are interpolated; many noisy ones are
    averaged (Nadaraya-Watson). No cell's Jacobian determinant falls below `min_jacobian`, or below half of what it was
    if that is less.
    """
    grid, tolerance_mm = field.grid, TOLERANCE * size_mm
    kernel, taper = _kernel(grid, support_mm), _taper(grid)
    floor = np.minimum(min_jacobian, least_jacobian(to_voxels(field)) / 2)

    def rbf_sum(centres: Array, coefficients: Array) -> Array:
        """On the nodes. As a convolution, it costs the same for any number of centres."""
        impulses = np.stack([scattered(row, move(grid.inverse, centres), grid.shape) for row in coefficients])
        return np.asarray(signal.fftconvolve(impulses, kernel[None], "same", axes=(1, 2, 3)))

    for _ in range(iterations):
        now = control_points + sample(field, control_points)
        wanted = residuals(now)
        used = np.isfinite(wanted[0])
        now, wanted = now[:, used], wanted[:, used]
        if _longest(wanted) < tolerance_mm:
            return field, True
        if interpolate:  # About the points' present places, so that steps compose and long moves do not fold.
            gram = _wendland(distance.cdist(now.T, now.T) / support_mm) + RIDGE * np.eye(now.shape[1])
            update = field.with_array(rbf_sum(now, np.linalg.solve(gram, wanted.T).T))
            step = sample(update, grid.points() + field.array)
        else:  # About their places in the atlas, so that a surface that moves inwards reaches no deeper.
            sums = rbf_sum(control_points[:, used], np.vstack([wanted, np.ones_like(wanted[0])]))
            step = sums[:3] / (sums[3] + DENSITY_FLOOR * sums[3].max())
        step *= taper * min(1, LONGEST_STEP * support_mm / max(_longest(step), 1e-9))
        step = _without_folds(field, step, floor)
        if _longest(step) < tolerance_mm / 10:
            break
        field = field.with_array(field.array + step)
    return field, False


def _longest(vectors: Array) -> float:
    return float(np.linalg.norm(vectors, axis=0).max(initial=0))


def _wendland(radii: Array) -> Array:
    """Wendland's C2 function: positive definite in three dimensions, and zero beyond a radius of 1."""
    radii = np.minimum(radii, 1)
    return np.asarray((1 - radii) ** 4 * (4 * radii + 1))


def _kernel(grid: Grid, support_mm: float) -> Array:
    halves = np.minimum(support_mm // grid.spacing_mm, grid.shape).astype(int)
    offsets_mm = (np.indices(2 * halves + 1).T - halves) * grid.spacing_mm
    return _wendland(np.linalg.norm(offsets_mm, axis=-1).T / support_mm).astype(np.float32)


def _taper(grid: Grid) -> Array:
    """Falls to zero on the grid's faces, where a mapping's fields are zero."""
    k, j, i = (np.minimum(np.minimum(np.arange(n), np.arange(n)[::-1]) / 3, 1) for n in grid.shape)
    return np.asarray(k[:, None, None] * j[:, None] * i, np.float32)


def _without_folds(field: Volume, step: Array, floor: Array) -> Array:
    """The step, damped round each cell whose Jacobian determinant it would take below the floor."""
    for _ in range(DAMPING_ROUNDS):
        compressed = least_jacobian(to_voxels(field.with_array(field.array + step))) < floor
        if not compressed.any():
            return step
        near = ndimage.maximum_filter(np.pad(compressed, (0, 1)), 5)
        step = step * (1 - ndimage.gaussian_filter(near.astype(np.float32), 1))
    return np.zeros_like(step)
