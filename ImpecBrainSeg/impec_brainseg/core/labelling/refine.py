"""Tissues refined on the scan's own intensities: expectation-maximisation with a mean-field Markov field.

The model is Balbastre 2017's, with one change: a class's mean follows the template's own intensity in that class
from place to place. Borders then stay where the atlas draws them unless the scan shows otherwise.
"""

from dataclasses import dataclass, replace

import numpy as np

from ...numerics.grid import Array, Volume, mean_scale, move
from ...numerics.sampling import nearest, sample
from ...numerics.separable import regrid
from ...numerics.threads import chunks, thread_map
from ...progress import Advance
from ..atlas.model import TISSUES, Atlas
from ..registration.fit import Fit
from .classes import Classes
from .parcels import Parcels
from .patches import upheld
from .scan_labels import Labelling

ITERATIONS = 7
MARKOV_WEIGHT = 0.04  # Per neighbour. More erases the thin sheets of fluid.
MARKOV_VOXEL = 1 / 57  # Of the brain's size: neighbours further away than this count for less.
BIAS_SIGMA = 0.2  # of the brain's size
SURFACE_SIGMA = 0.04  # Of the brain's size. Voxels about two of these deep are interior.
DEGREES = 5.0  # Of Student's t, whose tails let a voxel unlike any class go to the nearest, not the widest.
PURE_FLUID = 3.0  # The most log likelihood that a voxel earns as fluid, at one for each spread that it is purer.
LEAST_SPREAD = 0.02
GROWTH_STEPS = 12


@dataclass(frozen=True, eq=False)
class _Voxels:
    """The brain's voxels. `neighbours` is (6, N), along each axis in turn; N itself stands for outside."""

    mask: Volume
    neighbours: Array

    @classmethod
    def of(cls, mask: Volume) -> "_Voxels":
        padded = np.pad(mask.array, 1)
        places = np.flatnonzero(padded)
        numbers = np.full(padded.size, len(places), np.int32)
        numbers[places] = np.arange(len(places))
        return cls(mask, np.stack([numbers[places + sign * stride] for stride in padded.strides for sign in (-1, 1)]))

    def spread(self, values: Array) -> Volume:
        array = np.zeros(self.mask.grid.shape, values.dtype)
        array[self.mask.array] = values
        return self.mask.with_array(array)

    def smoothed(self, values: Array, weights: Array, sigma_mm: float) -> Array:
        grid = self.mask.grid
        coarse = grid.with_spacing(np.maximum(sigma_mm / 2, grid.spacing_mm))
        sums = [
            regrid(self.spread(one), coarse, sigma_mm, zero_outside=True).array for one in (values * weights, weights)
        ]
        return np.asarray(regrid(Volume(sums[0] / (sums[1] + 1e-12), coarse), grid).array[self.mask.array])


@dataclass(frozen=True, eq=False)
class _Model:
    """What stays fixed. `own` is the atlas's class, and `log_prior` and `expected` are (voxels, classes).

    `trusted` is 0 in a lesion.

    `purer` is, for each class, the sign in which it may stray from the template freely: wide fluid is darker in T1w,
    and brighter in T2w, than the thin sheets that an average of many brains shows. That holds for `interior`
    voxels only: at the surface, skull and scalp look pure too.
    """

    voxels: _Voxels
    classes: Classes
    own: Array
    log_prior: Array
    expected: Array
    trusted: Array
    fineness: Array
    coupling: Array
    purer: Array
    interior: Array


