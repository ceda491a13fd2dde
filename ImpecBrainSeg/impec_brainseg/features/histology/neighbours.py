"""How well a section agrees with those beside it. They share its stain, which the guide shows only faintly."""

import math
from collections.abc import Sequence
from itertools import pairwise

import numpy as np

from ...numerics.deferred import ndimage
from ...numerics.grid import Array
from .fitting import tamed
from .geometry import SectionPlacement
from .guide import Guide
from .photographs import Photograph

# Parts of the brain's size. Finer detail is not shared between sections, and coarser is uneven staining.
FINEST, COARSEST = 0.012, 0.1
WEIGHTS = (0.5, 1.0, 0.0, 1.0, 0.5)  # Of the sections from two before to two after.


def _pattern(photograph: Photograph, size_mm: float) -> tuple[Array, Array]:
    """Spots inside the tissue's edge, and the band-passed stain at them, with a standard deviation of 1."""
    spots = photograph.lattice(FINEST * size_mm, 0).reshape(2, -1)
    outline = photograph.read(photograph.outline, spots, FINEST * size_mm)
    spots = spots[:, outline >= 0.9 * outline.max()]
    fine, coarse = (
        photograph.read(photograph.stain * photograph.outline, spots, sigma * size_mm)
        / (photograph.read(photograph.outline, spots, sigma * size_mm) + 1e-9)
        for sigma in (FINEST, COARSEST)
    )
    pattern = tamed(fine - coarse)
    return spots, (pattern - pattern.mean()) / (pattern.std() + 1e-6)


class Neighbours:
    """Each section's pattern as it lies in the guide's (x, z)."""

    def __init__(self, guide: Guide, photographs: Sequence[Photograph]) -> None:
        grid = guide.brain.grid
        self._low, self._step_mm, self._shape = grid.matrix[[0, 2], 3:], grid.spacing_mm[0], grid.shape[:0:-1]
        self._patterns = [_pattern(one, guide.size_mm) for one in photographs]
        self._images = np.zeros((len(photographs), 2, *self._shape), np.float32)

    def _index(self, section: int, placement: SectionPlacement) -> Array:
        return (placement.across(self._patterns[section][0]) - self._low) / self._step_mm

    def _image(self, section: int, placement: SectionPlacement) -> Array:
        """The pattern's sums in the guide's pixels, and how many spots each has."""
        flat = np.ravel_multi_index(tuple(np.rint(self._index(section, placement)).astype(int)), self._shape, "clip")
        sums = [np.bincount(flat, one, math.prod(self._shape)) for one in (self._patterns[section][1], None)]
        return ndimage.gaussian_filter(np.reshape(sums, (2, *self._shape)).astype(np.float32), (0, 0.7, 0.7))

    def place(self, section: int, placement: SectionPlacement) -> None:
        self._images[section] = self._image(section, placement)

    def links(self, choices: Sequence[Sequence[SectionPlacement]]) -> list[Array]:
        """For each section but the last, the correlations of its ways to lie with those of the next."""
        patterns = []
        for section, placements in enumerate(choices):
            sums, counts = np.stack([self._image(section, one) for one in placements], 1).reshape(
                2, len(placements), -1
            )
            means = sums / np.maximum(counts, 0.5)
            patterns.append(means / (np.linalg.norm(means, axis=1, keepdims=True) + 1e-6))
        return [own @ next_one.T for own, next_one in pairwise(patterns)]

    def agreement(self, section: int, placement: SectionPlacement) -> float:
        """The correlation of its pattern with the mean of theirs, if it lay so."""
        around = section + np.arange(len(WEIGHTS)) - len(WEIGHTS) // 2
        exists = (around >= 0) & (around < len(self._images))
        sums, counts = np.tensordot(np.array(WEIGHTS)[exists], self._images[around[exists]], 1)
        theirs = ndimage.map_coordinates(sums / np.maximum(counts, 0.5), self._index(section, placement), order=1)
        own = self._patterns[section][1]
        return float(own @ theirs / (np.linalg.norm(own) * np.linalg.norm(theirs) + 1e-6))
