"""Scans with a known truth, made from a real template. They use scipy's interpolation, not the product's.

The head round the brain is generated afresh for each scan, so that it owes nothing to the atlas's own.
"""

import copy
from dataclasses import dataclass

import numpy as np
from scipy import ndimage
from scipy.spatial.transform import Rotation

from impec_brainseg.core.result.layout import ERROR
from impec_brainseg.io.frames import flip_ras_lps, grid_from_ras
from impec_brainseg.numerics.grid import Volume, affine, move
from impec_brainseg.numerics.sampling import sample
from support.phantoms import subject_of

PAPER_FIELD_MM = (100, 71, 40)


@dataclass(frozen=True)
class Recipe:
    """Lengths are millimetres. `bias` is the coil's gain from one side of the brain to the other.

    `detail` makes the warp: the sigmas that smooth white noise, each with its weight.
    """

    seed: int
    contrast: str = "T1w"
    spacing: tuple = (0.35, 0.35, 0.35)
    field: tuple = PAPER_FIELD_MM
    warp_mm: float = 0.55
    bias: float = 2.0
    noise: float = 0.05
    any_pose: bool = False
    stripped: bool = False
    reversed_matter: bool = False
    scale: float = 1.0
    detail: tuple = ((4.5, 1.0), (2.0, 0.45))