def _model(labelling: Labelling, fit: Fit, atlas: Atlas, scale: float) -> _Model:
    """`scale` is the header's millimetres to each of the atlas's."""
    start, pair = fit.start, fit.prepared.pair
    voxels = _Voxels.of(labelling.mask)
    classes = Classes(atlas, labelling.source)
    inside = voxels.mask.array
    spacing_mm = voxels.mask.grid.spacing_mm / scale
    own = classes.of_parcel[labelling.parcels.volume.array[inside]]
    voxel_mm = float(np.prod(spacing_mm) ** (1 / 3))
    log_prior, expected = classes.at(labelling.in_atlas.of(inside), own, start.pose.contrast, voxel_mm)
    trusted = np.ones(len(own), np.float32)
    if pair.excluded:
        trusted[sample(pair.excluded, move(start.header_to_true, voxels.mask.filled_points())) >= 0.1] = 0
    fineness = MARKOV_VOXEL * atlas.size_mm / spacing_mm
    pure_sign = {"T1w": -1, "T2w": 1}.get(start.pose.contrast, 0) if pair.signed else 0
    solid = regrid(voxels.mask, voxels.mask.grid, SURFACE_SIGMA * atlas.size_mm * scale)
    return _Model(
        voxels=voxels,
        classes=classes,
        own=own,
        log_prior=log_prior,
        expected=expected,
        trusted=trusted,
        fineness=fineness,
        coupling=np.repeat(MARKOV_WEIGHT * np.minimum(fineness, 1), 2).astype(np.float32),
        purer=np.where(classes.is_fluid, pure_sign, 0).astype(np.float32),
        interior=solid.array[inside] > 0.98,
    )


def refine(labelling: Labelling, fit: Fit, atlas: Atlas, *, denoise: bool, advance: Advance) -> Labelling:
    """A lesion keeps its labels, and counts for nothing in the model."""
    start, pair = fit.start, fit.prepared.pair
    scale = mean_scale(start.pose.atlas_to_scan) / mean_scale(start.header_to_true)
    model = _model(labelling, fit, atlas, scale)
    voxels, classes = model.voxels, model.classes
    points = move(start.header_to_true, voxels.mask.filled_points())
    carried = labelling.parcels.volume.array[voxels.mask.array]
    values = nearest(pair.scan, points)
    measured = classes.logarithm(values, values)
    bias = np.zeros(len(values), np.float32)
    posterior = np.zeros((len(measured) + 1, classes.count), np.float32)
    posterior[np.arange(len(measured)), classes.of_parcel[carried]] = 1
    # Each class's intensities are learnt where the atlas puts it, so that no class can drift into another.
    teachers = posterior[:-1:3] * model.trusted[::3, None]
    for iteration in range(ITERATIONS):
        values = _denoised(measured - bias, posterior, voxels) if denoise else measured - bias
        fitted = _fit_classes(values[::3], model.expected[::3], teachers * posterior[:-1:3])
        posterior, residual, weight = _expect(values, model, fitted, posterior)
        if iteration % 2 == 0:
            bias += voxels.smoothed(residual, weight, BIAS_SIGMA * atlas.size_mm * scale)
        advance((iteration + 1) / ITERATIONS)
    return _relabelled(labelling, atlas, model, posterior[:-1])


def _relabelled(labelling: Labelling, atlas: Atlas, model: _Model, posterior: Array) -> Labelling:
    voxels, classes = model.voxels, model.classes
    carried = labelling.parcels.volume.array[voxels.mask.array]
    wanted = np.where(model.trusted > 0, posterior.argmax(1), model.own)
    is_upheld = upheld(voxels.mask, model.own, wanted, posterior, classes.tissue, np.maximum(model.fineness, 1))
    chosen = _grown(carried, np.where(is_upheld, wanted, model.own), classes, voxels)
    kept = (classes.of_parcel[chosen] != wanted) | (model.trusted == 0)
    probabilities = {}
    for label in atlas.layers[TISSUES].table if TISSUES in atlas.layers else ():
        before = labelling.probabilities[label.abbreviation].array[voxels.mask.array]
        refined = np.minimum(posterior @ (classes.tissue == label.index).astype(np.float32), 1)
        probabilities[label.abbreviation] = voxels.spread(np.where(kept, before, refined))
    parcels = Parcels(voxels.spread(chosen), labelling.parcels.indices)
    return replace(labelling, parcels=parcels, probabilities=probabilities)


