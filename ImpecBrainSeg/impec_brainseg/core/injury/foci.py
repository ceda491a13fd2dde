"""The search for a lesion: clusters that are brighter or darker than the template and the other hemisphere."""

import itertools
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from ...numerics.deferred import ndimage
from ...numerics.grid import Array
from .prediction import VOXEL, Anatomy, Prediction
from .residuals import Residuals, log_ratio
from .voids import is_void

# Sigmas, as parts of the brain's size: against noise, of the broad look, and of the shading that is left.
NOISE_SIGMA, MIRROR_SIGMA, SHADING_SIGMA = 0.018, 0.033, 0.1
MOST_SHADING = 0.1
# Of the log ratio. A voxel stands out beyond the first, or beyond that many of the scan's own standard deviations.
FAINTEST, DEVIATIONS, FAINTEST_BROAD = 0.16, 2.8, 0.13
# A cluster's mass is its share of the brain times its log ratio. That is capped, or a vessel would weigh as a lesion.
STRONGEST = 0.3
# For bright and dark clusters, the least mass is at least 1.3 times the greatest in real healthy scans.
LEAST_MASS = {
    "one_sided": {1: 2.6e-4, -1: 2.2e-4},
    "any": {1: 9e-4, -1: 9e-4},  # The effects of age, the coil and the sequence are alike on both sides.
    "broad": {1: 15e-4, -1: 15e-4},
}
USUAL_SHADING = 0.8  # Of the log bias field. More leaves more behind, and the least mass grows with it.
FEWEST_AT_EDGE = 30  # voxels that stand out from their surroundings. A coil's shading has no edge.
LARGEST_HORN = 0.15  # Of wide ventricles. Less fluid than this beside them is a part that the atlas's do not reach.


@dataclass(frozen=True, eq=False)
class Foci:
    """On the anatomy's grid: the cores of lesions, and what looks like one but is a void."""

    cores: Array
    voids: Array


def trust(anatomy: Anatomy) -> Array:
    """From 0 to 1. It is 0 at the surface and in fluid, where healthy animals differ most from a template."""
    return np.asarray(np.clip((anatomy.depth - 0.8) / 0.2, 0, 1) * np.clip(1 - 2 * anatomy.fluid, 0, 1))


def weighted_blur(anatomy: Anatomy, values: Array, weights: Array, sigma: float) -> Array:
    """A normalised convolution that fades where few voxels have weight."""
    total, weight = anatomy.blurred(np.stack([values * weights, weights]), sigma)
    return np.asarray(total / np.maximum(weight, 0.3))


def find_foci(residuals: Residuals, ventricles: Array) -> Foci:
    """`ventricles` are the wide ones, on the anatomy's grid."""
    anatomy, trusted, beside = residuals.anatomy, trust(residuals.anatomy), ventricles
    if ventricles.any():
        trusted = trusted * ~ndimage.binary_dilation(ventricles)
        beside = ndimage.binary_dilation(ventricles, iterations=3)
    maps = [_departures(anatomy, one, trusted * one.seen) for one in residuals.predictions]
    shading = max(one.shading for one in residuals.predictions)
    found = Foci(np.zeros_like(anatomy.brain), np.zeros_like(anatomy.brain))
    for kind, sign in itertools.product(LEAST_MASS, (1, -1)):
        # A second weighting adds its evidence to the first's, and its noise. Where the surface is misplaced, it is
        # mostly the dark skull that shows.
        evidence = np.sum([np.minimum(np.abs(one[kind]), STRONGEST) for one in maps], axis=0)
        evidence *= trusted if sign > 0 else trusted**3
        least = LEAST_MASS[kind][sign] / VOXEL**3 * len(maps) ** 0.4 * max(1, shading / USUAL_SHADING)
        for channel, one in enumerate(maps):
            for cluster in _clusters((sign * one[kind] > 0) & (trusted > 0.05), evidence, least):
                has_edge = (sign * one["one_sided" if kind == "broad" else kind][cluster] > 0).sum() > FEWEST_AT_EDGE
                is_horn = sign == residuals.fluid_signs[channel] and beside[cluster].any()
                if has_edge and not (is_horn and cluster.sum() < LARGEST_HORN * ventricles.sum()):
                    (found.voids if is_void(residuals, channel, cluster, sign) else found.cores)[cluster] = True
    return found


def _departures(anatomy: Anatomy, prediction: Prediction, weights: Array) -> dict[str, Array]:
    """Log ratios to the template, and 0 where they are slight.

    "any" is against the tissue round about, and "one_sided" the part of that which the other hemisphere lacks. A large
    lesion is its own surroundings, so "broad" is against the other hemisphere alone.
    """

    def one_sided(own: Array, smooth: Array) -> Array:
        mirrored = np.flip(smooth, anatomy.across)
        is_stronger = np.abs(own) > np.abs(mirrored)  # Or it is the lesion's healthy twin.
        return np.asarray(is_stronger * np.sign(own) * np.minimum(np.abs(own - mirrored), np.abs(own)))

    ratio = np.clip(log_ratio(prediction.found, prediction.expected), -0.4, 0.4)
    local = ratio - weighted_blur(anatomy, np.clip(ratio, -MOST_SHADING, MOST_SHADING), weights, SHADING_SIGMA)
    maps = dict.fromkeys(("any", "one_sided"), weighted_blur(anatomy, local, weights, NOISE_SIGMA))
    maps["broad"] = np.zeros_like(ratio)
    if anatomy.across is not None:
        maps["one_sided"] = one_sided(maps["any"], weighted_blur(anatomy, local, weights, MIRROR_SIGMA))
        maps["broad"] = one_sided(smooth := weighted_blur(anatomy, ratio, weights, MIRROR_SIGMA), smooth)
    inner = maps["any"][weights > 0.5][::5]
    limit = max(FAINTEST, DEVIATIONS * 1.48 * float(np.median(np.abs(inner)))) if inner.size else np.inf
    return {kind: one * (np.abs(one) > (FAINTEST_BROAD if kind == "broad" else limit)) for kind, one in maps.items()}


def _clusters(mask: Array, evidence: Array, least: float) -> Iterator[Array]:
    if evidence[mask].sum() >= least:
        opened = ndimage.binary_opening(mask)  # A misplaced border leaves a sheet.
        parts, count = ndimage.label(opened)
        for number in np.flatnonzero(np.bincount(parts[opened], evidence[opened], count + 1) >= least):
            yield parts == number
