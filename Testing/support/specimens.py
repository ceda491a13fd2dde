"""Fixed brains in a tube, and heads with a void, with a known truth."""

from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from impec_brainseg.numerics.grid import Grid, Volume, affine
from support.simulation import Simulation


@dataclass(frozen=True)
class Tube:
    """`medium` is against the brain's median. `without` names structures that were cut off."""

    medium: float = 0.0
    side: str = ""
    without: tuple = ("bulb",)
    bubbles: int = 0


class Specimen(Simulation):
    def __init__(self, atlas, recipe, tube):
        self.tube = tube
        structures = atlas.layers["structures"]
        lost = [one.index for one in structures.table if one.abbreviation.startswith(tube.without)]
        kept = atlas.mask.array & ~np.isin(structures.labels.array, lost)
        self._kept = kept & (atlas.mask.grid.points()[0] * {"L": 1, "R": -1, "": 0}[tube.side] >= 0)
        super().__init__(atlas, recipe)

    def truth(self, layer):
        kept = self._read(self._kept, self.atlas.mask.grid, self.in_atlas, 0)
        other = [one.index for one in self.atlas.layers[layer].table if one.hemisphere not in ("", self.tube.side)]
        labels = super().truth(layer) * Volume(kept, self.box).padded_to(self.grid).array
        return labels * ~np.isin(labels, other) if self.tube.side else labels

    def _render(self):
        grid, rng, tube = self.atlas.mask.grid, self._rng, self.tube
        sigma = 0.4 * np.mean(self.recipe.spacing) / grid.spacing_mm
        inside, brain = (
            self._read(ndimage.gaussian_filter(part, sigma), grid, self.in_atlas) * grid.contains(self.in_atlas)
            for part in (self._kept.astype(np.float32), self._brain() * self._kept)
        )
        x, y, z = self.in_atlas - self._centre[:, None, None, None].astype(np.float32)
        in_tube = (np.hypot(x, z) < 15) & (np.abs(y) < 23)
        image = brain + (1 - inside) * in_tube * np.float32(tube.medium)
        surface = self.in_atlas[:, (inside > 0.05) & (inside < 0.3)]
        for centre in surface.T[rng.integers(surface.shape[1], size=tube.bubbles)]:
            image *= rng.uniform(0.6, 1.3) < np.linalg.norm(self.in_atlas.T - centre, axis=-1).T
        image = Volume(image * self.recipe.bias ** (z / 26), self.box).padded_to(self.grid).array
        noise = self.recipe.noise * rng.standard_normal((2, *image.shape), np.float32)
        return Volume(np.rint(1000 * np.hypot(image + noise[0], noise[1])).astype(np.int16), self.grid)


def with_void(simulation, atlas_centre, radius_mm):
    """The scan with its signal fading to noise in a ball."""
    centre = simulation.to_scan(np.array(atlas_centre, float)[:, None])[:, 0]
    distance = np.linalg.norm(simulation.grid.points().T - centre, axis=-1).T
    kept = np.clip((distance - radius_mm) / 1.5 + 0.5, 0, 1)
    noise = np.random.default_rng(0).rayleigh(1000 * simulation.recipe.noise, kept.shape)
    return simulation.scan.with_array((simulation.scan.array * kept + noise * (1 - kept)).astype(np.float32))


def wrapped(scan, brain, share):
    """With that share of the brain's length, at its rear, folded to the front of the field."""
    along = np.flatnonzero(brain.any((0, 2)))
    shift = int(along[0] + share * len(along))
    return Volume(
        np.roll(scan.array, -shift, 1), Grid(scan.grid.shape, scan.grid.matrix @ affine(np.eye(3), (0, shift, 0)))
    )
