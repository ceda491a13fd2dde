"""Tissue segmentation by expectation-maximisation (EM) with atlas priors and a mean-field Markov random field (MRF).

The model is Balbastre 2017's, with one change: a class's mean is a linear function of the template's local intensity
in that class. Borders then stay where the atlas draws them unless the scan shows otherwise.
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
from .classes import MixtureClasses
from .hysteresis import accepted_changes
from .parcels import Parcels
from .scan_labels import Labelling

ITERATIONS = 7
MRF_BETA = 0.04  # Per neighbour. More erases the thin sheets of CSF.
REFERENCE_VOXEL = 1 / 57  # Of the brain's size: neighbours further away than this count for less.
BIAS_SIGMA = 0.2  # of the brain's size
SURFACE_SIGMA = 0.04  # Of the brain's size. Voxels about two of these deep are interior.
DEGREES_OF_FREEDOM = 5.0  # Of Student's t, whose tails let a voxel unlike any class go to the nearest, not the widest.
MAX_CSF_LOG_LIKELIHOOD = 3.0  # Caps the linear tail on the pure side of a CSF class.
MIN_SCALE = 0.02
GROWTH_STEPS = 12


@dataclass(frozen=True, eq=False)
class _MaskedVoxels:
    """The brain's voxels. `neighbours` is (6, N), along each axis in turn; N itself stands for outside."""

    mask: Volume
    neighbours: Array

    @classmethod
    def of(cls, mask: Volume) -> "_MaskedVoxels":
        padded = np.pad(mask.array, 1)
        places = np.flatnonzero(padded)
        numbers = np.full(padded.size, len(places), np.int32)
        numbers[places] = np.arange(len(places))
        return cls(mask, np.stack([numbers[places + sign * stride] for stride in padded.strides for sign in (-1, 1)]))

    def unmasked(self, values: Array) -> Volume:
        array = np.zeros(self.mask.grid.shape, values.dtype)
        array[self.mask.array] = values
        return self.mask.with_array(array)

    def smoothed(self, values: Array, weights: Array, sigma_mm: float) -> Array:
        """Normalised convolution with a Gaussian."""
        grid = self.mask.grid
        coarse = grid.with_spacing(np.maximum(sigma_mm / 2, grid.spacing_mm))
        sums = [
            regrid(self.unmasked(one), coarse, sigma_mm, zero_outside=True).array for one in (values * weights, weights)
        ]
        return np.asarray(regrid(Volume(sums[0] / (sums[1] + 1e-12), coarse), grid).array[self.mask.array])


@dataclass(frozen=True, eq=False)
class _MixtureModel:
    """What is fixed during EM. `log_prior` and `template_mean` are (voxels, classes); `data_weight` is 0 in a lesion.

    `csf_sign` is the side on which a CSF class's likelihood has a rising tail, and 0 for other classes. Wide CSF has
    less partial volume than the thin sheets of a population template, so it is darker in T1w and brighter in T2w.
    Only `interior` voxels get that tail: at the surface, skull and scalp look like pure CSF too.
    """

    voxels: _MaskedVoxels
    classes: MixtureClasses
    atlas_class: Array
    log_prior: Array
    template_mean: Array
    data_weight: Array
    oversampling: Array
    mrf_weights: Array
    csf_sign: Array
    interior: Array


