"""N4 bias correction, fitted inside the brain on a grid that scales with it."""

import numpy as np

from ...numerics import n4
from ...numerics.deferred import ndimage
from ...numerics.grid import Volume
from ...numerics.sampling import sample
from ...numerics.separable import regrid, sigma_to_reach

VOXELS_ACROSS = 18  # Of the brain's size. A coil's shading is far smoother than this.
ITERATIONS = (20, 20)  # Per level. A third level's knots would be near enough to flatten gray against white.
FEWEST_VOXELS = 100


def estimate_bias(near: Volume, brain: Volume, size_mm: float, excluded: Volume | None = None) -> Volume:
    """The reciprocal of a scan's bias field, on a coarse grid parallel to it. `brain` is a mask in the scan's frame."""
    spacing_mm = np.maximum(size_mm / VOXELS_ACROSS, near.grid.spacing_mm)
    around = near.grid.crop(near.grid.box_around(brain.filled_points(every=7)))
    grid = around.with_spacing(spacing_mm)
    coarse = regrid(near, grid, 0.5 * sigma_to_reach(near.grid, spacing_mm))
    points = grid.points()
    inside = ndimage.binary_erosion(sample(brain, points) > 0.5, border_value=1) & near.grid.contains(points)
    if excluded:
        inside &= sample(excluded, points) < 0.02
    inside &= coarse.array > 0.05 * np.median(coarse.array[inside]) if inside.any() else False
    if np.count_nonzero(inside) < FEWEST_VOXELS or min(grid.shape) < 2:
        return coarse.with_array(np.ones(grid.shape, np.float32))
    scaled = np.where(inside, coarse.array / np.median(coarse.array[inside]), 1).astype(np.float32)
    if np.ptp(scaled[inside]) < 1e-3:
        return coarse.with_array(np.ones(grid.shape, np.float32))
    log_bias = n4.log_bias(scaled, inside, ITERATIONS).astype(np.float32)
    # Away from the brain the spline is a guess: hold it within the range that the brain shows.
    log_bias = np.clip(log_bias, log_bias[inside].min() - 0.1, log_bias[inside].max() + 0.1)
    return coarse.with_array(np.exp(log_bias[inside].mean() - log_bias))


def corrected(scan: Volume, gain: Volume) -> Volume:
    factor = regrid(gain, scan.grid).array
    factor *= scan.array
    return scan.with_array(factor)
