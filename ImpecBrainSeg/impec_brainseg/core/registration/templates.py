"""An atlas's images as registration wants them."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ...numerics.deferred import special
from ...numerics.grid import Volume
from ...numerics.separable import coarsen, regrid
from ..atlas.model import Atlas
from .pair import Template

# These are parts of the brain's size.
BRAIN_RIM = 0.015  # The dark rim that shows the fit where the brain ends. A wider one is matched to the skull.
MEDIUM_RIM = 0.05  # A medium is even, so more of it can be compared, which constrains the surface better.
HEAD_RIM = 0.17  # About 3.5 mm in a marmoset: a coarse brain has too little contrast to be found without it.


@dataclass(frozen=True)
class TemplateVariant:
    """`medium` is the brightness round a specimen, against its own. `side` is "L" or "R" for one hemisphere."""

    medium: float = 0.0
    side: str = ""


WHOLE = TemplateVariant()


def one_side(atlas: Atlas, side: str) -> Volume:
    """The atlas's brain, or its part on one side. Labels that have a side decide; the midline does for the rest."""
    mask = atlas.mask
    if not side:
        return mask
    leftwards = mask.grid.points()[0] - np.float32(mask.filled_points(every=3)[0].mean())
    inside = leftwards > 0 if side == "L" else leftwards < 0
    for layer in atlas.layers.values():
        sides = layer.lookup({one.index: 1 if one.hemisphere == side else 2 for one in layer.table if one.hemisphere})
        inside = np.where(sides > 0, sides == 1, inside)
    return mask.with_array(inside & mask.array)


class Templates:
    """By contrast: the brain alone, to fit to, and a coarse one in its head, to search with."""

    def __init__(self, atlas: Atlas, variant: TemplateVariant = WHOLE) -> None:
        self.atlas, self.variant = atlas, variant
        self.mask = one_side(atlas, variant.side)
        self.size_mm = atlas.size_mm

    def _widened(self, rim: float, voxel_mm: float) -> Volume:
        mask, rim_mm = self.mask, rim * self.size_mm
        grid = mask.grid.with_spacing(np.maximum(mask.grid.spacing_mm, voxel_mm), 1.5 * rim_mm)
        return Volume(regrid(mask, grid, rim_mm / 1.5, zero_outside=True).array > special.ndtr(-1.5), grid)

    @cached_property
    def brain(self) -> dict[str, Template]:
        atlas, templates = self.atlas, {}
        compared = self._widened(MEDIUM_RIM if self.variant.medium else BRAIN_RIM, 0)
        for contrast, head in atlas.templates.items():
            image = head.array[atlas.mask.box_in(atlas.grid)] * self.mask.array
            if self.variant.medium:
                image = np.where(
                    self.mask.array, image, np.float32(self.variant.medium * np.median(image[self.mask.array]))
                )
            templates[contrast] = Template(atlas.mask.with_array(image), compared, self.size_mm)
        return templates

    def around(self, stripped: bool, contrast: str) -> Template:
        """The brain and a wide rim, which holds the atlas's head or, for a stripped scan or a specimen, the medium."""
        voxel_mm, is_dark = self.size_mm / 28, stripped and not self.variant.medium
        compared = self._widened(HEAD_RIM, voxel_mm)
        image = self.brain[contrast].image if stripped else coarsen(self.atlas.templates[contrast], voxel_mm)
        image = regrid(image, compared.grid, 0.4 * voxel_mm if stripped else 0, zero_outside=is_dark)
        return Template(image, compared, self.size_mm)
