"""A result's cortical ribbon as partial-volume fractions on a fine, isotropic grid."""

import numpy as np

from ...labels import Table
from ...numerics.grid import Array, Volume
from ...numerics.morphology import expand_labels
from ...numerics.separable import regrid
from .laplace import Ribbon

SIDES = {"L": 1, "R": 2, "": 3}


def build_ribbon(
    areas: Volume, table: Table, gray: Volume, white: Volume, voxel_mm: float, lesion: Volume | None = None
) -> Ribbon:
    """All volumes share a grid. Gray matter counts as cortex where cortex is the nearest gray label."""
    side_of = np.zeros(max(label.index for label in table) + 1, np.uint8)
    side_of[[label.index for label in table]] = [SIDES[label.hemisphere] for label in table]
    elsewhere = len(SIDES) + 1
    side = expand_labels(
        np.where(areas.array > 0, side_of[areas.array], elsewhere * (gray.array > 0.5)), True, areas.grid
    )
    grid = areas.grid.with_spacing(voxel_mm, 2 * max(voxel_mm, areas.grid.spacing_mm.max()))

    def fine(array: Array) -> Array:
        return regrid(areas.with_array(array), grid, zero_outside=True).array

    by_side = np.stack([fine(gray.array * (side == number)) for number in SIDES.values()])
    cortex = Volume(by_side.sum(0), grid)
    # Beyond the grid nothing is known. Were it pial, the cortex would thin out towards the face of a slab.
    other = fine(gray.array * (side == elsewhere)) + 1 - fine(np.ones_like(gray.array))
    sides = by_side.argmax(0).astype(np.uint8) + 1
    return Ribbon(cortex, fine(white.array), other, sides, fine(lesion.array > 0) if lesion else None)
