"""Several atlases' labels as one. Each votes at every voxel, the more where it looks like the scan."""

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
from .carry import Corners, ballots_of, corner_weights, elected
from .parcels import Parcels
from .presence import Presence
from .scan_labels import Labelling
from .slabs import AtlasPoints

WINDOW = 1 / 35  # Of the brain's size: the sigma within which the likeness is judged.
SLACK = 0.15  # Added to the misfit, so that one atlas does not take all where several match well.


def fused(labelling: Labelling, fits: Sequence[Fit], presence: Presence) -> Parcels:
    """In the parcels of the first fit's atlas, from which `labelling` was carried."""
    grid, source = labelling.parcels.volume.grid, labelling.source
    voters = [(Corners(_in_terms_of(source, fit.prepared.templates.atlas)), _weight(fit, grid)) for fit in fits]
    ballots, chosen = ballots_of(source), labelling.parcels.volume.array.copy()
    for slabs in zip(*(AtlasPoints(fit.mapping, grid) for fit in fits), strict=True):
        rows = slabs[0][0]
        slab = grid.slab(rows)
        weights = [regrid(weight, slab).array.reshape(-1) for _, weight in voters]
        points = [one.reshape(3, -1) for _, one in slabs]
        elect = partial(_elect, [corners for corners, _ in voters], points, weights, ballots)
        chosen[rows] = np.concatenate(thread_map(elect, chunks(slab.size, 1 << 14))).reshape(slab.shape)
    carried = labelling.parcels.volume.array
    if presence.missing:
        chosen *= ndimage.binary_dilation(carried > 0) & np.isin(chosen, source.volume.array[presence.mask.array])
    for table in source.indices.values():  # No label that the first atlas placed is lost.
        lost = np.isin(table, np.setdiff1d(table[np.unique(carried)], table[np.unique(chosen)]))
        chosen = np.where(lost[carried], carried, chosen) if lost.any() else chosen
    return Parcels(Volume(chosen, grid), source.indices)


def _elect(
    maps: Sequence[Corners], points: Sequence[Array], weights: Sequence[Array], ballots: Sequence[Array], part: slice
) -> Array:
    found = [one.around(at[:, part]) for one, at in zip(maps, points, strict=True)]
    candidates = np.concatenate([corners for corners, _ in found])
    mixed = np.flatnonzero((candidates != candidates[0]).any(0))
    votes = [
        corner_weights(fraction[:, mixed]) * weight[part][mixed]
        for (_, fraction), weight in zip(found, weights, strict=True)
    ]
    candidates[0, mixed] = elected(candidates[:, mixed], np.concatenate(votes), ballots)
    return candidates[0].copy()


def _in_terms_of(first: Parcels, atlas: Atlas) -> Volume:
    """Each of an atlas's parcels as the first's parcel that shares most labels with it."""
    own = Parcels.of(atlas)
    shared = sum(own.indices[name][:, None] == table[1:] for name, table in first.indices.items()) + np.zeros(
        (1, 1), int
    )
    twins = (shared.argmax(1) + 1).astype(first.volume.array.dtype)
    twins = np.append(twins[:1] * 0, twins[1:]) if first.indices else np.array([0, 1], twins.dtype)
    return own.volume.with_array(twins[np.minimum(own.volume.array, len(twins) - 1)])


def _weight(fit: Fit, grid: Grid) -> Volume:
    pair, size_mm = fit.prepared.pair, fit.prepared.templates.size_mm
    scale = mean_scale(fit.mapping.atlas_to_scan)
    coarse = grid.with_spacing(np.maximum(grid.spacing_mm, scale * size_mm / 72))
    scan = sample(pair.scan, coarse.moved(fit.start.header_to_true).points())
    template = sample(pair.template.image, fit.mapping.grid_to_atlas(coarse))
    a, b = (one / (one.std() + np.float32(1e-12)) for one in (scan, template))
    mean_a, mean_b, aa, bb, ab = blur(
        Volume(np.stack([a, b, a * a, b * b, a * b]), coarse), WINDOW * size_mm * scale
    ).array
    spread = np.sqrt((np.maximum(aa - mean_a**2, 0) + 1e-3) * (np.maximum(bb - mean_b**2, 0) + 1e-3))
    return Volume((1 + SLACK - np.clip((ab - mean_a * mean_b) / spread, 0, 1)) ** -2, coarse)
