"""Refining a pose on the scan's intensities along rays through the CT's bone.

Each ray is modelled as brain, bone and outer tissue, each with a brightness of its own, blurred as the scan is. Plain
correlation would not do: bright fat on one side of a thin bone pushes its dark line to the other.
"""

from dataclasses import dataclass

import numpy as np

from ...core.registration.linear import AFFINE, RIGID
from ...numerics.deferred import linalg, ndimage
from ...numerics.grid import Array, Volume, affine, mean_scale, move
from ...numerics.sampling import linear_with_slope, sample

REACH = (-0.05, 0.08)  # From the bone's inner face, in shares of the brain's size.
SAMPLES, PADDING = 27, 12
BLURS = (0.5, 0.7, 0.9)  # The scan's sigma in its own voxels; the one that fits best is used.
FEWEST_RAYS = 100
STEPS = 12
GOOD_FIT = 0.85  # Of a ray's variance.


@dataclass(frozen=True, eq=False)
class Refined:
    """`match` is the share of rays that the model explains; `stretch` the largest strain of an affine fit."""

    scan_to_ct: Array
    match: float
    stretch: float


def refine(
    scan: Volume, density: Volume, scan_to_ct: Array, faces: Array, normals: Array, bone: float, size_mm: float
) -> Refined | None:
    """`faces` are points on the bone's inner face, in the scan under this pose. `bone` is where bone begins."""
    step_mm = (REACH[1] - REACH[0]) * size_mm / (SAMPLES - 1)
    along_mm = REACH[0] * size_mm + step_mm * np.arange(-PADDING, SAMPLES + PADDING)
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
        fits.append((*_fit(scan, points, model, RIGID, normals), model))
    change, explained, model = max(fits, key=lambda fit: float(np.median(fit[1])))
    strain = _fit(scan, move(change, points), model, AFFINE, None)[0]
    stretch = float(np.abs(np.linalg.svd(strain[:3, :3], compute_uv=False) - 1).max())
    return Refined(scan_to_ct @ np.linalg.inv(change), float(np.mean(explained > GOOD_FIT)), stretch)


def _fit(scan: Volume, points: Array, model: Array, freedom: Array, normals: Array | None) -> tuple[Array, Array]:
    """The change that moves the rays to where the scan fits the model, and each ray's share of variance explained.

    With `normals`, all rays may also slide alike along themselves: dura and fluid widen the dark line inwards.
    """
    centre = points.mean((1, 2))
    generators = affine(np.eye(3), centre) @ freedom @ affine(np.eye(3), -centre)
    motions = [move(generator, points) for generator in generators]
    if normals is not None:
        motions.append(np.broadcast_to(normals[..., None], points.shape))
    motion = np.array(motions, np.float32)
    amounts = np.zeros(len(motion))
    to_index, array = scan.grid.inverse, np.ascontiguousarray(scan.array, np.float32)
    for _ in range(STEPS):
        change = linalg.expm(np.tensordot(amounts[: len(generators)], generators, 1))
        now = move(change, points) + (0 if normals is None else amounts[-1] * motion[-1])
        values, by_index = linear_with_slope(array, move(to_index, now).reshape(3, -1))
        slope = (to_index[:3, :3].T.astype(np.float32) @ by_index).reshape(points.shape)
        values = values.reshape(points.shape[1:])
        columns = np.concatenate([values[..., None], np.einsum("parn,arn->rnp", motion, slope)], -1)
        left = columns - model @ (model.transpose(0, 2, 1) @ columns)
        misfit = np.mean(left[..., 0] ** 2, axis=1)
        weights = 1 / np.sqrt(misfit + np.median(misfit) + 1e-12)  # Rays that the model does not suit count little.
        rows = (left * weights[:, None, None]).reshape(-1, left.shape[-1]).astype(float)
        normal = rows.T @ rows
        amounts -= np.linalg.lstsq(normal[1:, 1:], normal[1:, 0])[0]
    return change, 1 - (misfit + 1e-12) / (values.var(1) + 1e-12)
