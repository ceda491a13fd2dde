"""A built-in atlas's version, and the seal by which a true copy of its labels is known.

Where assembly runs a registration, other hardware rounds differently and moves a few voxels at borders. A checksum
would call such a copy another atlas. A seal is a sketch (Alon, Matias and Szegedy's) that tells how many differ.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from ...numerics.grid import Array, Grid, Volume

Seal = Sequence[int]
"""The number of labelled voxels, then SEAL_BITS sums of a sign that is drawn from each voxel's place and label."""

Seals = Mapping[str, Seal]

SEAL_BITS = 32
ROUNDING_SHARE = 0.01  # Of the labelled voxels. A shift of one voxel changes over a tenth of them.


@dataclass(frozen=True, order=True)
class AtlasVersion:
    name: str
    number: int

    def __str__(self) -> str:
        return f"{self.name}@{self.number}"


def _scrambled(codes: Array) -> Array:
    """SplitMix64's finaliser, which is the same on every machine."""
    for shift, factor in ((30, 0xBF58476D1CE4E5B9), (27, 0x94D049BB133111EB)):
        codes = (codes ^ (codes >> np.uint64(shift))) * np.uint64(factor)
    return codes ^ (codes >> np.uint64(31))


def seal_of(labels: Volume, whole: Grid) -> list[int]:
    """It does not depend on how the labels were cut from the atlas's `whole` grid."""
    array = labels.padded_to(whole).array.reshape(-1)
    places = np.flatnonzero(array)
    codes = _scrambled((places.astype(np.uint64) << np.uint64(16)) + array[places].astype(np.uint64))
    ones = [int(np.count_nonzero(codes & np.uint64(1 << bit))) for bit in range(SEAL_BITS)]
    return [len(places), *(2 * count - len(places) for count in ones)]


def share_changed(found: Seal, sealed: Seal) -> float:
    """An estimate, good to about a quarter, of the share of voxels whose labels differ. 0 only if none does."""
    return float(np.mean(np.square(np.subtract(found[1:], sealed[1:]))) / (2 * sealed[0]))


def is_true_copy(labels: Volume, whole: Grid, sealed: Seal) -> bool:
    return share_changed(seal_of(labels, whole), sealed) <= ROUNDING_SHARE
