"""What the series' stain looks like in the guide: learned from the sections, as far as they are placed."""

from collections.abc import Sequence

import numpy as np

from ...numerics.grid import Array, Volume
from ...numerics.sampling import nearest
from .geometry import Cut, SectionPlacement
from .guide import Guide
from .photographs import Photograph

ROUNDS = 3
LABEL_PRIOR = 0.002  # Of all samples: a label with so few is believed by half.


def predicted_stain(
    guide: Guide, photographs: Sequence[Photograph], along_mm: Array, placements: Sequence[SectionPlacement], cut: Cut
) -> Volume:
    """The guide as the series' stain would show it.

    It is a regression on the guide's intensities and tissues, plus a level and a contrast for each label: a Nissl
    stain is dark in the cerebellum and pale in the brain stem, where an MRI shows the two much alike. Each section
    has a gain of its own.
    """
    spots, stains = zip(*(one.sparse for one in photographs), strict=True)
    points = [cut.points(at, one.across(own)) for at, one, own in zip(along_mm, placements, spots, strict=True)]
    inside = guide.brain.array
    numbered = guide.brain.with_array(np.cumsum(inside, dtype=np.int32).reshape(inside.shape) * inside)
    voxels = nearest(numbered, np.hstack(points)) - 1
    sections = np.repeat(np.arange(len(stains)), list(map(len, stains)))[voxels >= 0]
    seen, voxels = np.concatenate(stains)[voxels >= 0], voxels[voxels >= 0]
    predictors = guide.features[:, voxels].astype(float)
    projection = np.linalg.pinv(predictors @ predictors.T, 1e-6) @ predictors
    gains = np.ones(len(stains))
    for _ in range(ROUNDS):
        stain = seen / gains[sections]
        predicted = (projection @ stain).astype(np.float32) @ guide.features
        for labels in guide.labels:
            predicted += _by_label(labels, predicted, voxels, stain - predicted[voxels])
        sums = [np.bincount(sections, one, len(stains)) + 1 for one in (seen, predicted[voxels].clip(0))]
        gains = sums[0] / sums[1]
    image = np.zeros(inside.shape, np.float32)
    image[inside] = predicted
    return guide.brain.with_array(image)


def _by_label(labels: Array, predicted: Array, voxels: Array, residuals: Array) -> Array:
    """At every voxel, the ridge regression of the residuals on the prediction so far, within its label."""
    own, count, prior = labels[voxels], int(labels.max()) + 1, LABEL_PRIOR * len(voxels) + 1
    sizes = np.bincount(own, minlength=count)
    centred = predicted - (np.bincount(own, predicted[voxels], count) / np.maximum(sizes, 1))[labels]
    levels = np.bincount(own, residuals, count) / (sizes + prior)
    spread = np.bincount(own, centred[voxels] ** 2, count)
    slopes = np.bincount(own, centred[voxels] * residuals, count) / (spread + prior * np.var(predicted) + 1e-9)
    return (levels[labels] + slopes[labels] * centred).astype(np.float32)
