"""A group's label maps as one layer with population probabilities."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from ....core.atlas.model import Layer, Population
from ....numerics.grid import Array, Grid, Volume
from ..creation import layer_of

RANKS = 4  # The labels kept at each voxel. More than these meet only at corners.


def population_layer(labels: Sequence[Array], mask: Array, grid: Grid, table: Path | None) -> Layer:
    """The majority-vote label, and the next most frequent ones, each with its frequency among the animals."""
    votes = np.stack([one[mask] for one in labels])
    counts = np.stack([(votes == vote).sum(0) for vote in votes]).astype(np.float32)
    counts[votes == 0] -= 0.5  # A tie with the background goes to the label.
    ranks = np.zeros((min(RANKS, len(votes)), *grid.shape), np.min_scalar_type(int(votes.max())))
    frequencies: Any = np.zeros(ranks.shape, np.float32)
    for rank, frequency in zip(ranks, frequencies, strict=True):
        best, most = (np.take_along_axis(array, counts.argmax(0)[None], 0)[0] for array in (votes, counts))
        rank[mask] = best * (most > 0)
        frequency[mask] = most * (best > 0) / len(votes)
        counts[votes == best] = 0
    listed = layer_of(Volume(ranks.reshape(-1, *grid.shape[1:]), grid), table).table
    return Layer(Volume(ranks[0], grid), listed, Population(ranks, frequencies) if len(votes) > 1 else None)
