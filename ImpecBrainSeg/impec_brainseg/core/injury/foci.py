"""The search for a lesion: clusters that are brighter or darker than the template and the other hemisphere."""

from collections.abc import Iterator

import numpy as np

from ...numerics.deferred import ndimage
from ...numerics.grid import Array
from .prediction import VOXEL, Anatomy, Prediction
from .residuals import Residuals, log_ratio
from .voids import is_void

# Sigmas, as parts of the brain's size: against noise, of the mirror image, and of the shading that is left.
NOISE_SIGMA, MIRROR_SIGMA, SHADING_SIGMA = 0.018, 0.03, 0.1
MOST_SHADING = 0.1
# Of the log ratio. A voxel stands out beyond the first, or beyond that many of the scan's own standard deviations.
FAINTEST, DEVIATIONS = 0.16, 2.8
# A cluster's mass is its share of the brain times its log ratio. That is capped, or a vessel would weigh as a lesion.
STRONGEST = 0.3
# For bright and for dark clusters, the least is about twice the greatest in real healthy scans. It is three times that
# for a cluster whose mirror image is alike, as the effects of age, the coil and the sequence are.
LEAST_MASS, LEAST_SYMMETRIC_MASS = {1: 1.8e-4, -1: 2.5e-4}, {1: 8e-4, -1: 8e-4}
LARGEST_HORN = 0.15  # Of wide ventricles. Less fluid than this beside them is a part that the atlas's do not reach.


def trust(anatomy: Anatomy) -> Array:
    """From 0 to 1. It is 0 at the surface and in fluid, where healthy animals differ most from a template."""
    fluid = np.maximum(anatomy.tissues.get("CSF", 0), anatomy.ventricles)
    return np.asarray(np.clip((anatomy.depth - 0.8) / 0.2, 0, 1) * np.clip(1 - 2 * fluid, 0, 1))


def weighted_blur(anatomy: Anatomy, values: Array, weights: Array, sigma: float) -> Array:
    """A normalised convolution that fades where few voxels have weight."""
    total, weight = anatomy.blurred(np.stack([values * weights, weights]), sigma)
    return np.asarray(total / np.maximum(weight, 0.3))


def find_foci(residuals: Residuals, ventricles: Array) -> Array:
    """On the anatomy's grid: the core of each lesion. `ventricles` are the wide ones."""
    anatomy, trusted, beside = residuals.anatomy, trust(residuals.anatomy), ventricles
    if ventricles.any():
        trusted, beside = (
            trusted * ~ndimage.binary_dilation(ventricles),
            ndimage.binary_dilation(ventricles, iterations=3),
        )
    maps = [_departures(anatomy, one, trusted * one.seen) for one in residuals.predictions]
    found = np.zeros_like(anatomy.brain)
    for kind, least_masses in enumerate((LEAST_SYMMETRIC_MASS, LEAST_MASS)):
        # A second weighting adds its evidence to the first's, and its noise.
        evidence = trusted * np.sum([np.minimum(np.abs(one[kind]), STRONGEST) for one in maps], axis=0)
        for channel, one in enumerate(maps):
            for sign, least_mass in least_masses.items():
                least_voxels = least_mass / VOXEL**3 * len(maps) ** 0.4
                for cluster in _clusters((sign * one[kind] > 0) & (trusted > 0.05), evidence, least_voxels):
                    is_horn = sign == residuals.fluid_signs[channel] and beside[cluster].any()
                    is_horn = is_horn and cluster.sum() < LARGEST_HORN * ventricles.sum()
                    if not is_horn and not is_void(residuals, channel, cluster, sign):
                        found |= cluster
    return found


def _departures(anatomy: Anatomy, prediction: Prediction, weights: Array) -> tuple[Array, Array]:
    """The log ratio to the template, and the part of it that the other hemisphere lacks. 0 where they are slight."""
    ratio = np.clip(log_ratio(prediction.found, prediction.expected), -0.4, 0.4)
    ratio -= weighted_blur(anatomy, np.clip(ratio, -MOST_SHADING, MOST_SHADING), weights, SHADING_SIGMA)
    own = one_sided = weighted_blur(anatomy, ratio, weights, NOISE_SIGMA)
    if anatomy.across is not None:
        mirrored = np.flip(weighted_blur(anatomy, ratio, weights, MIRROR_SIGMA), anatomy.across)
        one_sided = np.sign(own) * np.clip(np.sign(own) * (own - mirrored), 0, np.abs(own))
    inner = own[weights > 0.5][::5]
    limit = max(FAINTEST, DEVIATIONS * 1.48 * float(np.median(np.abs(inner)))) if inner.size else np.inf
    return own * (np.abs(own) > limit), one_sided * (np.abs(one_sided) > limit)


def _clusters(mask: Array, evidence: Array, least: float) -> Iterator[Array]:
    if evidence[mask].sum() >= least:
        opened = ndimage.binary_opening(mask)  # A misplaced border leaves a sheet.
        parts, count = ndimage.label(opened)
        for number in np.flatnonzero(np.bincount(parts[opened], evidence[opened], count + 1) >= least):
            yield parts == number
