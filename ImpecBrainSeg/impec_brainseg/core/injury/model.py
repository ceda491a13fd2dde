"""What was found in a scan, or given with it."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ...io.frames import flip_ras_lps
from ...labels import Label
from ...numerics.deferred import ndimage
from ...numerics.grid import Array, Volume, bounding_box, move
from ...numerics.morphology import depths_mm
from ...numerics.sampling import nearest, on_grid
from ...numerics.separable import regrid

ALTERED, FLUID = 1, 2
LESION_LABELS = (
    Label(ALTERED, "altered tissue", "altered", "", "#ff4646"),
    Label(FLUID, "fluid", "fluid", "", "#3ca0ff"),
)
MOST_FOCI = 50  # in the record


@dataclass(frozen=True, eq=False)
class Injury:
    """Masks that are cut from the scan's grid, in the header's frame. `lesion` holds ALTERED and FLUID.

    If the scan `was_searched`, any lesion is a proposal. If not, it is the user's. `faded` is what the search took
    for a void under an implant.
    """

    lesion: Volume | None = None
    ventricles: Volume | None = None
    faded: Volume | None = None
    was_searched: bool = False

    @property
    def is_any(self) -> bool:
        return bool(self.lesion or self.ventricles)

    def within(self, brain: Volume) -> "Injury":
        """A proposal ends where the labels do, so that its volume is the sum of theirs."""
        if not self.was_searched or not self.lesion:
            return self
        inside = self.lesion.array * on_grid(brain, self.lesion.grid)
        return replace(self, lesion=self.lesion.with_array(inside) if inside.any() else None)

    def is_near(self, points: Array, reach_mm: float) -> Array:
        near = np.zeros(points.shape[1:], bool)
        for one in (self.lesion, self.ventricles):
            if one and one.array.any():
                around = one.grid.with_spacing(reach_mm / 2, 2 * reach_mm)
                near |= nearest(regrid(one.with_array(one.array > 0), around, reach_mm / 1.3, True), points) > 0.1
        return near


@dataclass(frozen=True)
class Focus:
    """A connected part of a lesion: its true volume, and its innermost point in the header's frame."""

    volume_mm3: float
    centre_ras: Sequence[float]


def union(*masks: Volume | None) -> Volume | None:
    """Of crops of one grid, with a voxel round it."""
    if not (filled := [one for one in masks if one and one.array.any()]):
        return None
    first = filled[0].grid
    index = np.hstack([move(first.inverse, one.grid.corners()) for one in filled])
    grid = first.crop(tuple(slice(round(one.min() - 0.5), round(one.max() + 1.5)) for one in index))
    return Volume(np.any([one.padded_to(grid).array for one in filled], axis=0), grid)


def connected_parts(mask: Volume | None, most: int) -> list[Volume]:
    """Largest first."""
    if not mask or not mask.array.any():
        return []
    parts, _ = ndimage.label(mask.array, np.ones((3, 3, 3)))
    largest = np.argsort(-np.bincount(parts[parts > 0])[1:], kind="stable")[:most] + 1
    return [mask.with_array(own := parts == one).crop(bounding_box(own, 1)) for one in largest]


def foci_of(lesion: Volume | None, header_to_true: Array) -> list[Focus]:
    foci = []
    for part in connected_parts(lesion, MOST_FOCI):
        depths = depths_mm(part.array, part.grid.spacing_mm)
        centre = move(part.grid.matrix, np.array(np.unravel_index(depths.argmax(), depths.shape), float))
        foci.append(Focus(round(part.moved(header_to_true).filled_mm3, 4), flip_ras_lps(centre).round(2).tolist()))
    return foci
