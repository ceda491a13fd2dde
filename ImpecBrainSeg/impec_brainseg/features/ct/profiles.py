"""Refining a pose on the scan's intensities along rays through the CT's bone.

Each ray is modelled as brain, bone and outer tissue, each with a brightness of its own, blurred as the scan is. Plain
correlation would not do: bright fat on one side of a thin bone pushes its dark line to the other.
"""

from dataclasses import dataclass

import numpy as np

from ...core.registration.optimiser import AFFINE, RIGID, MetricTerm, optimise_linear
from ...numerics.deferred import ndimage
from ...numerics.grid import Array, Volume, mean_scale, move
from ...numerics.sampling import sample

RAY_SPAN = (-0.05, 0.08)  # From the bone's inner face, in shares of the brain's size.
SAMPLES, PADDING = 27, 12
BLURS = (0.5, 0.7, 0.9)  # The scan's sigma in its own voxels; the one that fits best is used.
FEWEST_RAYS = 100
ITERATIONS = 30
STEP = 0.01  # Of the brain's size. It keeps the bone within its rays: further off, any flat region would fit well.
GOOD_FIT = 0.85  # Of a ray's variance.


@dataclass(frozen=True, eq=False)
class ProfileFit:
    """`match` is the share of rays that the model explains; `stretch` the largest strain of an affine fit."""

    scan_to_ct: Array
    match: float
    stretch: float


def refine(
    scan: Volume, density: Volume, scan_to_ct: Array, faces: Array, normals: Array, bone: float, size_mm: float
) -> ProfileFit | None:
    """`faces` are points on the bone's inner face, in the scan under this pose. `bone` is where bone begins."""
    step_mm = (RAY_SPAN[1] - RAY_SPAN[0]) * size_mm / (SAMPLES - 1)
    along_mm = RAY_SPAN[0] * size_mm + step_mm * np.arange(-PADDING, SAMPLES + PADDING)
    points = faces[:, :, None] + normals[:, :, None] * along_mm
    kept = slice(PADDING, -PADDING)
    seen = scan.grid.contains(points[..., kept]).all(1)
    if np.count_nonzero(seen) < FEWEST_RAYS:
        return None
    points, normals = points[:, seen], normals[:, seen]
    values = sample(density, move(scan_to_ct, points))
    peak = values[:, (along_mm > 0) & (along_mm < 0.04 * size_mm)].max(1, keepdims=True).clip(1.5 * bone)
    solid = np.clip(values / peak, 0, 1)
    passed = np.maximum.accumulate(solid * (along_mm > -0.02 * size_mm), axis=1)
    tissues = np.stack([1 - passed, np.clip(passed - solid + np.minimum(values, 0), 0, 1)], -1)
    voxel_mm = max(mean_scale(scan.grid.matrix), size_mm / 80)
    points = points[..., kept]
    fits = []
    for sigma in BLURS:
        blurred = ndimage.gaussian_filter1d(tissues, sigma * voxel_mm / step_mm, axis=1, mode="nearest")[:, kept]
        model = np.linalg.qr(np.concatenate([np.ones_like(blurred[..., :1]), blurred], -1))[0]
        fits.append((*_fit(scan, points, model, RIGID, normals, STEP * size_mm), model))
    change, explained, model = max(fits, key=lambda fit: float(np.median(fit[1])))
    strain = _fit(scan, move(change, points), model, AFFINE, None, STEP * size_mm)[0]
    stretch = float(np.abs(np.linalg.svd(strain[:3, :3], compute_uv=False) - 1).max())
    return ProfileFit(scan_to_ct @ np.linalg.inv(change), float(np.mean(explained > GOOD_FIT)), stretch)


def _fit(
    scan: Volume, points: Array, model: Array, group: Array, normals: Array | None, step_mm: float
) -> tuple[Array, Array]:
    """The change that moves the rays to where the scan fits the model, and each ray's share of variance explained.

    With `normals`, all rays may also slide alike along themselves: dura and fluid widen the dark line inwards.
    """
    scan, rays = scan.with_array(np.ascontiguousarray(scan.array, np.float32)), points.shape[1:]
    points, model = points.reshape(3, -1), model.astype(np.float32)
    normals = None if normals is None else np.repeat(normals, rays[1], axis=1)

    def residuals(values: Array) -> tuple[Array, Array]:
        """What the model leaves of each ray's samples, and the mean square of that."""
        values = values.reshape(rays)
        left = values - np.einsum("rnk,rk->rn", model, np.einsum("rnk,rn->rk", model, values))
        return left, np.mean(left**2, axis=1)

    def metric(values: Array) -> tuple[float, Array]:
        """Cauchy's loss, so that rays which the model does not suit count little."""
        left, variances = residuals(values)
        by_value = -2 * left / (variances + scale)[:, None]
        return -float(np.log1p(variances / scale).mean(dtype=float)), by_value.reshape(-1)

    scale = np.median(residuals(sample(scan, points))[1]) + np.float32(1e-12)
    fit = optimise_linear(
        [MetricTerm(scan, points, metric, normals)], np.eye(4), group, step_mm=step_mm, iterations=ITERATIONS
    )
    values = sample(scan, move(fit.fixed_to_moving, points if normals is None else points + fit.slide_mm * normals))
    return fit.fixed_to_moving, 1 - (residuals(values)[1] + 1e-12) / (values.reshape(rays).var(1) + 1e-12)
