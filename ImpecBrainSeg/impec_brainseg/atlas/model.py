"""An atlas in memory."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..io.landmarks import Landmark
from ..labels import Label
from ..numerics.grid import Array, Grid, Volume, bounding_box

TISSUES, STRUCTURES, AREAS, REGIONS = "tissues", "structures", "areas", "regions"
"""Layer names with a meaning: tissues get probability maps, and areas get scores."""

SCORE_SIGMA = 1 / 20  # Of the brain's size: the IMPEC paper's 1 mm in a marmoset.


@dataclass(frozen=True, eq=False)
class Layer:
    """A label map and its table."""

    labels: Volume
    table: tuple[Label, ...]

    def lookup(self, values: Mapping[int, int | bool]) -> Array:
        """The label map with each index replaced by its value, and all others by zero."""
        by_index = np.zeros(
            max(label.index for label in self.table) + 1, np.min_scalar_type(max([1, *values.values()]))
        )
        by_index[list(values)] = list(values.values())
        return by_index[self.labels.array]


@dataclass(frozen=True, eq=False, repr=False)
class Atlas:
    """Templates by contrast on one grid; the mask and the layers are cut from that grid to the brain's box.

    `location` is what `load_atlas` takes to find it again. Points are LPS millimetres.
    """

    name: str
    species: str
    licence: str
    credits: tuple[str, ...]
    templates: Mapping[str, Volume]
    mask: Volume
    layers: Mapping[str, Layer]
    landmarks: tuple[Landmark, ...] = ()
    anterior_commissure: Array | None = None
    posterior_commissure: Array | None = None
    score_sigma_mm: float | None = None
    synthetic: bool = False
    location: str = ""

    def __repr__(self) -> str:
        return f"<Atlas {self.name}: {', '.join(self.layers)}>"

    @property
    def grid(self) -> Grid:
        return next(iter(self.templates.values())).grid

    @cached_property
    def brain_mm3(self) -> float:
        return np.count_nonzero(self.mask.array) * self.mask.grid.voxel_mm3

    @property
    def size_mm(self) -> float:
        """The cube root of the brain's volume. Every length in the pipeline scales with it."""
        return float(self.brain_mm3 ** (1 / 3))

    @property
    def length_mm(self) -> float:
        return float(self.mask.grid.extent_mm.max())

    @property
    def blur_mm(self) -> float:
        """The sigma that turns a label's mask into its score."""
        return self.score_sigma_mm or SCORE_SIGMA * self.size_mm


def cut_to_brain(mask: Volume, layers: Mapping[str, Layer]) -> tuple[Volume, dict[str, Layer]]:
    """A mask and layers in the brain's box, with a voxel of background round it where the grid has one."""
    box = bounding_box(mask.array, 1)

    def cut(volume: Volume) -> Volume:
        part = volume.crop(box)
        return part.holding(np.ascontiguousarray(part.array))

    return cut(mask.holding(mask.array > 0)), {name: Layer(cut(one.labels), one.table) for name, one in layers.items()}
