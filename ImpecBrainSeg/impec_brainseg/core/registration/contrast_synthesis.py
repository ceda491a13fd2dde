"""A template synthesised in a scan's own contrast, for weightings that the atlas lacks and for infants."""

from dataclasses import replace
from itertools import pairwise

import numpy as np

from ...numerics.grid import Array
from ...numerics.mapping import SpatialMapping
from ...numerics.sampling import sample
from ...numerics.separable import blur
from ..atlas.model import TISSUES, Atlas
from .pair import Pair

KNOTS = np.linspace(2, 98, 7)  # Percentiles of a template at which its intensity may bend.


def _features(atlas: Atlas) -> Array:
    """For each brain voxel: hinges of every template's intensity, and the tissues."""
    inside, rows = atlas.mask.array, []
    for template in atlas.templates.values():
        values = template.array[atlas.mask.box_in(atlas.grid)][inside].astype(np.float32)
        knots = np.percentile(values[::17], KNOTS).astype(np.float32)
        rows += [np.clip((values - low) / (high - low or 1), 0, 1) for low, high in pairwise(knots)]
    if layer := atlas.layers.get(TISSUES):
        masks = layer.labels.with_array(np.stack([layer.labels.array == label.index for label in layer.table]))
        rows += list(blur(masks, 0.7 * masks.grid.spacing_mm).array[:, inside])
    return np.stack([*rows, np.ones_like(rows[0])])


def with_synthetic_template(pair: Pair, atlas: Atlas, mapping: SpatialMapping) -> Pair:
    """The pair with, as its template, the least-squares prediction of the scan under a first mapping."""
    features, every = _features(atlas), 11
    points = mapping.to_scan(atlas.mask.filled_points(every))
    seen = pair.sees(points)
    predictors = features[:, ::every][:, seen].T.astype(float)
    weights = np.linalg.lstsq(predictors, sample(pair.scan, points[:, seen]), 1e-4)[0]
    image = np.zeros(atlas.mask.grid.shape, np.float32)
    image[atlas.mask.array] = weights.astype(np.float32) @ features
    return replace(pair, template=replace(pair.template, image=atlas.mask.with_array(image)), signed=True)
