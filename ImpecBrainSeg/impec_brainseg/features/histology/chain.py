"""Choosing every section's pose at once, so that none turns against its neighbours without good reason."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from ...numerics.grid import Array
from .geometry import turn_between

ALIKE_DEGREES = 30.0
MOUNTING_WEIGHT = 0.3  # In correlations: it decides between poses that look alike, as the olfactory bulbs' do.


def chain_scores(own: Sequence[Array], links: Sequence[Array]) -> list[Array]:
    """The max-marginals of a chain: for each section and pose, the best total of a series that has it so.

    `own` scores each section's poses, and each link (poses, poses) scores a section with the next.
    """
    before, after = [np.zeros_like(own[0])], [np.zeros_like(own[-1])]
    for scores, link in zip(own[:-1], links, strict=True):
        before.append(((before[-1] + scores)[:, None] + link).max(0))
    for scores, link in zip(own[:0:-1], links[::-1], strict=True):
        after.append((link + after[-1] + scores).max(1))
    return [a + b + c for a, b, c in zip(before, own, after[::-1], strict=True)]


def mounting_prior(turns: ArrayLike, usual: ArrayLike) -> Array:
    """A score for each of some turns, by how many of the `usual` ones are near. Most labs mount all one way up."""
    return MOUNTING_WEIGHT * np.exp(-np.square(turn_between(np.c_[turns], usual) / ALIKE_DEGREES) / 2).mean(1)
