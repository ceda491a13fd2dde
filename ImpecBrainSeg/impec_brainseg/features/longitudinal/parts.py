"""What may change between visits: the volume of a label, and the thickness of the cortex at either boundary."""

from collections.abc import Callable
from functools import partial

import numpy as np

from ...core.atlas.model import AREAS, REGIONS, STRUCTURES, Atlas
from ...core.registration.boundaries import CortexBoundaries, cortex_masks
from ...numerics.deferred import ndimage
from ...numerics.grid import Array, Grid, Volume
from ...numerics.sampling import nearest, sample
from ...numerics.separable import regrid

LEAST_AREA = 0.003  # Of the brain's volume. A smaller area's change is left to the RBFs.
FEW_LABELS = 60
REACH = 0.018  # Of the brain's size: that of a boundary's mode.


def changeable_parts(atlas: Atlas, in_atlas: Array, grid: Grid) -> list[Volume]:
    """Masks of the structures, the regions and the large areas, on a grid whose voxels lie at `in_atlas`."""
    usual = [name for name in (STRUCTURES, REGIONS, AREAS) if name in atlas.layers]
    return [mask for name in usual or list(atlas.layers)[:1] for mask in _masks(atlas, name, in_atlas, grid)]


def _masks(atlas: Atlas, layer: str, in_atlas: Array, grid: Grid) -> list[Volume]:
    labels = nearest(atlas.layers[layer].labels, in_atlas)
    counts = np.bincount(labels.reshape(-1))
    least = LEAST_AREA * atlas.brain_mm3 / grid.voxel_mm3 if len(atlas.layers[layer].table) > FEW_LABELS else 1
    return [
        Volume(labels[box] == index, grid.crop(box))
        for index, box in enumerate(ndimage.find_objects(labels), 1)
        if box and counts[index] >= least
    ]


def thickness_modes(atlas: Atlas, in_atlas: Array, grid: Grid, nodes: Grid) -> list[Callable[[], Array]]:
    """What makes the displacements on `nodes` that move each boundary, all over and in each region."""
    masks = cortex_masks(atlas)
    if masks is None:
        return []
    own = Volume(sample(masks, in_atlas) * masks.grid.contains(in_atlas), grid)
    size_mm = (own.array[-1].sum() * grid.voxel_mm3) ** (1 / 3)
    shape = CortexBoundaries.on(grid.with_spacing(grid.spacing_mm, 3 * REACH * size_mm), own, REACH * size_mm)
    modes = [regrid(shape.mode(beyond), nodes, zero_outside=True).array for beyond in (shape.white, shape.outside)]
    near = partial(regrid, target=nodes, sigma_mm=REACH * size_mm, zero_outside=True)
    regions = _masks(atlas, REGIONS, in_atlas, grid) if REGIONS in atlas.layers else []
    cortex = near(own.with_array(own.array[0])).array + np.float32(1e-3)

    def within(mode: Array, region: Volume | None) -> Array:
        return mode if region is None else mode * np.minimum(near(region).array / cortex, 1)

    return [partial(within, mode, region) for mode in modes for region in (None, *regions)]
