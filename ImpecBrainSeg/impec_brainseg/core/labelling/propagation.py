"""Label propagation: resampling an atlas's labels on the scan's grid by a trilinearly weighted majority vote."""

from collections.abc import Sequence

import numpy as np

from ...numerics.grid import Array, Grid, Volume, affine, move
from ...numerics.mapping import SpatialMapping
from ...numerics.sampling import cell
from ...numerics.threads import chunks, thread_map
from .parcels import Parcels
from .slabs import AtlasPoints


def brain_box(mask: Volume, mapping: SpatialMapping, scan_grid: Grid) -> Grid:
    """The part of the scan's grid that the atlas's brain can reach."""
    sparse = mask.filled_points(every=13).astype(np.float32)
    scale = np.linalg.norm(mapping.atlas_to_scan[:3, :3], 2)
    margin_mm = 4 * scale * mask.grid.spacing_mm.max() + scan_grid.spacing_mm.max()
    return scan_grid.crop(scan_grid.box_around(mapping.to_scan(sparse.astype(float)), margin_mm))


def propagate_labels(parcels: Parcels, mapping: SpatialMapping, grid: Grid, in_atlas: AtlasPoints) -> Parcels:
    """The parcels on a grid whose voxels lie at `in_atlas`. No label that the grid covers is lost."""
    carried = Volume(np.zeros(grid.shape, parcels.volume.array.dtype), grid)
    for rows, points in in_atlas:
        carried.array[rows] = vote(parcels, points)
    counts = np.bincount(carried.array.reshape(-1), minlength=1 + int(parcels.volume.array.max()))
    for table in parcels.indices.values():
        _keep_small_labels(carried, parcels.volume, table[: len(counts)], mapping, counts)
    return Parcels(carried, parcels.indices)


def vote(parcels: Parcels, atlas_points: Array) -> Array:
    """At each point, the parcel with the most trilinear weight, as ITK's generic label interpolator, layer by layer."""
    points, sampler = atlas_points.reshape(3, -1), CornerSampler(parcels.volume)
    layer_tables = layer_tables_of(parcels)

    def vote_chunk(part: slice) -> Array:
        corners, fraction = sampler.around(points[:, part])
        mixed = np.flatnonzero((corners != corners[0]).any(0))
        candidates, fraction = corners.take(mixed, 1), fraction.take(mixed, 1)
        weights = trilinear_weights(fraction)
        # Mostly the nearest voxel's parcel has over half of the weight, and so wins in every layer.
        winner = candidates[[4, 2, 1] @ (fraction > 0.5), np.arange(len(mixed))]
        undecided = np.flatnonzero(((candidates == winner) * weights).sum(0) < 0.5001)
        winner[undecided] = hierarchical_vote(candidates.take(undecided, 1), weights.take(undecided, 1), layer_tables)
        corners[0, mixed] = winner
        return corners[0].copy()

    return np.concatenate(thread_map(vote_chunk, chunks(points.shape[1], 1 << 15))).reshape(atlas_points.shape[1:])


class CornerSampler:
    """A label map with zeros round it, to be read at the eight voxels round each point."""

    def __init__(self, labels: Volume) -> None:
        self._padded = np.pad(labels.array, 1)
        self._to_index = affine(np.eye(3), 1) @ labels.grid.inverse

    def around(self, points: Array) -> tuple[Array, Array]:
        """(8, N) labels, and the points' (3, N) fractional coordinates in their cells."""
        first, fraction, offsets = cell(self._padded.shape, move(self._to_index, points))
        flat = self._padded.reshape(-1)
        return np.stack([flat[offset:].take(first, mode="clip") for offset in offsets]), fraction


def trilinear_weights(fraction: Array) -> Array:
    k, j, i = (np.stack([1 - along, along]) for along in fraction)
    return np.asarray((k[:, None, None] * j[:, None] * i).reshape(8, -1))


def layer_tables_of(parcels: Parcels) -> list[Array]:
    """Look-up tables from parcel to label, in the order of voting: the brain mask, then each layer.

    Voting on parcels at once would let one large structure beat a cortex that is split among several areas.
    """
    count = max([int(parcels.volume.array.max()) + 1, *map(len, parcels.indices.values())])
    return [np.arange(count) > 0, *parcels.indices.values()]


def hierarchical_vote(candidates: Array, weights: Array, layer_tables: Sequence[Array]) -> Array:
    """Of (candidates, N) parcels. Each layer's vote eliminates the candidates that disagree with its winner."""
    for table in layer_tables:
        choices = table[candidates]
        support = np.stack([((choices == choice) * weights).sum(0) for choice in choices])
        weights = weights * (choices == np.take_along_axis(choices, support.argmax(0)[None], 0))
    return np.take_along_axis(candidates, weights.argmax(0)[None], 0)[0]


def vote_labels(labels: Volume, points: Array) -> Array:
    """`vote` for a single label map, whatever its values."""
    array = np.nan_to_num(labels.array)
    others = np.unique(array[array != 0])
    ranks = ((np.searchsorted(others, array) + 1) * (array != 0)).astype(np.min_scalar_type(len(others)))
    values = np.concatenate([np.zeros(1, array.dtype), others])
    return np.asarray(values[vote(Parcels(labels.with_array(ranks), {"": np.arange(len(values))}), points)])


def _keep_small_labels(carried: Volume, source: Volume, table: Array, mapping: SpatialMapping, counts: Array) -> None:
    """A label that fell between voxel centres takes the voxel that holds most of it. `counts` are kept up to date."""
    flat = carried.array.reshape(-1)
    for index in np.setdiff1d(table[1:], [0, *table[counts > 0]]):
        own = source.with_array((table == index)[source.array])
        points = mapping.to_scan(own.filled_points())
        seen = carried.grid.contains(points)
        if not seen.size or seen.mean() < 0.5:
            continue
        voxels = np.rint(move(carried.grid.inverse, points[:, seen])).astype(np.intp)
        places = np.ravel_multi_index(tuple(voxels), carried.grid.shape, mode="clip")
        distinct, first, hits = np.unique(places, return_index=True, return_counts=True)
        free = counts[flat[distinct]] > 1
        if free.any():
            best = np.argmax(hits * free)
            counts[flat[distinct[best]]] -= 1
            flat[distinct[best]] = source.array[own.array][seen][first[best]]
            counts[flat[distinct[best]]] += 1
