"""Warping a finished mapping so that it passes through pairs of points."""

from collections.abc import Sequence

import numpy as np

from ...errors import InputError
from ...io.points.pairs import PointPair
from ...numerics.deferred import distance
from ...numerics.grid import Array, move
from ...numerics.mapping import SpatialMapping
from ...numerics.sampling import sample
from ..atlas.model import Atlas
from .rbf_warp import warp_to_targets

LEAST_SUPPORT = 0.25  # Of the brain's size: about 5 mm in a marmoset. Nothing further from a pair moves.
SUPPORT_PER_MOVE = 4.0  # A longer move spreads further, or it would compress what lies ahead.
LONGEST_MOVE = 0.25  # Of the brain's size. A fit that is further off needs landmarks.
FURTHEST_OUTSIDE = 0.08  # of the brain's size
MIN_JACOBIAN = 0.01  # The user's word outranks anything short of a fold.
MOST_ITERATIONS = 80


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
    """The mapping that takes each pair's atlas point to its target. `mapping` ends in the header's frame."""
    if not pairs:
        return mapping
    sources = np.array([pair.source for pair in pairs]).T
    targets = move(np.linalg.inv(mapping.atlas_to_scan), np.array([pair.target for pair in pairs]).T)
    moves_mm = np.linalg.norm(targets - sources - sample(mapping.forward, sources), axis=0)
    _check(pairs, moves_mm, atlas)
    field, is_met = warp_to_targets(
        mapping.forward,
        sources,
        lambda now: targets - now,
        size_mm=atlas.size_mm,
        support_mm=max(LEAST_SUPPORT * atlas.size_mm, SUPPORT_PER_MOVE * moves_mm.max()),
        interpolate=True,
        min_jacobian=MIN_JACOBIAN,
        iterations=MOST_ITERATIONS,
    )
    if not is_met:
        raise InputError(
            f"The pairs ({', '.join(pair.name for pair in pairs)}) cannot be met without folding the brain. "
            "Remove those that cross or contradict each other."
        )
    return SpatialMapping.from_forward(mapping.atlas_to_scan, field)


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
