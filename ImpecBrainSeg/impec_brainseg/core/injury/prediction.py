"""A registered scan beside what the atlas predicts of it, on a coarse grid in the atlas."""

import itertools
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

VOXEL = 1 / 45  # of the brain's size
SURFACE_SIGMA = 0.025  # Of the brain's size. Voxels about one of these deep show nothing of the head.
SAMPLES, ITERATIONS = 6000, 6
BIAS_DEGREE = 3  # Enough to undo what N4 makes of a large lesion, and too stiff to bend into one.
TUKEY = 4.0  # robust standard deviations, beyond which a voxel has no weight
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


def predict(anatomy: Anatomy, pair: Pair, mapping: SpatialMapping) -> Prediction | None:
    """A robust regression of the scan on the predictors, times a polynomial bias field. None if too little is seen."""
    grid = anatomy.grid
    points = mapping.to_scan(grid.points())
    found = sample(coarsen(pair.scan, anatomy.voxel_mm * mean_scale(mapping.atlas_to_scan), 2), points)
    seen = pair.scan.grid.contains(points)
    seen &= ndimage.minimum_filter(seen, 3) if not seen.all() else True
    used = seen & (anatomy.depth > 0.85)
    used[used] = pair.sees(picked(points, used))
    voxels = np.flatnonzero(used)
    voxels = voxels[:: max(len(voxels) // SAMPLES, 1)]
    if len(voxels) < FEWEST_SAMPLES or not np.median(found.flat[voxels]) > 0:
        return None
    scan_sigma_mm = np.hypot(pair.scan_sigma_mm, VOXEL_SIGMA * anatomy.voxel_mm)
    predictors = blur(Volume(np.concatenate([anatomy.predictors, anatomy.share[None]]), grid), scan_sigma_mm).array
    predictors /= np.maximum(predictors[-1], 0.05)
    axes = np.meshgrid(*(np.linspace(-1, 1, n, dtype="f4") for n in grid.shape), indexing="ij", sparse=True)
    powers = [one for one in itertools.product(range(BIAS_DEGREE + 1), repeat=3) if sum(one) <= BIAS_DEGREE]
    at = [np.broadcast_to(axis, grid.shape).flat[voxels] for axis in axes]
    terms = np.stack([at[0] ** k * at[1] ** j * at[2] ** i for k, j, i in powers], 1).astype(float)
    design, values = predictors.reshape(len(predictors), -1)[:, voxels].T.astype(float), found.flat[voxels]
    level = np.median(values)
    weights, bias = _regression(values / level, design, terms, np.sum(powers, 1) > 1)
    coefficients = np.zeros((BIAS_DEGREE + 1,) * 3)
    coefficients[tuple(np.transpose(powers))] = bias
    along_k, along_j, along_i = (axis.ravel() for axis in axes)
    log_gain = np.polynomial.polynomial.polygrid3d(along_k, along_j, along_i, coefficients).astype(np.float32)
    gain = np.exp(np.clip(log_gain, *np.percentile(terms @ bias, [0.2, 99.8])), dtype=np.float32)
    expected = np.tensordot(weights.astype(np.float32), predictors, 1)
    gray = anatomy.tissues["GM"].flat[voxels] > 0.8 if "GM" in anatomy.tissues else np.zeros(len(voxels), bool)
    unit = np.float32(np.median(expected.flat[voxels[gray] if gray.any() else voxels]))
    if not unit > 0:
        return None
    gain *= np.float32(level) * unit
    return Prediction(found / gain, expected / unit, gain, seen, points)


def _regression(values: Array, design: Array, terms: Array, is_curved: Array) -> tuple[Array, Array]:
    """The weights of `design`, and of the log bias field's `terms`, by alternating reweighted least squares."""

    def solved(matrix: Array, target: Array, ridge: Array | float) -> Array:
        normal = matrix.T * trust @ matrix + len(values) * ridge * np.eye(matrix.shape[1])
        return np.linalg.solve(normal, matrix.T * trust @ target)

    trust, bias = 1 / (1 + ((values - 1) / 0.4) ** 4), np.zeros(terms.shape[1])
    for _ in range(ITERATIONS):
        even = values / np.exp(terms @ bias)
        weights = solved(design, even, 1e-5)
        expected = design @ weights
        residuals = even - expected
        trust = np.maximum(1 - (residuals / (TUKEY * 1.48 * np.median(np.abs(residuals)) + 0.02)) ** 2, 0) ** 2
        bias += solved(terms * expected[:, None], residuals, 1e-6 + 1e-4 * is_curved)
    return weights, bias
