"""Why a section's place may be wrong. The limits were set on two real series, with planted faults."""

import numpy as np

from ...numerics.deferred import ndimage
from .chain import mounting_prior
from .outlines import MOST_LOST
from .reconstruction import Reconstruction, Section

# A section's support is its match with the guide plus its agreement with its neighbours. How much it can have depends
# on the stain and on the part of the brain, so it is compared with that of the sections round it.
AROUND = 9
LEAST_SHARE, LEAST_SUPPORT = 0.65, 0.25
MOST_MISFIT = 0.55  # If its area is the brain's size squared. A smaller section is more edge, and may have more.
LEAST_FOLLOWED = 0.6
MOST_EXTRA = 0.1
LEAST_TURN_LEAD = 0.35  # Less a third of the mounting prior: a section that lies as most do is sooner believed.


def doubts(found: Reconstruction) -> list[str]:
    """For each section, in a few words. It is empty if there are none."""
    supports = np.array([one.match + one.agreement for one in found.sections])
    usual = ndimage.median_filter(supports, AROUND, mode="mirror")
    is_weak = supports < np.maximum(LEAST_SHARE * usual, LEAST_SUPPORT)
    turns = [one.placement.turn_degrees for one in found.sections]
    may_be_turned = [one.turn_lead for one in found.sections] < LEAST_TURN_LEAD - mounting_prior(turns, turns) / 3
    return [_doubts(*one, found.guide.size_mm) for one in zip(found.sections, is_weak, may_be_turned, strict=True)]


def _doubts(one: Section, is_weak: bool, may_be_turned: bool, size_mm: float) -> str:
    signs = {
        "unlike its neighbours and the guide": is_weak,
        "may lie turned": may_be_turned,
        "had to be warped much": one.misfit * one.photograph.area_mm2**0.5 / size_mm > MOST_MISFIT,
        "loose pieces that leave gaps": one.placement.basis.piece_count > 1 and one.outline.lost > MOST_LOST,
        "outline is not the guide's": one.outline.followed < LEAST_FOLLOWED or one.outline.extra > MOST_EXTRA,
    }
    return "; ".join(text for text, is_so in signs.items() if is_so)
