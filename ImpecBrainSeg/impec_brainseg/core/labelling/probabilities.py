"""Tissue probability maps: the atlas's tissue masks, smoothed for partial volume and registration error."""

import numpy as np

from ...numerics.grid import Volume, picked
from ...numerics.sampling import sample
from ...numerics.separable import VOXEL_SIGMA, blur
from ..atlas.model import Layer
from .slabs import AtlasPoints

REGISTRATION_SIGMA = (
    1 / 100
)  # Of the brain's size: 0.2 mm in a marmoset, about the registration's error on known warps.
QUANTISATION_LEVELS = 2048  # Multiples of one in this many are exact in float16, which halves the memory.


def tissue_probabilities(
    layer: Layer, carried: Volume, in_atlas: AtlasPoints, size_mm: float, voxel_mm: float
) -> dict[str, Volume]:
    """By abbreviation, on the grid of `carried`. They sum to 1 where it has a tissue, and are 0 elsewhere."""
    masks = layer.labels.with_array(np.stack([layer.weight([label.index]) for label in layer.table]))
    blurred = blur(masks, np.hypot(REGISTRATION_SIGMA * size_mm, VOXEL_SIGMA * voxel_mm))
    indices = np.array([[label.index] for label in layer.table])
    maps = np.zeros((len(layer.table), *carried.grid.shape), np.float16)
    for rows, points in in_atlas:
        inside = carried.array[rows] > 0
        fractions = sample(blurred, picked(points, inside)) + np.float32(1e-6) * (
            indices == carried.array[rows][inside]
        )
        cumulative = np.rint(np.cumsum(fractions, 0) * (QUANTISATION_LEVELS / fractions.sum(0))) / QUANTISATION_LEVELS
        for one, fraction in zip(maps, np.diff(cumulative, axis=0, prepend=np.float32(0)), strict=True):
            one[rows][inside] = fraction
    return {label.abbreviation: carried.with_array(array) for label, array in zip(layer.table, maps, strict=True)}
