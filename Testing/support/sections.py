"""Simulated stained sections with a known answer. All geometry is scipy's, and none of it the method's own."""

from dataclasses import dataclass

import numpy as np
from PIL import Image
from scipy import ndimage
from scipy.spatial.transform import Rotation

from impec_brainseg.numerics.grid import Grid, Volume, affine

NISSL = {"GM": 1.0, "WM": 0.45, "CSF": 0.0}
FIELD_MM = 34


def read(volume, points, order=1):
    index = np.linalg.solve(volume.grid.matrix[:3, :3], points - volume.grid.matrix[:3, 3:])
    return ndimage.map_coordinates(volume.array, index, float, order=order)


def smooth_field(rng, axes, sigma_mm, rms_mm):
    """A random displacement of (axes, N) points within 32 mm of the origin."""
    noise = np.array(
        [ndimage.gaussian_filter(rng.normal(size=(64,) * axes), sigma_mm, mode="wrap") for _ in range(axes)]
    )
    noise *= rms_mm / np.sqrt(np.square(noise).sum(0).mean())
    return lambda points: np.array(
        [ndimage.map_coordinates(one, points + 32, order=1, mode="nearest") for one in noise]
    )


class Animal:
    """The atlas stretched, warped and curved. Its points are about the brain's centre."""

    def __init__(self, atlas, seed, warp_mm=0.5):
        self.atlas, rng = atlas, np.random.default_rng([seed, 0])
        self.centre = atlas.mask.grid.centre[:, None]
        self.warp = smooth_field(rng, 3, 3.5, warp_mm)
        self.stretch, self.curve = 1 + warp_mm * rng.uniform(-0.1, 0.1, (3, 1)), warp_mm * rng.uniform(-0.01, 0.01, 2)
        tissues, areas = atlas.layers["tissues"], atlas.layers["areas"].labels
        density = sum(NISSL[one.abbreviation] * (tissues.labels.array == one.index) for one in tissues.table)
        # Areas and a texture vary the stain in ways that no image of the guide shows.
        density = density * rng.uniform(0.85, 1.15, areas.array.max() + 1)[areas.array]
        texture = ndimage.gaussian_filter(rng.normal(size=density.shape), 0.5 / areas.grid.spacing_mm)
        self.density = areas.with_array(density * (1 + 0.08 * texture / texture.std()))

    def to_atlas(self, points):
        moved = points * self.stretch + self.warp(points) + self.centre
        moved[::2] += self.curve[:, None] * points[1] ** 2
        return moved

    def scan(self, voxel_mm=0.4):
        shape = (np.array([30, 46, 34]) / voxel_mm).astype(int)
        grid = Grid(tuple(shape.tolist()), affine(voxel_mm * np.eye(3)[::-1], -voxel_mm * shape[::-1] / 2))
        head = self.atlas.templates["T1w"]
        head = head.with_array(
            ndimage.gaussian_filter(head.array.astype(float), 0.35 * voxel_mm / head.grid.spacing_mm)
        )
        values = read(head, self.to_atlas(grid.points(float).reshape(3, -1)))
        values = np.abs(values + np.random.default_rng(0).normal(0, 0.02 * np.percentile(values, 99), values.shape))
        return Volume(values.reshape(shape).astype(np.float32), grid)


@dataclass
class Truth:
    """`ras` are the atlas's coordinates of the points in points.csv."""

    ras: np.ndarray
    backwards: bool
    degrees: np.ndarray
    shrinkage: float

    def errors_mm(self, rows):
        return np.linalg.norm([[float(row[f"atlas_{axis}"]) for axis in "ras"] for row in rows] - self.ras, axis=1)


def cut_sections(animal, folder, seed, spacing_mm, pixel_mm, side="", missing=(), torn=(), flipped=()):
    """Writes s001.png and so on, and points.csv with up to 20 points in each section's gray matter."""
    rng = np.random.default_rng([seed, 1])
    degrees, size, backwards = rng.uniform(-7, 7, 2), rng.uniform(0.82, 0.95), bool(seed % 2)
    block = Rotation.from_euler("xz", degrees, degrees=True).as_matrix() / size
    count = int(FIELD_MM / pixel_mm)
    pixels = np.indices((count, count))[::-1].reshape(2, -1)
    on_slide = (pixels - count / 2) * pixel_mm
    folder.mkdir()
    lines, truth, number = ["section,x,y,kind"], [], 0
    for depth in np.arange(-20, 20, spacing_mm)[:: -1 if backwards else 1]:
        turn = Rotation.from_euler("z", rng.uniform(-180, 180), degrees=True).as_matrix()[:2, :2]
        flat = (turn + rng.normal(0, 0.015, (2, 2))) @ (on_slide - rng.uniform(-2, 2, (2, 1)))
        flat += smooth_field(rng, 2, 3.5, 0.3)(on_slide)
        leftwards = flat[0] if number + 1 in flipped else -flat[0]
        points = animal.to_atlas(block @ np.array([leftwards, np.full_like(leftwards, depth), -flat[1]]))
        density = read(animal.density, points)
        if side:
            density *= (points[0] > animal.centre[0]) == (side == "left")
        if (density > 0.3).sum() * pixel_mm**2 < (10 if side else 20):
            continue
        number += 1
        if number in missing:
            continue
        if number in torn:
            middle = on_slide[:, density > 0.3].mean(1, keepdims=True)
            x, y = turn @ (on_slide - middle)
            density *= (np.abs(np.arctan2(y, x) + 0.9) > 0.6) | (np.hypot(x, y) < 2)
        uneven = rng.uniform(0.5, 1.1) * np.exp(smooth_field(rng, 2, 6, 0.2)(on_slide)[0])
        light = 240 + rng.uniform(-0.3, 0.3, 2) @ on_slide
        color = light[:, None] * np.exp(-(uneven * density ** rng.uniform(0.8, 1.2))[:, None] * [0.9, 1.2, 0.45])
        color = (color + rng.normal(0, 3, color.shape)).clip(0, 255).astype(np.uint8)
        Image.fromarray(color.reshape(count, count, 3)).save(folder / f"s{number:03}.png", compress_level=1)
        for at in rng.permutation(np.flatnonzero(density > 0.7))[:20]:
            lines.append(f"{number},{pixels[0, at]},{pixels[1, at]},cell")
            truth.append(points[:, at] * [-1, -1, 1])
    (folder / "points.csv").write_text("\n".join(lines))
    return Truth(np.array(truth), backwards, degrees, 100 * (1 - size))
