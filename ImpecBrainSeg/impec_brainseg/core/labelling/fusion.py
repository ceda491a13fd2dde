"""Multi-atlas label fusion by locally weighted voting, with weights from local normalised cross-correlation."""

from collections.abc import Sequence
from functools import partial

import numpy as np

from ...numerics.deferred import ndimage
from ...numerics.grid import Array, Grid, Volume, mean_scale
from ...numerics.sampling import sample
from ...numerics.separable import blur, regrid
from ...numerics.threads import chunks, thread_map
from ..atlas.model import Atlas
from ..registration.fit import Fit
from .parcels import Parcels
from .presence import Presence
from .propagation import CornerSampler, hierarchical_vote, layer_tables_of, trilinear_weights
from .scan_labels import Labelling
from .slabs import AtlasPoints

WINDOW_SIGMA = 1 / 35  # Of the brain's size: the Gaussian window of the local correlation r.
WEIGHT_OFFSET = 0.15  # Added to 1 - r, so that one atlas does not take all where several match well.


def fuse_labels(labelling: Labelling, fits: Sequence[Fit], presence: Presence) -> Parcels:
    """In the parcels of the first fit's atlas, from which `labelling` was carried."""
    grid, source = labelling.parcels.volume.grid, labelling.source
    voters = [
        (CornerSampler(_relabelled_as(source, fit.prepared.templates.atlas)), _similarity_weight(fit, grid))
        for fit in fits
    ]
    layer_tables, chosen = layer_tables_of(source), labelling.parcels.volume.array.copy()
    for slabs in zip(*(AtlasPoints(fit.mapping, grid) for fit in fits), strict=True):
        rows = slabs[0][0]
        slab = grid.slab(rows)
        weights = [regrid(weight, slab).array.reshape(-1) for _, weight in voters]
        points = [one.reshape(3, -1) for _, one in slabs]
        vote_chunk = partial(_weighted_vote, [corners for corners, _ in voters], points, weights, layer_tables)
        chosen[rows] = np.concatenate(thread_map(vote_chunk, chunks(slab.size, 1 << 14))).reshape(slab.shape)
    carried = labelling.parcels.volume.array
    if presence.missing:
        chosen *= ndimage.binary_dilation(carried > 0) & np.isin(chosen, source.volume.array[presence.mask.array])
    for table in source.indices.values():  # No label that the first atlas placed is lost.
        lost = np.isin(table, np.setdiff1d(table[np.unique(carried)], table[np.unique(chosen)]))
        chosen = np.where(lost[carried], carried, chosen) if lost.any() else chosen
    return Parcels(Volume(chosen, grid), source.indices)


def _weighted_vote(
    samplers: Sequence[CornerSampler],
    points: Sequence[Array],
    weights: Sequence[Array],
    layer_tables: Sequence[Array],
    part: slice,
) -> Array:
    found = [one.around(at[:, part]) for one, at in zip(samplers, points, strict=True)]
    candidates = np.concatenate([corners for corners, _ in found])
    mixed = np.flatnonzero((candidates != candidates[0]).any(0))
    votes = [
        trilinear_weights(fraction[:, mixed]) * weight[part][mixed]
        for (_, fraction), weight in zip(found, weights, strict=True)
    ]
    candidates[0, mixed] = hierarchical_vote(candidates[:, mixed], np.concatenate(votes), layer_tables)
    return candidates[0].copy()


def _relabelled_as(first: Parcels, atlas: Atlas) -> Volume:
    """Each of an atlas's parcels as the first's parcel that shares most labels with it."""
    own = Parcels.of(atlas)
    shared = sum(own.indices[name][:, None] == table[1:] for name, table in first.indices.items()) + np.zeros(
        (1, 1), int
    )
    matches = (shared.argmax(1) + 1).astype(first.volume.array.dtype)
    matches = np.append(matches[:1] * 0, matches[1:]) if first.indices else np.array([0, 1], matches.dtype)
    return own.volume.with_array(matches[np.minimum(own.volume.array, len(matches) - 1)])


def _similarity_weight(fit: Fit, grid: Grid) -> Volume:
    """1 / (1 - r + WEIGHT_OFFSET)², on a coarse grid in the scan."""
    pair, size_mm = fit.prepared.pair, fit.prepared.templates.size_mm
    scale = mean_scale(fit.mapping.atlas_to_scan)
    coarse = grid.with_spacing(np.maximum(grid.spacing_mm, scale * size_mm / 72))
    scan = sample(pair.scan, coarse.moved(fit.start.header_to_true).points())
    template = sample(pair.template.image, fit.mapping.grid_to_atlas(coarse))
    a, b = (one / (one.std() + np.float32(1e-12)) for one in (scan, template))
    mean_a, mean_b, aa, bb, ab = blur(
        Volume(np.stack([a, b, a * a, b * b, a * b]), coarse), WINDOW_SIGMA * size_mm * scale
    ).array
    sd_product = np.sqrt((np.maximum(aa - mean_a**2, 0) + 1e-3) * (np.maximum(bb - mean_b**2, 0) + 1e-3))
    return Volume((1 + WEIGHT_OFFSET - np.clip((ab - mean_a * mean_b) / sd_product, 0, 1)) ** -2, coarse)
