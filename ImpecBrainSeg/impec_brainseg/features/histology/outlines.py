"""How a section's outline compares with the guide's, where it is placed."""

from dataclasses import dataclass

import numpy as np

from ...numerics.deferred import ndimage
from ...numerics.grid import Array
from ...numerics.sampling import nearest
from .geometry import Cut, SectionPlacement
from .guide import Guide
from .photographs import Photograph

MOST_LOST = 0.04  # A section that lacks more of its tissue is torn.
STEPS_ACROSS = 70  # Of the brain's size.
NEAR_STEPS = 1.5


@dataclass(frozen=True, eq=False)
class OutlineFit:
    """`lost` is the share of the tissue that the guide expects and the photograph lacks; `extra` is the converse.

    `followed` is the share of the tissue's edge that lies near the guide's.
    """

    lost: float
    extra: float
    followed: float
    lost_spots: Array


def outline_fit(
    guide: Guide, photograph: Photograph, along_mm: float, placement: SectionPlacement, cut: Cut
) -> OutlineFit:
    lattice = photograph.lattice(guide.size_mm / STEPS_ACROSS, guide.size_mm / 4)
    spots, shape = lattice.reshape(2, -1), lattice.shape[1:]
    seen = photograph.read(photograph.outline, spots).reshape(shape) > 0.5
    across = placement.across(spots)
    expected = nearest(guide.outline, cut.points(along_mm, across)).reshape(shape) > 0
    # The glass between pieces lies where another piece belongs, and is no loss.
    covered = seen.copy()
    for piece in range(1, placement.basis.piece_count + 1) if placement.basis.piece_count > 1 else ():
        at = np.flatnonzero(expected & ~covered)
        own = photograph.read(photograph.pieces == piece, placement.spots(across[:, at], piece))
        covered.flat[at] = own > 0.5
    # Opening leaves out the slivers that any two outlines have between them.
    lost, extra = (ndimage.binary_opening(one, np.ones((3, 3))) for one in (expected & ~covered, seen & ~expected))
    edge = seen & ~ndimage.binary_erosion(seen | photograph.is_unknown(spots).reshape(shape))
    distances = ndimage.distance_transform_edt(~(expected & ~ndimage.binary_erosion(expected)))
    followed = np.sum(distances[edge] <= NEAR_STEPS) * expected.any() / max(edge.sum(), 1)
    lost_share, extra_share = lost.sum() / max(expected.sum(), 1), extra.sum() / max(seen.sum(), 1)
    return OutlineFit(
        float(lost_share), float(extra_share), float(followed), lattice[:, ndimage.binary_dilation(lost) & ~covered]
    )
