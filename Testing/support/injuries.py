"""Injuries painted into a healthy scan, with a known truth. They use scipy alone, and none of the product's models."""

from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from impec_brainseg.features.atlas_making.phantom import phantom_scan
from impec_brainseg.numerics.grid import Volume, move
from support.phantoms import ball, truth

# Against the cortex's brightness.
FLUID = {"T1w": 0.28, "T2w": 2.1}
OEDEMA = {"T1w": 0.72, "T2w": 1.45}
TUNED_ON = ("infarct", "cavity", "tumour")
HELD_OUT = ("haematoma", "plaque", "contusion", "bilateral")


def injured_phantom():
    """The phantom's scan with a bright ball under its left cortex, and that ball."""
    scan, tissues = phantom_scan(), truth("tissues")
    surface = scan.with_array(tissues == 1).filled_points()
    outermost = surface[:, np.argmax(surface[0] + surface[2])]
    inside = ball(scan.grid, 0.72 * outermost + 0.28 * surface.mean(1), 2.6) & (tissues > 0)
    return scan.with_array(np.where(inside, 1.5 * np.median(scan.array[tissues == 2]), scan.array)), inside


@dataclass(frozen=True)
class Healthy:
    """A scan, and on its grid the `brain` and perhaps the `ventricles`. `to_atlas` takes its LPS points there."""

    scan: Volume
    contrast: str
    brain: np.ndarray
    to_atlas: object
    ventricles: np.ndarray | None = None

    @classmethod
    def of(cls, scan, files):
        """From a result of that scan."""
        ventricles = None
        if "structures" in files.layers:
            indices = [one.index for one in files.table("structures") if one.stem == "lateral_ventricle"]
            ventricles = np.isin(files.labels("structures").padded_to(scan.grid).array, indices)
        brain = files.brain.padded_to(scan.grid).array > 0
        return cls(scan, files.record.contrast, brain, files.mapping.to_atlas, ventricles)