class Simulation:
    """`bend` takes the place of the random warp, and `push` follows it. Both are fields of millimetres in the atlas."""

    def __init__(self, atlas, recipe, bend=None, push=None):
        self.atlas, self.recipe, self._push = atlas, recipe, push
        self._rng = rng = np.random.default_rng([recipe.seed, 1])
        spacing, field = np.array(recipe.spacing), np.array(recipe.field, float)
        shape = tuple(np.rint(field / spacing).astype(int)[::-1].tolist())
        self.grid = grid_from_ras(shape, affine(np.diag(spacing), -field / 2))
        turn = (
            Rotation.from_quat(rng.normal(size=4)) if recipe.any_pose else Rotation.from_rotvec(rng.normal(0, 0.1, 3))
        )
        linear = turn.as_matrix() @ np.diag(recipe.scale * rng.uniform(0.93, 1.07) * rng.uniform(0.96, 1.04, 3))
        room = np.maximum(field / 2 - 24, 0.5)
        self._centre = atlas.mask.filled_points().mean(1)
        self.pose = affine(linear, rng.uniform(-room, room) - linear @ self._centre)
        self._space = atlas.mask.grid.with_spacing(0.6, 14)
        noise = np.stack([sum(weight * self._smooth(sigma) for sigma, weight in recipe.detail) for _ in range(3)])
        self._bend = self._vectors(bend, self._space.points()) if bend else noise * recipe.warp_mm / 1.1
        self.box = self.grid.crop(self.grid.box_around(move(self.pose, self._space.corners())))
        self.in_atlas = self.to_atlas(self.box.points())
        self._unrendered, self._scanner = copy.deepcopy(rng), rng
        self.scan = self._render()

    def _smooth(self, sigma_mm, rng=None):
        noise = ndimage.gaussian_filter((rng or self._rng).normal(size=self._space.shape), sigma_mm / 0.6, mode="wrap")
        return ((noise - noise.mean()) / noise.std()).astype(np.float32)

    @staticmethod
    def _read(array, grid, points, order=1):
        return ndimage.map_coordinates(array, move(grid.inverse, points), order=order, mode="nearest")

    def _vectors(self, field, points):
        return np.stack([self._read(part, field.grid, points) for part in field.array])

    def to_atlas(self, scan_points):
        points = move(np.linalg.inv(self.pose), scan_points)
        points = points + self._vectors(Volume(self._bend, self._space), points)
        return points + self._vectors(self._push, points) if self._push else points

    def to_scan(self, atlas_points):
        points = move(self.pose, atlas_points)
        for _ in range(40):
            points = points + 0.6 * self.pose[:3, :3] @ (atlas_points - self.to_atlas(points))
        return points

    def clicks(self, error_mm=0.5, seed=0):
        """RAS rows, each off by `error_mm` in a random direction."""
        exact = self.to_scan(np.array([landmark.position for landmark in self.atlas.landmarks]).T)
        return missed(flip_ras_lps(exact.T), error_mm, [self.recipe.seed, seed])

    def truth(self, layer):
        labels = self.atlas.layers[layer].labels
        return Volume(self._read(labels.array, labels.grid, self.in_atlas, 0), self.box).padded_to(self.grid).array

    def true_mm3(self, shares):
        """The volume in the scan of what has these shares of the atlas's voxels."""
        grid = shares.grid.with_spacing(shares.grid.spacing_mm, 5 * shares.grid.spacing_mm)
        smooth = ndimage.gaussian_filter(shares.padded_to(grid).array.astype(np.float32), 1)
        return float(self._read(smooth, grid, self.in_atlas).sum(dtype=float) * self.grid.voxel_mm3)

    def _brain(self):
        atlas, rng = self.atlas, self._rng
        image = atlas.templates[self.recipe.contrast].array[atlas.mask.box_in(atlas.grid)].astype(np.float32)
        image = (image / np.median(image[atlas.mask.array])) ** rng.uniform(0.7, 1.3)
        if self.recipe.reversed_matter:
            tissues = atlas.layers["tissues"].labels.array
            gray, white = (np.median(image[tissues == index]) for index in (1, 2))
            matter = ndimage.gaussian_filter(np.isin(tissues, (1, 2)).astype(np.float32), 0.7)
            image += matter * (np.maximum(gray + white - image, 0.2) - image) * ((image - gray) * (white - gray) > 0)
        return image

    def _head(self):
        """Fluid, skull, muscle, fat, eyes and a neck of random thickness and brightness, on `_space`."""
        rng, points, mask = self._rng, self._space.points(), self.atlas.mask
        is_t1 = self.recipe.contrast == "T1w"
        outside = self._read(mask.array.astype(np.float32), mask.grid, points) < 0.5
        depth = ndimage.distance_transform_edt(outside, 0.6) - 0.3
        below = np.clip((self._centre[2] + 4 - points[2]) / 10, 0, 1.5)
        skull = rng.uniform(0.6, 1.3) + 0.2 * self._smooth(4)
        muscle = skull + rng.uniform(0.3, 2) + rng.uniform(3, 6) * below + 0.7 * self._smooth(5)
        fat = muscle + rng.uniform(0.5, 1.5)
        flesh = (rng.uniform(0.5, 0.9) if is_t1 else rng.uniform(0.25, 0.5)) * (1 + 0.2 * self._smooth(1.2))
        flesh = np.where(self._smooth(1.5) > 1.6, 2.0 if is_t1 else 1.0, flesh)
        flesh *= (self._smooth(2.5) < 1.1) | (below < 0.8)
        fluid = rng.uniform(0.2, 0.4) if is_t1 else rng.uniform(0.7, 1.5)
        head = np.select(
            [depth < 0.35, depth < skull, depth < muscle, depth < fat], [fluid, 0.12, flesh, rng.uniform(0.8, 2.5)]
        )
        for side in (-1, 1):
            eye = np.array([side * rng.uniform(6, 7.5), -rng.uniform(21, 23), rng.uniform(3.5, 5)])
            inside = rng.uniform(4.5, 5.5) > np.linalg.norm(points.T - eye, axis=-1).T
            head[inside & (depth > 0.6)] = 0.3 if is_t1 else 2.2
        return head.astype(np.float32)

    def _render(self):
        recipe, mask = self.recipe, self.atlas.mask
        sigma = (
            0.4 * np.sqrt(np.maximum(np.mean(recipe.spacing) ** 2 - mask.grid.spacing_mm**2, 0)) / mask.grid.spacing_mm
        )
        inside, brain = (
            self._read(ndimage.gaussian_filter(part, sigma), mask.grid, self.in_atlas)
            * mask.grid.contains(self.in_atlas)
            for part in (mask.array.astype(np.float32), self._brain() * mask.array)
        )
        brain *= 1 + 0.04 * self._read(self._smooth(1.0), self._space, self.in_atlas)
        head = self._read(self._head(), self._space, self.in_atlas) * self._space.contains(self.in_atlas)
        rng = self._scanner
        towards = rng.normal(size=3)
        along = np.tensordot(towards / np.linalg.norm(towards), self.in_atlas - self._centre[:, None, None, None], 1)
        gain = recipe.bias ** (np.clip(along, -25, 18) / 26) * np.exp(
            0.05 * self._read(self._smooth(9, rng), self._space, self.in_atlas)
        )
        image = Volume(((brain + (1 - inside) * head) * gain).astype(np.float32), self.box).padded_to(self.grid).array
        image += recipe.noise * rng.standard_normal(image.shape, np.float32)
        image = np.hypot(image, recipe.noise * rng.standard_normal(image.shape, np.float32))
        if recipe.stripped:
            image *= Volume(inside > 0.3, self.box).padded_to(self.grid).array
        return Volume(np.rint(image * 1000).astype(np.int16), self.grid)


def missed(rows, error_mm, seed):
    """Points each moved by `error_mm` in a random direction."""
    errors = np.random.default_rng(seed).normal(size=np.shape(rows))
    return np.asarray(rows) + error_mm * errors / np.linalg.norm(errors, axis=1, keepdims=True)


def errors_and_bounds(result, simulation, atlas_points):
    """The true error of a result's mapping at each point, and the bound that it states there."""
    files = subject_of(result).files
    found = files.mapping.to_scan(atlas_points)
    bounds = sample(files.open(ERROR).volume(), atlas_points)
    return np.linalg.norm(found - simulation.to_scan(atlas_points), axis=0), bounds
