"""An atlas in memory."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from ...io.points.landmarks import Landmark
from ...labels import Label
from ...numerics.grid import Array, Box, Grid, Volume, bounding_box

TISSUES, STRUCTURES, AREAS, REGIONS = "tissues", "structures", "areas", "regions"
"""Layer names with a meaning: tissues get probability maps, and areas get scores."""

FA = "FA"  # The channel to which a diffusion scan's anisotropy is registered.
SCORE_SIGMA = 1 / 20  # Of the brain's size: the IMPEC paper's 1 mm in a marmoset.


@dataclass(frozen=True, eq=False)
class Population:
    """At each voxel, the few commonest labels among a group of animals, and their shares: both (ranks, ...)."""

    labels: Array
    shares: Array


@dataclass(frozen=True, eq=False)
class Layer:
    """A label map and its table."""

    labels: Volume
    table: tuple[Label, ...]
    population: Population | None = None

    def weight(self, indices: Sequence[int], box: Box = ()) -> Array:
        """How far each voxel belongs to any of these labels: 0 or 1, or the population's share."""
        if len(indices) == 1 and not self.population:
            return np.asarray(self.labels.array[box] == indices[0])
        wanted = np.zeros(max(label.index for label in self.table) + 1, bool)
        wanted[list(indices)] = True
        if not self.population:
            return wanted[self.labels.array[box]]
        ranks = zip(self.population.labels, self.population.shares, strict=True)
        return np.asarray(sum(wanted[labels[box]] * shares[box] for labels, shares in ranks))

    def crop(self, box: Box) -> "Layer":
        def cut(array: Array) -> Array:
            return np.ascontiguousarray(self.labels.with_array(array).crop(box).array)

        population = self.population and Population(cut(self.population.labels), cut(self.population.shares))
        return Layer(Volume(cut(self.labels.array), self.labels.grid.crop(box)), self.table, population)

    def sigma_mm(self, usual_mm: float) -> float:
        """The blur that turns weights into scores. A population needs next to none."""
        return 0.6 * float(self.labels.grid.spacing_mm.max()) if self.population else usual_mm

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

    `location` is what `load_atlas` takes to find it again; only a built-in atlas has a `version`. Points are LPS
    millimetres. `flat_map` is a picture of the left cortex laid flat: (3, rows, columns) points, with NaN off the map.
    `channels` are measures on the templates' grid, such as CT or FA, or tensors in FSL's convention. `other_areas` are
    other atlases' opinions of the areas, under the same abbreviations. A result is asked about them point by point.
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
    flat_map: Array | None = None
    location: str = ""
    version: int | None = None
    channels: Mapping[str, Volume] = field(default_factory=dict)
    other_areas: Mapping[str, Layer] = field(default_factory=dict)

    def __repr__(self) -> str:
        return f"<Atlas {self.name}: {', '.join(self.layers)}>"

    @property
    def title(self) -> str:
        return f"{self.name}@{self.version}" if self.version else self.name

    @property
    def grid(self) -> Grid:
        return next(iter(self.templates.values())).grid

    @cached_property
    def brain_mm3(self) -> float:
        return self.mask.filled_mm3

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
    brain = mask.crop(box)
    return brain.with_array(np.ascontiguousarray(brain.array > 0)), {
        name: one.crop(box) for name, one in layers.items()
    }
