"""Telling a lesion from a place that gives no signal, or where a specimen was cut."""

import numpy as np

from ...numerics.deferred import ndimage
from ...numerics.grid import Array
from .residuals import Residuals

NO_SIGNAL = 0.15  # Of gray matter's brightness: about the floor of a noisy magnitude image.
FADED = 0.5  # Of that too. A void's centre is darker.
LIKE_MEDIUM = 0.2
SCALP_LOST = 0.55  # of its brightness elsewhere
SCALP_REACH = 0.2  # Of the brain's size: from a cluster, past the skull.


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
    if sign > 0 or darkest > FADED or not is_superficial:
        return False
    is_fluid_dark = residuals.fluid_signs[channel] < 0
    return bool(darkest < NO_SIGNAL and not is_fluid_dark) or _has_lost_scalp(residuals, channel, cluster)


def _has_lost_scalp(residuals: Residuals, channel: int, cluster: Array) -> bool:
    """Against the other side of the head, or for a cluster in the midline against the scalp round about."""
    anatomy, prediction = residuals.anatomy, residuals.predictions[channel]
    scalp = (anatomy.depth < 0.02) & (anatomy.blurred(anatomy.share, 0.06) > 0.03) & prediction.seen
    distance = ndimage.distance_transform_edt(~cluster, anatomy.voxel_mm / anatomy.size_mm)
    if not scalp.any():
        return False
    nearest = distance[scalp].min()
    over = scalp & (distance < nearest + SCALP_REACH / 4)
    elsewhere = scalp & (distance > nearest + SCALP_REACH / 2) & (distance < nearest + 1.5 * SCALP_REACH)
    if (
        anatomy.across is not None
        and (mirrored := np.flip(over, anatomy.across) & scalp & ~over).sum() > 0.8 * over.sum()
    ):
        elsewhere = mirrored
    return bool(elsewhere.any() and prediction.found[over].mean() < SCALP_LOST * prediction.found[elsewhere].mean())