def _model(labelling: Labelling, fit: Fit, atlas: Atlas, scale: float) -> _MixtureModel:
    """`scale` is the header's millimetres to each of the atlas's."""
    start, pair = fit.start, fit.prepared.pair
    voxels = _MaskedVoxels.of(labelling.mask)
    classes = MixtureClasses(atlas, labelling.source)
    inside = voxels.mask.array
    spacing_mm = voxels.mask.grid.spacing_mm / scale
    atlas_class = classes.of_parcel[labelling.parcels.volume.array[inside]]
    voxel_mm = float(np.prod(spacing_mm) ** (1 / 3))
    log_prior, template_mean = classes.priors_at(
        labelling.in_atlas.of(inside), atlas_class, start.pose.contrast, voxel_mm
    )
    data_weight = np.ones(len(atlas_class), np.float32)
    if pair.excluded:
        data_weight[sample(pair.excluded, move(start.header_to_true, voxels.mask.filled_points())) >= 0.1] = 0
    oversampling = REFERENCE_VOXEL * atlas.size_mm / spacing_mm
    csf_sign = {"T1w": -1, "T2w": 1}.get(start.pose.contrast, 0) if pair.signed else 0
    smoothed_mask = regrid(voxels.mask, voxels.mask.grid, SURFACE_SIGMA * atlas.size_mm * scale)
    return _MixtureModel(
        voxels=voxels,
        classes=classes,
        atlas_class=atlas_class,
        log_prior=log_prior,
        template_mean=template_mean,
        data_weight=data_weight,
        oversampling=oversampling,
        mrf_weights=np.repeat(MRF_BETA * np.minimum(oversampling, 1), 2).astype(np.float32),
        csf_sign=np.where(classes.is_csf, csf_sign, 0).astype(np.float32),
        interior=smoothed_mask.array[inside] > 0.98,
    )


def refine(labelling: Labelling, fit: Fit, atlas: Atlas, *, denoise: bool, advance: Advance) -> Labelling:
    """A lesion keeps its labels and is masked out of the likelihood."""
    start, pair = fit.start, fit.prepared.pair
    scale = mean_scale(start.pose.atlas_to_scan) / mean_scale(start.header_to_true)
    model = _model(labelling, fit, atlas, scale)
    voxels, classes = model.voxels, model.classes
    points = move(start.header_to_true, voxels.mask.filled_points())
    carried = labelling.parcels.volume.array[voxels.mask.array]
    values = nearest(pair.scan, points)
    measured = classes.log_intensity(values, values)
    bias = np.zeros(len(values), np.float32)
    posterior = np.zeros((len(measured) + 1, classes.count), np.float32)
    posterior[np.arange(len(measured)), classes.of_parcel[carried]] = 1
    # Each class's parameters are estimated only where the atlas puts it, so that no class can drift into another.
    training_weights = posterior[:-1:3] * model.data_weight[::3, None]
    for iteration in range(ITERATIONS):
        values = _denoised(measured - bias, posterior, voxels) if denoise else measured - bias
        parameters = _m_step(values[::3], model.template_mean[::3], training_weights * posterior[:-1:3])
        posterior, residual, weight = _e_step(values, model, parameters, posterior)
        if iteration % 2 == 0:
            bias += voxels.smoothed(residual, weight, BIAS_SIGMA * atlas.size_mm * scale)
        advance((iteration + 1) / ITERATIONS)
    return _relabelled(labelling, atlas, model, posterior[:-1])


def _relabelled(labelling: Labelling, atlas: Atlas, model: _MixtureModel, posterior: Array) -> Labelling:
    voxels, classes = model.voxels, model.classes
    carried = labelling.parcels.volume.array[voxels.mask.array]
    proposed = np.where(model.data_weight > 0, posterior.argmax(1), model.atlas_class)
    is_accepted = accepted_changes(
        voxels.mask, model.atlas_class, proposed, posterior, classes.tissue, np.maximum(model.oversampling, 1)
    )
    chosen = _region_grown(carried, np.where(is_accepted, proposed, model.atlas_class), classes, voxels)
    kept = (classes.of_parcel[chosen] != proposed) | (model.data_weight == 0)
    probabilities = {}
    for label in atlas.layers[TISSUES].table if TISSUES in atlas.layers else ():
        before = labelling.probabilities[label.abbreviation].array[voxels.mask.array]
        refined = np.minimum(posterior @ (classes.tissue == label.index).astype(np.float32), 1)
        probabilities[label.abbreviation] = voxels.unmasked(np.where(kept, before, refined))
    parcels = Parcels(voxels.unmasked(chosen), labelling.parcels.indices)
    return replace(labelling, parcels=parcels, probabilities=probabilities)


