"""Displacements that move the cortex's white or pial boundary along its normal, and leave the other where it is.

A smooth field cannot change the thickness of so thin a sheet. Times a smooth amplitude, these can.
"""

from dataclasses import dataclass

import numpy as np

from ...numerics.grid import Array, Grid, Volume
from ...numerics.separable import image_gradient, regrid
from ..atlas.model import AREAS, TISSUES, Atlas


def cortex_masks(atlas: Atlas) -> Volume | None:
    """Those of the cortex, of white matter, and of all tissue. None for an atlas without them."""
    if AREAS not in atlas.layers or TISSUES not in atlas.layers:
        return None
    tissues = atlas.layers[TISSUES]
    index = {label.abbreviation: label.index for label in tissues.table}
    if not {"GM", "WM"} <= index.keys():
        return None
    gray, white = (tissues.labels.array == index[name] for name in ("GM", "WM"))
    return atlas.mask.with_array(np.stack([gray & (atlas.layers[AREAS].labels.array > 0), white, gray | white]))


@dataclass(frozen=True, eq=False)
class CortexBoundaries:
    """Blurred masks: of the cortex, of white matter, and of what is no tissue."""

    cortex: Volume
    white: Array
    outside: Array
    sigma_mm: float

    @classmethod
    def on(cls, grid: Grid, masks: Volume, sigma_mm: float) -> "CortexBoundaries":
        """`masks` are `cortex_masks`, on a parallel grid. Within `sigma_mm` a boundary takes its surroundings along."""
        cortex, white, tissue = regrid(masks, grid, sigma_mm, zero_outside=True).array
        return cls(Volume(cortex, grid), white, 1 - tissue, sigma_mm)

    def mode(self, beyond: Array) -> Volume:
        """The displacement that thickens the cortex by 1 mm into `white` or `outside`.

        It vanishes unless both are near. Across a flat boundary it is a Gaussian.
        """
        cortex = self.cortex
        normal = cortex.array * image_gradient(cortex.with_array(beyond)) - beyond * image_gradient(cortex)
        return cortex.with_array(normal * np.float32(np.sqrt(2 * np.pi) * self.sigma_mm))
