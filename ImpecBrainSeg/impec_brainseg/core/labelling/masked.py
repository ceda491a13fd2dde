"""Labels clipped to a user's brain mask, and extended to fill it by nearest-neighbour extrapolation."""

from dataclasses import replace

import numpy as np

from ...numerics.grid import Grid, Volume
from ...numerics.mapping import SpatialMapping
from ...numerics.morphology import expand_labels
from ..atlas.model import TISSUES, Atlas
from .parcels import Parcels
from .scan_labels import Labelling
from .slabs import AtlasPoints


def fill_mask(labelling: Labelling, mask: Volume, atlas: Atlas, mapping: SpatialMapping, scan_grid: Grid) -> Labelling:
    """`mask` is cut from the scan's grid. Voxels that the atlas did not reach take their nearest neighbour's labels."""
    boxes = zip(mask.box_in(scan_grid), labelling.mask.box_in(scan_grid), strict=True)
    grid = scan_grid.crop(tuple(slice(min(a.start, b.start), max(a.stop, b.stop)) for a, b in boxes))
    inside, before = mask.padded_to(grid).array, labelling.parcels.volume.padded_to(grid).array
    parcels = Parcels(Volume(expand_labels(before, inside, grid), grid), labelling.parcels.indices)
    probabilities = {}
    for label in atlas.layers[TISSUES].table if labelling.probabilities else ():
        known = labelling.probabilities[label.abbreviation].padded_to(grid).array
        values = np.where(before > 0, known, parcels.layer(TISSUES).array == label.index) * inside
        probabilities[label.abbreviation] = Volume(values.astype(known.dtype), grid)
    carried = Parcels(labelling.carried.volume.padded_to(grid), parcels.indices)
    return replace(
        labelling, parcels=parcels, carried=carried, in_atlas=AtlasPoints(mapping, grid), probabilities=probabilities
    )
