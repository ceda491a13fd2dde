"""What an injury adds to the bound on the registration's error."""

from dataclasses import replace

import numpy as np

from ...numerics.deferred import ndimage
from ...numerics.grid import Volume, mean_scale
from ...numerics.sampling import sample
from ...numerics.separable import regrid
from ..registration.fit import Fit
from .model import Injury, union

# The bound gains this much of the push, and this much of the injury's depth. They make it hold at nine points in ten
# within 2 mm of simulated injuries.
PUSH_ERROR, DEPTH_ERROR = 0.5, 0.8
BESIDE = 0.05  # Of the brain's size: the sigma with which the latter fades.


def with_wider_bound(fit: Fit, injury: Injury) -> Fit:
    """The fit knows that it has no data in an injury, but not that the tissue there has moved more than elsewhere."""
    if not fit.error or not (injured := union(injury.lesion, injury.ventricles)):
        return fit
    injured = injured.moved(fit.start.header_to_true)
    sigma_mm = BESIDE * fit.prepared.templates.size_mm * mean_scale(fit.in_true.atlas_to_scan)
    grid = injured.grid.with_spacing(sigma_mm / 3, 4 * sigma_mm)
    inside = regrid(injured, grid, zero_outside=True).array > 0.3
    depth_mm = ndimage.maximum_filter(ndimage.distance_transform_edt(inside, grid.spacing_mm), 9)
    spread = regrid(Volume(depth_mm * inside, grid), grid, sigma_mm, zero_outside=True)
    points = fit.in_true.to_scan(fit.error.grid.points())
    more_mm = DEPTH_ERROR * sample(spread, points)
    if push := fit.prepared.push:
        more_mm = np.hypot(more_mm, PUSH_ERROR * np.linalg.norm(sample(push, points), axis=0))
    return replace(fit, error=fit.error.with_array(np.hypot(fit.error.array, more_mm).astype(np.float32)))