class Injured:
    """`radius` is a part of the brain's size: 0.1 is a ball of 33 mm3 in a marmoset. `truth` is the injured tissue."""

    def __init__(self, healthy, kind, seed, radius=0.15, noise=0.03):
        self.healthy, self._rng = healthy, np.random.default_rng([seed, 28])
        grid, brain = healthy.scan.grid, healthy.brain
        self._size_mm = (brain.sum() * grid.voxel_mm3) ** (1 / 3)
        self._radius_mm, self._points = radius * self._size_mm, grid.points()
        self._depth_mm = ndimage.distance_transform_edt(brain, grid.spacing_mm)
        self._values = healthy.scan.array.astype(np.float32)
        middling = (
            brain & (self._values > np.percentile(self._values[brain], 10)) & (self._depth_mm < 0.08 * self._size_mm)
        )
        sums = [self._smoothed(one, 0.25 * self._size_mm) for one in (self._values * middling, middling)]
        self._gray = sums[0] / (sums[1] + 1e-9)  # It follows the coil's shading.
        self._came_from = None
        self.truth, self.fluid = np.zeros((2, *grid.shape), bool)
        self._fluid, self._oedema = FLUID[healthy.contrast], OEDEMA[healthy.contrast]
        getattr(self, f"_{kind}")()
        values = np.abs(self._values + noise * self._gray * self._rng.normal(size=grid.shape) * (self._values > 0))
        self.scan = Volume(values.astype(np.float32), grid)

    def moved(self, array, order=0):
        """An image of the healthy head, moved as its tissue was."""
        return array if self._came_from is None else ndimage.map_coordinates(array, self._came_from, order=order)

    def came_from(self, where):
        """The LPS points of the healthy head that some voxels show."""
        grid = self.healthy.scan.grid
        return grid.points()[:, where] if self._came_from is None else move(grid.matrix, self._came_from[:, where])

    def healthy_mm3(self):
        """What the injured tissue took up before it swelled or fell in."""
        index = np.indices(self.truth.shape, float) if self._came_from is None else self._came_from
        gradients = np.array(np.gradient(index, axis=(1, 2, 3)))[..., self.truth]
        return np.linalg.det(gradients.T).sum() * self.healthy.scan.grid.voxel_mm3

    def _smoothed(self, array, sigma_mm):
        return ndimage.gaussian_filter(
            array.astype(np.float32), sigma_mm / self.healthy.scan.grid.spacing_mm, truncate=3
        )

    def _texture(self, sigma):
        noise = self._smoothed(self._rng.normal(size=self._values.shape), sigma * self._size_mm)
        return noise / noise[self.healthy.brain].std()

    def _place(self, shallowest, deepest):
        """In one hemisphere, and above the brain stem."""
        depth = self._depth_mm / self._size_mm
        points = self._points[:, (depth > shallowest) & (depth < deepest)]
        in_atlas = self.healthy.to_atlas(points)
        offsets = in_atlas - np.median(in_atlas, axis=1, keepdims=True)
        fits = (np.abs(offsets[0]) > 0.15 * self._size_mm) & (offsets[2] > -0.1 * self._size_mm)
        return points[:, self._rng.choice(np.flatnonzero(fits))]

    def _reach(self, centre, roughness=0.12, stretch=1.35):
        """The distance from a centre in radii, for a rough ellipsoid."""
        axes = np.linalg.qr(self._rng.normal(size=(3, 3)))[0] * np.array([[stretch], [1], [1 / stretch]])
        offsets = np.tensordot(axes, self._points - centre[:, None, None, None], 1)
        return np.linalg.norm(offsets, axis=0) / self._radius_mm + roughness * self._texture(0.05)

    def _paint(self, where, level, *, is_factor=False, edge=0.012, is_fluid=False):
        where = where & self.healthy.brain
        share = self._smoothed(where, edge * self._size_mm)
        self._values += share * (level * (self._values if is_factor else self._gray) - self._values)
        self.truth |= where
        self.fluid = np.where(where, is_fluid, self.fluid)

    def _displace(self, back_mm):
        """Each voxel takes what lay `back_mm` from it. The skull does not give."""
        held = np.clip(self._depth_mm / (0.1 * self._size_mm), 0, 1)
        self._came_from = move(self.healthy.scan.grid.inverse, self._points + back_mm * held)
        self._values = ndimage.map_coordinates(self._values, self._came_from, order=3, mode="nearest") * (
            self._values > 0
        )

    def _swell(self, centre, gained):
        """A ball has gained this share of its present volume, and the tissue round it has kept its own."""
        offsets = self._points - centre[:, None, None, None]
        distance = np.maximum(np.linalg.norm(offsets, axis=0), 1e-3)
        before = np.cbrt(distance**3 - gained * np.minimum(distance, self._radius_mm) ** 3)
        self._displace(offsets * (before / distance - 1))

    def _infarct(self):
        """Swollen tissue that keeps its texture."""
        centre = self._place(0.04, 0.14)
        self._swell(centre, 0.25)
        self._paint(self._reach(centre) < 1.1, self._oedema * (1 + 0.05 * self._texture(0.04)), is_factor=True)

    def _cavity(self):
        """Fluid in a thin scar, into which the tissue has fallen."""
        centre = self._place(0.03, 0.12)
        self._swell(centre, -0.5)
        reach = self._reach(centre)
        self._paint(reach < 1.15, self._oedema)
        self._paint(reach < 1, self._fluid, is_fluid=True)

    def _tumour(self):
        """A mottled mass that has replaced nothing."""
        centre = self._place(0.18, 1)
        self._swell(centre, 1)
        level = 2.4 if self.healthy.contrast == "T1w" else 1.6
        self._paint(self._reach(centre, 0, 1) < 1, level * (1 + 0.08 * self._texture(0.025)))

    def _haematoma(self):
        """A clot in oedema: bright in dark, or dark in bright."""
        centre = self._place(0.12, 1)
        self._swell(centre, 0.4)
        reach = self._reach(centre, 0.08, 1.2)
        self._paint(reach < 1.1, self._oedema, is_factor=True)
        self._paint(reach < 0.8, 1.9 if self.healthy.contrast == "T1w" else 0.35)

    def _plaque(self):
        """Long, with a soft edge."""
        self._paint(self._reach(self._place(0.1, 0.2), 0.15, 1.7) < 1, self._oedema, is_factor=True, edge=0.025)

    def _contusion(self):
        """A dish in the surface, of oedema flecked with blood."""
        reach = self._reach(self._place(0, 0.04), 0.2)
        self._paint((reach < 1.55) & (self._depth_mm < self._radius_mm), self._oedema, is_factor=True)
        self._paint(self.truth & (self._texture(0.02) > 1.1), 0.55)

    def _bilateral(self):
        """The same place in both hemispheres, as after injections of a toxin."""
        in_atlas, brain = self.healthy.to_atlas(self._points), self.healthy.brain
        centre = self.healthy.to_atlas(self._place(0.1, 0.2)[:, None])[:, 0]
        midline = in_atlas[0][brain].mean()
        for x in (centre[0], 2 * midline - centre[0]):
            distance = np.linalg.norm(in_atlas.T - (x, *centre[1:]), axis=-1).T
            self._paint(distance / self._radius_mm + 0.12 * self._texture(0.05) < 1, self._oedema, is_factor=True)

    def _hydrocephalus(self):
        """The lateral ventricles widen by a third of the radius, and push the tissue outwards."""
        spacing_mm, width_mm = self.healthy.scan.grid.spacing_mm, self._radius_mm / 3
        inner = self.healthy.ventricles & (self._depth_mm > 0.12 * self._size_mm)
        distance_mm = self._smoothed(ndimage.distance_transform_edt(~inner, spacing_mm), 0.015 * self._size_mm)
        outwards = np.tensordot(self.healthy.scan.grid.inverse[:3, :3].T, np.array(np.gradient(distance_mm)), 1)
        self._displace(-outwards * np.minimum(distance_mm, width_mm**2 / (distance_mm + 1e-3)) * 0.7)
        self._paint(
            (distance_mm < width_mm + 0.015 * self._size_mm) & (self._depth_mm > 0.07 * self._size_mm),
            self._fluid,
            is_fluid=True,
        )
