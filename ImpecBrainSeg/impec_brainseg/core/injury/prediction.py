"""A registered scan beside what the atlas predicts of it, on a coarse grid in the atlas."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ...numerics.deferred import ndimage
from ...numerics.grid import Array, Volume, affine, mean_scale, picked
from ...numerics.mapping import SpatialMapping
from ...numerics.sampling import sample
from ...numerics.separable import VOXEL_SIGMA, blur, coarsen, regrid
from ..atlas.model import TISSUES
from ..registration.pair import Pair
from ..registration.templates import Templates
from .shading import log_bias, robust_fit, spread_of

VOXEL = 1 / 45  # of the brain's size
SURFACE_SIGMA = 0.025  # Of the brain's size. Voxels about one of these deep show nothing of the head.
DARKEST = np.float32(0.05)  # Of the median. Noise below this has no useful logarithm.
SAMPLES = 6000
FEWEST_SAMPLES = 300


class Anatomy:
    """The atlas on a grid whose middle is its midline. `predictors` are its templates and tissues, as stacked maps."""

    def __init__(self, templates: Templates) -> None:
        atlas, mask = templates.atlas, templates.mask
        self.atlas, self.size_mm, self.voxel_mm = atlas, templates.size_mm, VOXEL * templates.size_mm
        grid = mask.grid.with_spacing(self.voxel_mm, 4 * self.voxel_mm)
        across = np.abs(grid.matrix[0, :3]) / grid.spacing_mm
        self.across = int(across.argmax()) if across.max() > 0.99 and not templates.variant.side else None
        midline_mm = atlas.mask.filled_points(every=31)[0].mean() if self.across is not None else grid.centre[0]
        self.grid = grid.moved(affine(np.eye(3), (midline_mm - grid.centre[0], 0, 0)))
        tissues = atlas.layers.get(TISSUES)
        maps = [one.image.array for one in templates.brain.values()]
        maps = [one * mask.array for one in maps] if templates.variant.medium else maps
        maps += [(tissues.labels.array == label.index) & mask.array for label in tissues.table] if tissues else []
        share, *shares = (self.coarse(one) for one in (mask.array, *maps))
        self.brain = share > 0.5
        self.share = share
        self.predictors = np.stack([one / (one[self.brain].mean() or 1) for one in shares])
        names = [label.abbreviation for label in tissues.table] if tissues else []
        self.tissues = dict(zip(names, shares[len(shares) - len(names) :], strict=True))
        self.depth = self.blurred(share, SURFACE_SIGMA)

    def coarse(self, array: Array) -> Array:
        """From the grid of the atlas's mask."""
        return regrid(self.atlas.mask.with_array(array), self.grid, VOXEL_SIGMA * self.voxel_mm, True).array

    def blurred(self, array: Array, sigma: float) -> Array:
        """`sigma` is a part of the brain's size."""
        return blur(Volume(array, self.grid), sigma * self.size_mm).array

    @cached_property
    def _numbered_ventricles(self) -> Array | None:
        """From 1, in the layer that has the most of them."""
        named = {layer: [one.index for one in layer.table if one.is_ventricle] for layer in self.atlas.layers.values()}
        layer = max(named, key=lambda one: len(named[one]), default=None)
        return layer.lookup({index: n for n, index in enumerate(named[layer], 1)}) if layer and named[layer] else None

    @cached_property
    def ventricles(self) -> Array:
        """Each voxel's share of them."""
        numbered = self._numbered_ventricles
        return np.zeros_like(self.share) if numbered is None else self.coarse(numbered > 0)

    @cached_property
    def fluid(self) -> Array:
        """Each voxel's share of CSF or of ventricles."""
        return np.asarray(np.maximum(self.tissues.get("CSF", 0), self.ventricles))

    @cached_property
    def ventricle_numbers(self) -> Array:
        """Which of them has the greatest share of each voxel. Each side has its own numbers."""
        numbered = self._numbered_ventricles
        assert numbered is not None
        numbers = np.argmax([self.coarse(numbered == n) for n in range(1, numbered.max() + 1)], axis=0)
        return np.asarray(2 * numbers + (self.grid.points()[0] > self.grid.centre[0]))


@dataclass(frozen=True, eq=False)
class Prediction:
    """`found` is the scan over its `gain`. It and `expected` are about 1 in gray matter. Only `seen` voxels count."""

    found: Array
    expected: Array
    gain: Array
    seen: Array
    points: Array  # where the grid's voxels lie in the scan
    shading: float  # the range of the log bias field in the brain


def predict(anatomy: Anatomy, pair: Pair, mapping: SpatialMapping) -> Prediction | None:
    """A robust regression of the scan on the predictors, times a bias field. None if too little is seen."""
    grid = anatomy.grid
    points = mapping.to_scan(grid.points())
    found = sample(coarsen(pair.scan, anatomy.voxel_mm * mean_scale(mapping.atlas_to_scan), 2), points)
    seen = pair.scan.grid.contains(points)
    seen &= ndimage.minimum_filter(seen, 3) if not seen.all() else True
    used = seen & (anatomy.depth > 0.85)
    used[used] = pair.sees(picked(points, used))
    voxels = np.flatnonzero(used)
    voxels = voxels[:: max(len(voxels) // SAMPLES, 1)]
    if len(voxels) < FEWEST_SAMPLES or not (level := np.median(found.flat[voxels])) > 0:
        return None
    scan_sigma_mm = np.hypot(pair.scan_sigma_mm, VOXEL_SIGMA * anatomy.voxel_mm)
    predictors = blur(Volume(np.concatenate([anatomy.predictors, anatomy.share[None]]), grid), scan_sigma_mm).array
    predictors /= np.maximum(predictors[-1], 0.05)
    design = predictors.reshape(len(predictors), -1)[:, voxels].T.astype(float)

    def expected_under(gain: Array) -> Array:
        weights = robust_fit(design, (found.flat[voxels] / gain.flat[voxels]).astype(float), start=1.0)
        return np.tensordot(weights.astype(np.float32), predictors, 1)

    gain = np.full(grid.shape, level, np.float32)
    raw = gain * sample(pair.gain, points) if pair.gain else gain  # N4 is undone: it takes a large lesion for shading.
    log_ratios = np.log(np.maximum(found / gain, DARKEST) / np.maximum(expected_under(gain), DARKEST) * gain / raw)
    bias = log_bias(log_ratios, used & (anatomy.fluid < 0.3))
    gain = raw * np.exp(bias)
    gain *= np.median(found.flat[voxels] / gain.flat[voxels])
    expected = expected_under(gain)
    gray = anatomy.tissues["GM"].flat[voxels] > 0.8 if "GM" in anatomy.tissues else np.zeros(len(voxels), bool)
    unit = np.float32(np.median(expected.flat[voxels[gray] if gray.any() else voxels]))
    if not unit > 0:
        return None
    return Prediction(found / (gain * unit), expected / unit, gain * unit, seen, points, spread_of(bias, used))
