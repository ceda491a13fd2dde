"""Finding the cranial cavity in a CT: the pose that puts soft tissue in the brain, and bone round it."""

from dataclasses import dataclass

import numpy as np

from ...core.registration.optimiser import RIGID, MetricTerm, optimise_linear
from ...numerics.deferred import ndimage
from ...numerics.grid import Array, Volume, affine
from ...numerics.rotation_sampling import uniform_rotations
from ...numerics.sampling import sample
from ...numerics.separable import blur, coarsen, regrid
from .image import Levels, likely_levels

# Lengths are shares of the brain's size, which is 20 mm in a marmoset.
VOXEL = 1 / 36
WALL = 0.025  # How far outside the brain the bone is looked for.
BLURS = (0.07, 0.03)
ROTATIONS = 1000  # Every pose is then within 20 degrees of one that is tried.
PLACES, STARTS, FINALISTS = 3, 6, 5
POINTS = 600
ITERATIONS = 20


@dataclass(frozen=True, eq=False)
class Brain:
    """In true millimetres. `distance` is from its surface, and negative inside."""

    distance: Volume
    size_mm: float

    @classmethod
    def of(cls, mask: Volume) -> "Brain":
        size_mm = mask.filled_mm3 ** (1 / 3)
        voxel_mm = size_mm / 60
        share = regrid(mask, mask.grid.with_spacing(voxel_mm, 0.2 * size_mm), voxel_mm, zero_outside=True)
        inside = ndimage.binary_fill_holes(share.array > 0.5)
        steps = np.where(
            inside, 0.5 - ndimage.distance_transform_edt(inside), ndimage.distance_transform_edt(~inside) - 0.5
        )
        return cls(blur(share.with_array(steps * voxel_mm), voxel_mm), size_mm)

    def between(self, low: float, high: float, count: int) -> Array:
        """Points whose distance lies between two shares of the brain's size."""
        share = self.distance.array / self.size_mm
        points = self.distance.with_array((share > low) & (share < high)).filled_points()
        return points[:, np.random.default_rng(0).integers(points.shape[1], size=count)]

    def normals(self, points: Array) -> Array:
        steps = np.eye(3)[:, :, None] * self.size_mm / 30
        gradient = np.stack(
            [sample(self.distance, points + one) - sample(self.distance, points - one) for one in steps]
        )
        return np.asarray(gradient / np.maximum(np.linalg.norm(gradient, axis=0), 1e-6))

    def surface(self, count: int) -> tuple[Array, Array]:
        """Points on it, and their outward normals."""
        points = self.between(-0.015, 0.015, count)
        normals = self.normals(points)
        return points - normals * sample(self.distance, points), normals


@dataclass(frozen=True, eq=False)
class Cavity:
    scan_to_ct: Array
    levels: Levels
    score: float


def find_cavity(ct: Volume, brain: Brain) -> Cavity | None:
    """The best of all places and rotations, or None if the image has no contrast to go by."""
    coarse = coarsen(ct, VOXEL * brain.size_mm)
    found = [_search(coarse, levels, brain) for levels in likely_levels(coarse)]
    return max(found, key=lambda cavity: cavity.score, default=None)


def _search(ct: Volume, levels: Levels, brain: Brain) -> Cavity:
    size_mm, density = brain.size_mm, levels.density(ct).array
    bone = ct.with_array(np.clip((density - 0.1) / 0.3, 0, 1))
    soft = ct.with_array(1 - np.clip((np.abs(density) - 0.1) / 0.2, 0, 1))
    inside = brain.between(-1, -0.04, POINTS)
    centre = inside.mean(1)

    def clouds_of(count: int) -> list[Array]:
        surface, normals = brain.surface(count)
        return [one - centre[:, None] for one in (surface + WALL * size_mm * normals, brain.between(-1, -0.04, count))]

    clouds = clouds_of(POINTS)
    rough, sharp = ([_blurred(one, share * size_mm) for one in (bone, soft)] for share in BLURS)
    rotations = uniform_rotations(ROTATIONS)
    rotated = [np.moveaxis(rotations @ cloud[:, : POINTS // 5], 1, 0) for cloud in clouds]
    poses = []
    for place in _hollows(bone, soft, size_mm):
        scores = sum(sample(one, at + place[:, None, None]).mean(1) for one, at in zip(rough, rotated, strict=True))
        poses += [_optimised(rough, clouds, affine(rotations[best], place)) for best in np.argsort(-scores)[:STARTS]]
    poses = [_optimised(sharp, clouds, pose) for pose, _ in sorted(poses, key=lambda one: -one[1])[:FINALISTS]]
    # A brain is nearly an ellipsoid, so the likeliest mistake is half a turn about one of its axes.
    best = max(poses, key=lambda one: one[1])[0]
    for axis in np.linalg.eigh(np.cov(inside))[1].T:
        flipped = best @ affine(2 * np.outer(axis, axis) - np.eye(3))
        poses.append(_optimised(sharp, clouds, _optimised(rough, clouds, flipped)[0]))
    pose, score = max(poses, key=lambda one: one[1])
    # A few points leave it half a degree off, and the fit to the intensities keeps some of its start's error.
    pose, _ = _optimised(sharp, clouds_of(20 * POINTS), pose)
    return Cavity(pose @ affine(np.eye(3), -centre), levels, score)


def _blurred(volume: Volume, sigma_mm: float) -> Volume:
    """With zeros round it, so that nothing is found beyond the CT's edge."""
    return regrid(volume, volume.grid.with_spacing(sigma_mm, 3 * sigma_mm), sigma_mm, zero_outside=True)


def _hollows(bone: Volume, soft: Volume, size_mm: float) -> list[Array]:
    """Centres of balls of soft tissue that have bone about them."""
    grid = bone.grid.with_spacing(size_mm / 14)
    ball = regrid(soft, grid, 0.25 * size_mm, zero_outside=True).array
    score = ball**8 * regrid(bone, grid, 0.5 * size_mm, zero_outside=True).array
    peaks = Volume(score == ndimage.maximum_filter(score, 5), grid)
    return list(peaks.filled_points().T[np.argsort(-score[peaks.array])[:PLACES]])


def _optimised(fields: list[Volume], clouds: list[Array], pose: Array) -> tuple[Array, float]:
    """The nearby pose at which the fields' means over their clouds have the highest sum."""
    terms = [MetricTerm(field, cloud, _mean) for field, cloud in zip(fields, clouds, strict=True)]
    fit = optimise_linear(terms, pose, RIGID, step_mm=2 * fields[0].grid.spacing_mm[0], iterations=ITERATIONS)
    return fit.fixed_to_moving, fit.similarity


def _mean(values: Array) -> tuple[float, Array]:
    return float(values.mean(dtype=float)), np.ones_like(values)
