"""Detecting wrap-around (aliasing), as opposed to a field of view that merely truncates the brain."""

import numpy as np

from ...numerics.deferred import ndimage
from ...numerics.grid import Array, Volume, move

MIN_OUTSIDE_FRACTION = 0.002  # of the brain


def wrapped_axis(scan: Volume, brain_points: Array) -> int | None:
    """The file's axis, from 1, along which the brain leaves by one face and comes back by the other."""
    index = move(scan.grid.inverse, brain_points)
    for axis, count in enumerate(scan.grid.shape):
        if count >= 8 and np.mean((index[axis] < -0.5) | (index[axis] > count - 0.5)) > MIN_OUTSIDE_FRACTION:
            ends = scan.array.take([-3, -2, -1, 0, 1, 2], axis)
            ends = ndimage.gaussian_filter(np.moveaxis(ends, axis, 0), (0, 1.5, 1.5))
            differences = np.abs(np.diff(ends, axis=0)).mean((1, 2))
            # The two faces of a slab round the midline are alike too, but there the slices behind them are as well.
            is_continuous = np.abs(ends[0] - ends[-1]).mean() > 1.8 * differences[2]
            if is_continuous and differences[2] < 1.7 * differences[[1, 3]].mean():
                return 3 - axis
    return None
