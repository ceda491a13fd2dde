"""Ventricles that are wider than a smooth warp of the atlas's can make them."""

import numpy as np

from ...numerics.deferred import ndimage
from ...numerics.grid import Array, Volume, bounding_box, picked
from .prediction import VOXEL
from .residuals import Residuals

LEAST_CONTRAST, LEAST_STEP = 0.4, 0.1  # of fluid to gray matter and to any tissue, against the former's brightness
UNLIKE_OEDEMA = {-1: 0.6, 1: 1.65}  # Against that too, by fluid's sign. What is fainter is left to the lesion search.
LEAST_EXCESS = 1e-3  # Of the brain's volume: 8 mm3 in a marmoset.
# A ventricle is wide if fluid reaches this many voxels beyond it along this much of its course. A cavity that opens
# into it does so in one place only.
LEAST_WIDENING, WIDE_PERCENT = 1.4, 40
UNEVENNESS = 3.0  # Fluid up to this many times as far away is the ventricle's.
# Fluid that opens into a ventricle in one place is a bulge of it, if it has this much of the brain's volume and stays
# within this many voxels. Healthy animals have such.
SMALLEST_BULGE, WIDEST_BULGE = 4e-4, 4.0
LEAST_OPENING, AROUND = 0.16, 4  # of gray matter's brightness, against that within so many voxels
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
    in_cistern = anatomy.fluid - anatomy.ventricles > 0.4
    # The hippocampus can be half-way from cortex to fluid.
    tissue = np.where(own, sign, np.clip(sign * prediction.expected, sign, sign * level - LEAST_STEP))
    like_fluid = (sign * prediction.found > 0.6 * sign * level + 0.4 * tissue) & usable & ~in_cistern
    excess = sign * (prediction.found - prediction.expected)
    like_fluid &= own | (excess > LEAST_OPENING)  # Where contrast is strong, it can be as dark as fluid.
    fluid = ndimage.binary_propagation(own & like_fluid, mask=like_fluid)
    if np.count_nonzero(fluid) < LEAST_EXCESS / VOXEL**3:
        return None
    box = bounding_box(fluid | own, AROUND)
    distance, nearest = ndimage.distance_transform_edt(~own[box], return_indices=True)
    numbers = anatomy.ventricle_numbers[box][tuple(nearest)]
    wide = np.zeros_like(fluid)
    wide[box] = _reaching_far(fluid[box], distance, nearest, numbers, anatomy.depth[box] < 0.98)
    beyond = sign * prediction.found[wide & ~own]
    if len(beyond) < LEAST_EXCESS / VOXEL**3 or np.percentile(beyond, 75) < sign * UNLIKE_OEDEMA[sign]:
        wide[box] = False
    excess = np.where(usable, excess, np.nan)[box]
    wide[box] |= fluid[box] & (distance < AROUND - 1) & np.isin(numbers, _opened(excess, distance, numbers))
    if np.count_nonzero(wide) < LEAST_EXCESS / VOXEL**3:
        return None
    return _outlined(residuals, wide, in_cistern, tissue, ignored)


def _opened(excess: Array, distance: Array, numbers: Array) -> list[int]:
    """The slits that have opened by less than a voxel. They look more like fluid, and the tissue beside does not."""
    opened = []
    for number in np.unique(numbers):
        known = (numbers == number) & np.isfinite(excess)
        within, around = (excess[known & ring] for ring in (distance <= 1, (distance > 2) & (distance <= AROUND)))
        if within.size and around.size and np.median(within) - max(np.median(around), 0) > LEAST_OPENING:
            opened.append(int(number))
    return opened


def _reaching_far(fluid: Array, distance: Array, nearest: Array, numbers: Array, shallow: Array) -> Array:
    """The fluid of ventricles that have grown by more. Each voxel has the `nearest` of the atlas's, and its number."""
    widening = np.zeros(fluid.shape)
    np.maximum.at(widening, tuple(picked(nearest, fluid)), distance[fluid])
    widening = ndimage.maximum_filter(widening, 3)
    reach = np.full(int(numbers.max()) + 1, -1.0)
    for number in np.unique(numbers):
        if (
            usual := np.percentile(widening[(distance == 0) & (numbers == number)], 100 - WIDE_PERCENT)
        ) >= LEAST_WIDENING:
            reach[number] = UNEVENNESS * usual
    wide = fluid & (distance <= reach[numbers])
    far = fluid & (distance > reach[numbers] / 2) & (reach[numbers] > 0)
    wide &= ~ndimage.binary_propagation(far & shallow, mask=far)  # A cavity that goes from a ventricle to the surface.
    bulges, count = ndimage.label(fluid & (distance > LEAST_WIDENING) & ~wide)
    for number in np.flatnonzero(np.bincount(bulges[bulges > 0], minlength=count + 1) > SMALLEST_BULGE / VOXEL**3):
        if np.percentile(distance[bulges == number], 95) < WIDEST_BULGE:
            wide |= ndimage.binary_dilation(bulges == number, iterations=3, mask=fluid)
    return np.asarray(wide)


def _outlined(
    residuals: Residuals, wide: Array, in_cistern: Array, tissue: Array, ignored: Volume | None
) -> Volume | None:
    """The border lies half-way between the fluid's brightness and that of the tissue beside it.

    `tissue` is the brightness expected without fluid, times the fluid's sign.
    """
    view = residuals.close_up(picked(residuals.predictions[0].points, wide), MARGIN)
    found, rough = view.found(), view.from_atlas(wide) > 0.3
    if not rough.any():
        return None
    zone = view.dilated(rough, MARGIN / 2) & view.brain & ~view.from_scan(ignored)
    zone &= rough | (view.from_atlas(in_cistern) < 0.5)
    values = residuals.fluid_signs[0] * found
    level = np.percentile(values[rough], 85)
    # Gray matter is nearer to fluid than white is, so only a voxel at the border is judged against white.
    plain = zone & (values > (level + view.from_atlas(tissue)) / 2)
    beside = ndimage.minimum_filter(values, footprint=ndimage.generate_binary_structure(3, 1))
    return view.on_scan(plain | (ndimage.binary_dilation(plain) & zone & (values > (level + beside) / 2)))
