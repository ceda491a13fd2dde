"""Ventricles that are wider than a smooth warp of the atlas's can make them."""

import numpy as np

from ...numerics.deferred import ndimage
from ...numerics.grid import Array, Volume, bounding_box, picked
from .prediction import VOXEL
from .residuals import Residuals

LEAST_CONTRAST = 0.4  # of fluid to gray matter, against the latter's brightness
UNLIKE_OEDEMA = {-1: 0.6, 1: 1.65}  # Against that too, by fluid's sign. What is fainter is left to the lesion search.
LEAST_EXCESS = 1.5e-3  # Of the brain's volume: 12 mm3 in a marmoset.
# A ventricle is wide if fluid reaches this many voxels beyond it along this much of its course. A cavity that opens
# into it does so in one place only.
LEAST_WIDENING, WIDE_PERCENT = 1.4, 40
UNEVENNESS = 3.0  # Fluid up to this many times as far away is the ventricle's.
MARGIN = 0.06  # of the brain's size


def wide_ventricles(residuals: Residuals, ignored: Volume | None) -> Volume | None:
    """Those that are wide, whole, on the scan's voxels."""
    anatomy, prediction, sign = residuals.anatomy, residuals.predictions[0], residuals.fluid_signs[0]
    usable = prediction.seen & (anatomy.depth > 0.95) & ~residuals.from_scan(ignored)
    own = (anatomy.ventricles > 0.25) & usable
    if not sign or not own.any():
        return None
    level = sign * float(np.percentile(sign * prediction.found[own], 85))
    if sign * (level - 1) < LEAST_CONTRAST:
        return None
    in_cistern = anatomy.tissues.get("CSF", anatomy.ventricles) - anatomy.ventricles > 0.4
    like_fluid = (sign * (prediction.found - (0.6 * level + 0.4)) > 0) & usable & ~in_cistern
    fluid = ndimage.binary_propagation(own & like_fluid, mask=like_fluid)
    if np.count_nonzero(fluid & ~own) < LEAST_EXCESS / VOXEL**3:
        return None
    box = bounding_box(fluid | own, 1)
    wide = np.zeros_like(fluid)
    wide[box] = _of_wide(fluid[box], own[box], anatomy.ventricle_numbers[box])
    if np.count_nonzero(wide & ~own) < LEAST_EXCESS / VOXEL**3:
        return None
    if np.percentile(sign * prediction.found[wide & ~own], 75) < sign * UNLIKE_OEDEMA[sign]:
        return None
    return _outlined(residuals, wide, in_cistern, sign, ignored)


def _of_wide(fluid: Array, own: Array, numbers: Array) -> Array:
    """The fluid that belongs to wide ventricles. `numbers` tell the atlas's ventricles apart."""
    distance, nearest = ndimage.distance_transform_edt(~own, return_indices=True)
    widening = np.zeros(own.shape)
    np.maximum.at(widening, tuple(picked(nearest, fluid)), distance[fluid])
    widening = ndimage.maximum_filter(widening, 3)
    reach = np.full(int(numbers.max()) + 1, -1.0)
    for number in np.unique(numbers[own]):
        if (usual := np.percentile(widening[own & (numbers == number)], 100 - WIDE_PERCENT)) >= LEAST_WIDENING:
            reach[number] = UNEVENNESS * usual
    return np.asarray(fluid & (distance <= reach[numbers[tuple(nearest)]]))


def _outlined(residuals: Residuals, wide: Array, in_cistern: Array, sign: int, ignored: Volume | None) -> Volume | None:
    """The border lies half-way between the fluid's brightness and that of the tissue beside it."""
    view = residuals.close_up(picked(residuals.predictions[0].points, wide), MARGIN)
    found, rough = view.found(), view.from_atlas(wide) > 0.3
    if not rough.any():
        return None
    zone = view.dilated(rough, MARGIN / 2)
    level = sign * np.percentile(sign * found[rough], 75)
    tissue = view.brain & ~zone & (sign * (found - (level + 1) / 2) < 0)
    total, weight = view.blurred(np.stack([found * tissue, tissue]), MARGIN / 1.5)
    middle = (level + (total + 1e-3) / (weight + 1e-3)) / 2
    zone &= view.brain & ~view.from_scan(ignored) & (rough | (view.from_atlas(in_cistern) < 0.5))
    return view.on_scan(zone & (sign * (found - middle) > 0))
