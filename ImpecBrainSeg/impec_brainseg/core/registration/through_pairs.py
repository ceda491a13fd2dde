"""Bending a finished mapping so that it passes through pairs of points."""

from collections.abc import Sequence

import numpy as np

from ...errors import InputError
from ...io.points.pairs import PointPair
from ...numerics.deferred import distance
from ...numerics.grid import Array, Volume, move
from ...numerics.mapping import SpatialMapping, least_jacobian, to_voxels
from ...numerics.sampling import sample
from ..atlas.model import Atlas

LEAST_REACH = 0.25  # Of the brain's size: about 5 mm in a marmoset. Nothing further from a pair moves.
REACH_PER_MOVE = 4.0  # A longer move spreads further, or it would crush what lies ahead.
LONGEST_MOVE = 0.25  # Of the brain's size. A fit that is further off needs landmarks.
FURTHEST_OUTSIDE = 0.08  # of the brain's size
STEP = 0.05  # Of the reach. A bump this low cannot fold.
TOLERANCE = 0.0005  # of the brain's size
MOST_STEPS = 80


def anchored(mapping: SpatialMapping, pairs: Sequence[PointPair], atlas: Atlas) -> tuple[PointPair, ...]:
    """With every source in the atlas. New pairs were picked on a result that already passed through the others."""
    if all(pair.is_in_atlas for pair in pairs):
        return tuple(pairs)
    seen = through_pairs(mapping, [pair for pair in pairs if pair.is_in_atlas], atlas)
    return tuple(
        pair if pair.is_in_atlas else PointPair(pair.name, seen.to_atlas(pair.source), pair.target, True)
        for pair in pairs
    )


def through_pairs(mapping: SpatialMapping, pairs: Sequence[PointPair], atlas: Atlas) -> SpatialMapping:
    """Small bumps, one after another, carry each atlas point to its target. `mapping` ends in the header's frame."""
    if not pairs:
        return mapping
    sources = np.array([pair.source for pair in pairs]).T
    targets = move(np.linalg.inv(mapping.atlas_to_scan), np.array([pair.target for pair in pairs]).T)
    field = mapping.forward.with_array(mapping.forward.array.copy())
    moves_mm = np.linalg.norm(targets - sources - sample(field, sources), axis=0)
    _check(pairs, moves_mm, atlas)
    reach_mm = max(LEAST_REACH * atlas.size_mm, REACH_PER_MOVE * moves_mm.max())
    nodes, free = field.grid.points(), free_nodes(field)
    for _ in range(MOST_STEPS):
        now = sources + sample(field, sources)
        if np.linalg.norm(targets - now, axis=0).max() < TOLERANCE * atlas.size_mm:
            if least_jacobian(to_voxels(field)).min() > min(least_jacobian(to_voxels(mapping.forward)).min(), 0) - 1e-6:
                return SpatialMapping.from_forward(mapping.atlas_to_scan, field)
            break
        weights = np.linalg.solve(_bumps(now, now, reach_mm) + 1e-4 * np.eye(len(pairs)), (targets - now).T)
        step = (_bumps((nodes + field.array).reshape(3, -1), now, reach_mm) @ weights).T.reshape(nodes.shape) * free
        field.array[...] += step * min(1, STEP * reach_mm / max(np.linalg.norm(step, axis=0).max(), 1e-9))
    raise InputError(
        f"The pairs ({', '.join(pair.name for pair in pairs)}) cannot be met without folding the brain. "
        "Remove those that cross or contradict each other."
    )


def free_nodes(field: Volume) -> Array:
    """How freely each node may move: not at all on the grid's faces, where a mapping's fields are zero."""
    k, j, i = (np.minimum(np.minimum(np.arange(n), np.arange(n)[::-1]) / 3, 1) for n in field.grid.shape)
    return np.asarray(k[:, None, None] * j[:, None] * i, np.float32)


def _bumps(points: Array, centres: Array, reach_mm: float) -> Array:
    """Wendland's function, which is smooth, and zero beyond its reach."""
    share = np.minimum(distance.cdist(points.T, centres.T) / reach_mm, 1)
    return np.asarray((1 - share) ** 4 * (4 * share + 1))


def _check(pairs: Sequence[PointPair], moves_mm: Array, atlas: Atlas) -> None:
    brain = atlas.mask.filled_points(every=5)
    for pair, move_mm in zip(pairs, moves_mm, strict=True):
        if distance.cdist(pair.source[None], brain.T).min() > FURTHEST_OUTSIDE * atlas.size_mm:
            raise InputError(f"Pair {pair.name} starts outside the brain. Check it, and that tables are in RAS.")
        if move_mm > LONGEST_MOVE * atlas.size_mm:
            raise InputError(
                f"Pair {pair.name} asks for a move of {move_mm:.1f} mm, which is too far for a local correction. "
                "Check the pair, or give landmarks."
            )