def _fit_classes(values: Array, expected: Array, weights: Array) -> tuple[Array, Array, Array]:
    """For each class, the offset and slope from the template's intensity to the scan's, and the spread about them."""
    total = weights.sum(0, dtype=float) + 1e-6
    mean_x = np.einsum("nk,nk->k", weights, expected) / total
    mean_y = values @ weights / total
    x = expected - mean_x.astype(np.float32)
    y = values[:, None] - mean_y.astype(np.float32)
    xx, xy = (np.einsum("nk,nk,nk->k", weights, x, other) / total for other in (x, y))
    slope = (xy / (xx + LEAST_SPREAD**2)).astype(np.float32)
    spread = 1.1 * np.einsum("nk,nk->k", weights, np.abs(y - slope * x)) / total
    # Classes of unlike width would trade border voxels on width alone, so each is drawn towards the common one.
    spread = np.sqrt(spread * np.average(spread, weights=total))
    return (mean_y - slope * mean_x).astype(np.float32), slope, np.maximum(spread, LEAST_SPREAD).astype(np.float32)


def _expect(
    values: Array, model: _Model, fitted: tuple[Array, Array, Array], before: Array
) -> tuple[Array, Array, Array]:
    """New posteriors, and each voxel's residual and its weight in the bias field."""
    offset, slope, spread = fitted
    posterior = np.zeros_like(before)
    (residual, weight) = np.zeros((2, len(values)), np.float32)

    def fill(part: slice) -> None:
        neighbours = zip(model.coupling, model.voxels.neighbours[:, part], strict=True)
        around = sum(strength * before.take(beside, 0) for strength, beside in neighbours)
        errors = values[part, None] - offset - slope * model.expected[part]
        surprise = 1 + np.square(errors / spread) / np.float32(DEGREES)
        # Beside a vein the fluid's own mean is no guide, so a voxel must also be purer than the atlas has it.
        as_carried = np.take_along_axis(errors, model.own[part, None], 1)
        purity = np.minimum(errors * model.purer, as_carried * model.purer) / spread * model.interior[part, None]
        as_fluid = np.where(purity > 0, np.minimum(purity - 1.5, PURE_FLUID), np.float32(-99))
        energy = np.maximum(-(DEGREES + 1) / 2 * np.log(surprise), as_fluid)
        energy = (
            (energy - np.log(spread)) * model.trusted[part, None]
            + model.log_prior[part]
            + around @ model.classes.affinity
        )
        shares = np.exp(np.maximum(energy - energy.max(1, keepdims=True), -30))
        posterior[part] = shares / shares.sum(1, keepdims=True)
        precision = posterior[part] / (surprise * spread**2)
        weight[part] = precision.sum(1)
        residual[part] = np.einsum("nk,nk->n", precision, errors) / weight[part]

    thread_map(fill, chunks(len(values), 1 << 13))
    return posterior, residual, weight * model.trusted


def _denoised(values: Array, posterior: Array, voxels: _Voxels) -> Array:
    """Each value averaged with its neighbours', as far as they are of its class."""
    shares = (
        np.stack([np.einsum("nk,nk->n", posterior[:-1], posterior.take(beside, 0)) for beside in voxels.neighbours]) / 3
    )
    return np.asarray(
        (values + (shares * np.append(values, np.float32(0))[voxels.neighbours]).sum(0)) / (1 + shares.sum(0))
    )


def _grown(carried: Array, wanted: Array, classes: Classes, voxels: _Voxels) -> Array:
    """Parcels grown into the voxels that changed class, so that all layers follow. An island keeps its old parcel."""
    chosen = np.append(carried * (classes.of_parcel[carried] == wanted), carried.dtype.type(0))
    waiting = np.flatnonzero(chosen[:-1] == 0)
    for _ in range(GROWTH_STEPS):
        beside = chosen[voxels.neighbours[:, waiting]]
        beside *= classes.of_parcel[beside] == wanted[waiting]
        support = np.stack([((beside == one) & (beside > 0)).sum(0) for one in beside])
        chosen[waiting] = np.take_along_axis(beside, support.argmax(0)[None], 0)[0]
        waiting = waiting[chosen[waiting] == 0]
    chosen[waiting] = carried[waiting]
    return chosen[:-1]
