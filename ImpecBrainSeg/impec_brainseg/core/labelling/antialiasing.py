"""Volume-preserving anti-aliasing of a coarse atlas's labels.

True borders are smooth, so the staircase is noise, which a scan on another grid would inherit. Gaussian smoothing and
argmax alone would shrink a thin label by up to a fifth. So each smoothed mask gets a bias that preserves its volume.
"""

import numpy as np

from ...numerics.deferred import ndimage
from ...numerics.grid import Array, Grid, Volume, affine, move
from ...numerics.mapping import SpatialMapping
from ...numerics.separable import regrid
from .parcels import Parcels

COARSE_VOXEL = 1 / 75  # Of the brain's size. Finer voxels' staircase is lost in the registration's error.
ALIGNED_VOXELS = 0.2  # Of a voxel, from the nearest centre. Unrelated grids lie twice as far apart.
SIGMA_VOXELS = 0.65  # the atlas's
MAX_MARGIN = 0.7  # Between the two highest smoothed masks. No bias overturns a larger one.
ITERATIONS = 12


def needs_antialiasing(mask: Volume, mapping: SpatialMapping, scan_grid: Grid) -> bool:
    """Whether an atlas is coarse, and the scan is not its own template, which should get its labels back."""
    if mask.grid.spacing_mm.min() < COARSE_VOXEL * mask.filled_mm3 ** (1 / 3):
        return False
    index = move(scan_grid.inverse, mapping.to_scan(mask.filled_points(every=37)))
    return bool(np.median(np.abs(index - np.rint(index)).max(0)) > ALIGNED_VOXELS)


def antialiased(parcels: Parcels) -> Parcels:
    """The anti-aliased parcels, upsampled by two."""
    volume = parcels.volume
    count = int(volume.array.max()) + 1
    upsampled = volume.array.repeat(2, 0).repeat(2, 1).repeat(2, 2)
    target_counts = 8 * np.bincount(volume.array.reshape(-1), minlength=count)
    (first, second), margin = _top_two(volume.array, count)
    contested = np.flatnonzero(margin < MAX_MARGIN)
    fine = first.copy()
    first, second, margin = (one.take(contested) for one in (first, second, margin))
    settled = np.bincount(fine.reshape(-1), minlength=count) - np.bincount(first, minlength=count)
    # The derivative of each label's voxel count by its bias, for damped Newton steps.
    close = margin < 0.2
    count_per_bias = (
        np.bincount(first[close], minlength=count) + np.bincount(second[close], minlength=count) + 8
    ) / 0.4
    bias = np.zeros(count, np.float32)
    for _ in range(ITERATIONS):
        winner = np.where(margin + bias.take(first) >= bias.take(second), first, second)
        bias += np.clip(
            0.6 * (target_counts - settled - np.bincount(winner, minlength=count)) / count_per_bias, -0.1, 0.1
        )
    fine.reshape(-1)[contested] = winner
    # A label of a voxel or two has no shape to smooth.
    is_lost = np.bincount(fine.reshape(-1), minlength=count) < 0.8 * target_counts
    fine = np.where(is_lost[upsampled], upsampled, fine)
    return Parcels(Volume(fine, _upsampled_grid(volume.grid)), parcels.indices)


def _upsampled_grid(grid: Grid) -> Grid:
    return Grid(tuple(2 * count for count in grid.shape), grid.matrix @ affine(np.eye(3) / 2, -0.25))


def _top_two(labels: Array, count: int) -> tuple[Array, Array]:
    """On the upsampled grid: the two labels whose smoothed masks are highest, and the margin between them."""
    whole = Volume(labels, Grid(labels.shape, np.eye(4)))
    boxes = [tuple(slice(0, size) for size in labels.shape), *ndimage.find_objects(labels, count - 1)]
    best = np.zeros((2, *_upsampled_grid(whole.grid).shape), labels.dtype)
    highest = np.zeros(best.shape, np.float32)
    for index, box in enumerate(boxes):
        if box is None:
            continue
        box = whole.grid.box_around(whole.grid.crop(box).corners(), 1)
        near = whole.crop(box)
        smoothed = regrid(near.with_array(near.array == index), _upsampled_grid(near.grid), SIGMA_VOXELS).array
        place = (slice(None), *(slice(2 * one.start, 2 * one.stop) for one in box))
        (first, second), (most, next_most) = best[place], highest[place]
        np.copyto(second, index, where=smoothed > next_most, casting="unsafe")
        np.copyto(second, first, where=smoothed > most)
        np.copyto(first, index, where=smoothed > most, casting="unsafe")
        np.maximum(next_most, np.minimum(most, smoothed), out=next_most)
        np.maximum(most, smoothed, out=most)
    return best, highest[0] - highest[1]
