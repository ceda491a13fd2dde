"""The IMPEC paper's area map: the argmax of the scores, then a majority filter."""

import itertools

import numpy as np

from ...numerics.grid import Array
from ...numerics.threads import chunks
from ..atlas.model import AREAS, Atlas
from .parcels import Parcels
from .scores import Scores
from .slabs import AtlasPoints


def by_highest_score(carried: Parcels, atlas: Atlas, in_atlas: AtlasPoints) -> Parcels:
    """Parcels with the areas chosen anew. An area too small to win anywhere keeps the voxels that it was carried to."""
    layer, area_of = atlas.layers[AREAS], carried.indices[AREAS]
    before = area_of[carried.volume.array]
    cortex = before > 0
    areas = before.copy()
    areas[cortex] = Scores(layer, atlas.blur_mm, in_atlas.of(cortex), before[cortex]).highest()
    side_of = np.zeros(max(label.index for label in layer.table) + 1, np.uint8)
    side_of[[label.index for label in layer.table]] = [" LR".index(label.hemisphere or " ") for label in layer.table]
    areas = _majority_filter(areas, side_of)
    while (lost := np.setdiff1d(before, areas)).size:
        areas = np.where(np.isin(before, lost), before, areas)
    by_size = np.argsort(np.bincount(carried.volume.array.reshape(-1), minlength=len(area_of)), kind="stable")
    parcel_of = np.zeros(len(side_of), carried.volume.array.dtype)
    parcel_of[area_of[by_size]] = by_size
    chosen = np.where(areas == before, carried.volume.array, parcel_of[areas])
    return Parcels(carried.volume.with_array(chosen), carried.indices)


def _majority_filter(areas: Array, side_of: Array) -> Array:
    """The mode of each voxel's 3 x 3 x 3 neighbourhood, within its own hemisphere. A tie keeps the label."""
    padded = np.pad(areas, 1)
    flat = padded.reshape(-1)
    voxels = np.flatnonzero(padded)
    offsets = np.array(list(itertools.product((0, -1, 1), repeat=3))) @ (np.array(padded.strides) // padded.itemsize)
    result = flat.copy()
    for part in chunks(len(voxels), 1 << 14):
        around = flat[voxels[part] + offsets[:, None]]
        counts = (around > 0) & (side_of[around] == side_of[around[0]])
        votes = np.stack([((around == one) & counts).sum(0) for one in around])
        result[voxels[part]] = np.take_along_axis(around, votes.argmax(0)[None], 0)[0]
    return result.reshape(padded.shape)[1:-1, 1:-1, 1:-1]
