"""Telling a lesion from a place that gives no signal, or where a specimen was cut."""

import numpy as np

from ...numerics.deferred import ndimage
from ...numerics.grid import Array
from .residuals import Residuals

NO_SIGNAL = 0.15  # Of gray matter's brightness: about the floor of a noisy magnitude image.
LIKE_MEDIUM = 0.2
SCALP_LOST, SCALP_DIMMED = 0.42, 0.6  # Of its usual signal. The second is enough over tissue that has none.
SCALP_SIGMA, OVER = 0.04, 0.05  # of the brain's size


def is_void(residuals: Residuals, channel: int, cluster: Array, sign: int) -> bool:
    """`cluster` is on the anatomy's grid, and is brighter than expected if `sign` is 1.

    Metal takes the signal of the scalp too, and a lesion does not. In a specimen there is no scalp to ask.
    """
    anatomy, medium = residuals.anatomy, residuals.fit.start.medium
    values = residuals.predictions[channel].found[cluster]
    darkest = np.percentile(values, 15)
    is_superficial = anatomy.depth[cluster].min() < 0.92
    if medium is not None:
        extreme = np.percentile(values, 85) if sign > 0 else darkest
        is_medium = is_superficial and not channel and abs(extreme - medium) < max(NO_SIGNAL, LIKE_MEDIUM * medium)
        return bool(is_medium or darkest < NO_SIGNAL)
    if sign > 0 or not is_superficial:
        return False
    if darkest < NO_SIGNAL and residuals.fluid_signs[channel] >= 0:
        return True
    return _scalp_left(residuals, channel, cluster) < (SCALP_DIMMED if darkest < NO_SIGNAL else SCALP_LOST)


def _scalp_left(residuals: Residuals, channel: int, cluster: Array) -> float:
    """The least share of the scalp's signal over a cluster, against the other side or else its surroundings."""
    anatomy, prediction = residuals.anatomy, residuals.predictions[channel]
    scalp = (anatomy.depth < 0.02) & (anatomy.blurred(anatomy.share, 0.06) > 0.02) & prediction.seen
    if not scalp.any():
        return 1.0
    total, weight = anatomy.blurred(np.stack([prediction.found * scalp, scalp]), SCALP_SIGMA)
    level = total / np.maximum(weight, 1e-3)
    distance = ndimage.distance_transform_edt(~cluster, anatomy.voxel_mm / anatomy.size_mm)
    distance -= distance[scalp].min()
    around = level[scalp & (distance > 2 * OVER) & (distance < 5 * OVER)]
    usual = np.full_like(level, np.median(around) if around.size else 0)
    if anatomy.across is not None:
        usual = np.where(np.flip(scalp & (distance > 2 * OVER), anatomy.across), np.flip(level, anatomy.across), usual)
    over = scalp & (distance < OVER) & (usual > NO_SIGNAL)
    return float(np.percentile(level[over] / usual[over], 10)) if over.any() else 1.0
