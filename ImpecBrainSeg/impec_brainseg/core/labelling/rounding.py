"""Taking the voxels' steps out of a coarse atlas's labels, without changing their volumes.

Borders are smooth, so the steps are noise, which a scan on other voxels would inherit. Blurring alone would take as
much as a fifth from a thin label. So each label's blur gets the handicap with which it wins as much as it had.
"""

import numpy as np

from ...numerics.deferred import ndimage
from ...numerics.grid import Array, Grid, Volume, affine, move
from ...numerics.mapping import SpatialMapping
from ...numerics.separable import regrid
from .parcels import Parcels

COARSE = 1 / 75  # Of the brain's size. The steps of finer voxels are lost in the registration's error.
ON_VOXELS = 0.2  # Of a voxel, from the nearest centre. Unrelated grids lie twice as far apart.
SIGMA = 0.65  # in the atlas's voxels
MOST_LEAD = 0.7  # No handicap overturns a larger one.
ROUNDS = 12


def shows_steps(mask: Volume, mapping: SpatialMapping, scan_grid: Grid) -> bool:
    """Whether an atlas is coarse, and the scan is not its own template, which should get its labels back."""
    if mask.grid.spacing_mm.min() < COARSE * mask.filled_mm3 ** (1 / 3):
        return False
    index = move(scan_grid.inverse, mapping.to_scan(mask.filled_points(every=37)))
    return bool(np.median(np.abs(index - np.rint(index)).max(0)) > ON_VOXELS)


def rounded(parcels: Parcels) -> Parcels:
    """On voxels half as wide."""
    volume = parcels.volume
    count = int(volume.array.max()) + 1
    stepped = volume.array.repeat(2, 0).repeat(2, 1).repeat(2, 2)
    wanted = 8 * np.bincount(volume.array.reshape(-1), minlength=count)
    (first, second), lead = _two_best(volume.array, count)
    contested = np.flatnonzero(lead < MOST_LEAD)
    fine = first.copy()
    first, second, lead = (one.take(contested) for one in (first, second, lead))
    settled = np.bincount(fine.reshape(-1), minlength=count) - np.bincount(first, minlength=count)
    # How many voxels change hands for each unit of handicap.
    close = lead < 0.2
    slope = (np.bincount(first[close], minlength=count) + np.bincount(second[close], minlength=count) + 8) / 0.4
    handicap = np.zeros(count, np.float32)
    for _ in range(ROUNDS):
        winner = np.where(lead + handicap.take(first) >= handicap.take(second), first, second)
        handicap += np.clip(0.6 * (wanted - settled - np.bincount(winner, minlength=count)) / slope, -0.1, 0.1)
    fine.reshape(-1)[contested] = winner
    # A label of a voxel or two has no shape to round.
    is_lost = np.bincount(fine.reshape(-1), minlength=count) < 0.8 * wanted
    fine = np.where(is_lost[stepped], stepped, fine)
    return Parcels(Volume(fine, _halved(volume.grid)), parcels.indices)


def _halved(grid: Grid) -> Grid:
    return Grid(tuple(2 * count for count in grid.shape), grid.matrix @ affine(np.eye(3) / 2, -0.25))


def _two_best(labels: Array, count: int) -> tuple[Array, Array]:
    """On the halved grid: the two labels whose blurs are highest, and by how much the first leads."""
    whole = Volume(labels, Grid(labels.shape, np.eye(4)))
    boxes = [tuple(slice(0, size) for size in labels.shape), *ndimage.find_objects(labels, count - 1)]
    best = np.zeros((2, *_halved(whole.grid).shape), labels.dtype)
    highest = np.zeros(best.shape, np.float32)
    for index, box in enumerate(boxes):
        if box is None:
            continue
        box = whole.grid.box_around(whole.grid.crop(box).corners(), 1)
        near = whole.crop(box)
        share = regrid(near.with_array(near.array == index), _halved(near.grid), SIGMA).array
        place = (slice(None), *(slice(2 * one.start, 2 * one.stop) for one in box))
        (first, second), (most, next_most) = best[place], highest[place]
        np.copyto(second, index, where=share > next_most, casting="unsafe")
        np.copyto(second, first, where=share > most)
        np.copyto(first, index, where=share > most, casting="unsafe")
        np.maximum(next_most, np.minimum(most, share), out=next_most)
        np.maximum(most, share, out=most)
    return best, highest[0] - highest[1]