def _m_step(values: Array, template_mean: Array, weights: Array) -> tuple[Array, Array, Array]:
    """By class, the weighted regression of the scan on the template: intercept, slope and residual scale."""
    total = weights.sum(0, dtype=float) + 1e-6
    mean_x = np.einsum("nk,nk->k", weights, template_mean) / total
    mean_y = values @ weights / total
    x = template_mean - mean_x.astype(np.float32)
    y = values[:, None] - mean_y.astype(np.float32)
    xx, xy = (np.einsum("nk,nk,nk->k", weights, x, other) / total for other in (x, y))
    slope = (xy / (xx + MIN_SCALE**2)).astype(np.float32)
    scale = 1.1 * np.einsum("nk,nk->k", weights, np.abs(y - slope * x)) / total
    # Shrinkage towards the pooled scale: otherwise classes would trade border voxels on their variance alone.
    scale = np.sqrt(scale * np.average(scale, weights=total))
    return (mean_y - slope * mean_x).astype(np.float32), slope, np.maximum(scale, MIN_SCALE).astype(np.float32)


def _e_step(
    values: Array, model: _MixtureModel, parameters: tuple[Array, Array, Array], previous: Array
) -> tuple[Array, Array, Array]:
    """New posteriors, and each voxel's residual and its weight in the bias field."""
    offset, slope, scale = parameters
    posterior = np.zeros_like(previous)
    (residual, weight) = np.zeros((2, len(values)), np.float32)

    def fill(part: slice) -> None:
        neighbours = zip(model.mrf_weights, model.voxels.neighbours[:, part], strict=True)
        neighbour_sum = sum(strength * previous.take(beside, 0) for strength, beside in neighbours)
        errors = values[part, None] - offset - slope * model.template_mean[part]
        t_kernel = 1 + np.square(errors / scale) / np.float32(DEGREES_OF_FREEDOM)
        # Beside a vein the CSF mean is unreliable, so the residual of the atlas's class must have that sign too.
        atlas_error = np.take_along_axis(errors, model.atlas_class[part, None], 1)
        csf_excess = (
            np.minimum(errors * model.csf_sign, atlas_error * model.csf_sign) / scale * model.interior[part, None]
        )
        csf_log_likelihood = np.where(
            csf_excess > 0, np.minimum(csf_excess - 1.5, MAX_CSF_LOG_LIKELIHOOD), np.float32(-99)
        )
        log_posterior = np.maximum(-(DEGREES_OF_FREEDOM + 1) / 2 * np.log(t_kernel), csf_log_likelihood)
        log_posterior = (
            (log_posterior - np.log(scale)) * model.data_weight[part, None]
            + model.log_prior[part]
            + neighbour_sum @ model.classes.pair_potential
        )
        unnormalised = np.exp(np.maximum(log_posterior - log_posterior.max(1, keepdims=True), -30))
        posterior[part] = unnormalised / unnormalised.sum(1, keepdims=True)
        precision = posterior[part] / (t_kernel * scale**2)
        weight[part] = precision.sum(1)
        residual[part] = np.einsum("nk,nk->n", precision, errors) / weight[part]

    thread_map(fill, chunks(len(values), 1 << 13))
    return posterior, residual, weight * model.data_weight


def _denoised(values: Array, posterior: Array, voxels: _MaskedVoxels) -> Array:
    """Each value averaged with its six neighbours, weighted by the probability that they share its class."""
    weights = (
        np.stack([np.einsum("nk,nk->n", posterior[:-1], posterior.take(beside, 0)) for beside in voxels.neighbours]) / 3
    )
    return np.asarray(
        (values + (weights * np.append(values, np.float32(0))[voxels.neighbours]).sum(0)) / (1 + weights.sum(0))
    )


def _region_grown(carried: Array, proposed: Array, classes: MixtureClasses, voxels: _MaskedVoxels) -> Array:
    """Parcels grown into the voxels that changed class, so that all layers follow. An island keeps its old parcel."""
    chosen = np.append(carried * (classes.of_parcel[carried] == proposed), carried.dtype.type(0))
    waiting = np.flatnonzero(chosen[:-1] == 0)
    for _ in range(GROWTH_STEPS):
        beside = chosen[voxels.neighbours[:, waiting]]
        beside *= classes.of_parcel[beside] == proposed[waiting]
        support = np.stack([((beside == one) & (beside > 0)).sum(0) for one in beside])
        chosen[waiting] = np.take_along_axis(beside, support.argmax(0)[None], 0)[0]
        waiting = waiting[chosen[waiting] == 0]
    chosen[waiting] = carried[waiting]
    return chosen[:-1]
