"""Second tries for a section that may lie turned or flipped. The guide proposes, and its neighbours must agree."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from ...numerics.grid import Array
from ...numerics.rotation_sampling import uniform_rotations
from ...numerics.threads import thread_map
from .chain import ALIKE_DEGREES, chain_scores, mounting_prior
from .corrections import Correction
from .fitting import NOTHING_LOST, SectionLevel, SectionSamples
from .geometry import Cut, SectionPlacement, turn_between
from .guide import Guide
from .neighbours import Neighbours
from .outlines import outline_fit
from .photographs import Photograph

SUSPECT = 1.5  # Times the usual cost. A tear moves the centre and misleads the search, so all rotations are tried.
SMALL = 0.2  # Of the brain's size squared: a smaller section has too little inside to be fitted without its edge.
LEAST_TEAR = 0.02  # Of the tissue. A warp would close such a gap, and drag what lies under it along.
CLEARLY = 1.2  # One fit is believed if the other costs this many times as much,
CLEAR_COST = 15.0  # and this much more, which a small section seldom reaches by chance.
CHANCE = 0.05  # By so much two agreements with the neighbours differ for no reason.


def _differ(one: SectionPlacement, other: SectionPlacement) -> bool:
    return one.is_mirror != other.is_mirror or bool(turn_between(one.turn_degrees, other.turn_degrees) > ALIKE_DEGREES)


def _is_clear(lower: float, higher: float) -> bool:
    return higher > max(CLEARLY * lower, lower + CLEAR_COST)


@dataclass(eq=False)
class SectionState:
    """A section while it is fitted. `starts` are the search's guesses, best first.

    `turn_lead` is by how much its pose beat the next best, and `lost` holds spots where its tissue is torn away.
    """

    photograph: Photograph
    along_mm: float
    starts: list[SectionPlacement]
    correction: Correction
    placement: SectionPlacement
    side_known: bool
    turn_lead: float = np.inf
    lost: Array = field(default_factory=lambda: NOTHING_LOST)


@dataclass(frozen=True, eq=False)
class Retries:
    """At one level, with the cut held. `mirror` is how a whole brain is said to lie, and None for a hemisphere."""

    guide: Guide
    level: SectionLevel
    cut: Cut
    stretch: Array
    neighbours: Neighbours
    mirror: bool | None

    def turns(self, states: Sequence[SectionState], samples: Sequence[SectionSamples]) -> None:
        """Fit each section from its other starts too, and choose among them for the whole series at once."""

        def fitted(n: int) -> list[SectionPlacement]:
            found = [states[n].placement]
            for start in states[n].starts:
                if all(_differ(start, one) for one in found):
                    other = self._fitted(samples[n], start, 6)
                    found += [other] * all(_differ(other, one) for one in found)
            return found

        choices = thread_map(fitted, range(len(states)))
        usual = [one.placement.turn_degrees for one in states]
        scores = [
            mounting_prior([one.turn_degrees for one in placements], usual)
            - np.log([self._cost(own, one) + CLEAR_COST for one in placements])
            for own, placements in zip(samples, choices, strict=True)
        ]
        for n, totals in enumerate(chain_scores(scores, self.neighbours.links(choices))):
            best, state = int(totals.argmax()), states[n]
            state.placement = choices[n][best]
            state.turn_lead = totals[best] - np.delete(totals, best).max(initial=-np.inf)
            state.lost = NOTHING_LOST if best else state.lost
            self.neighbours.place(n, state.placement)

    def tears(self, states: Sequence[SectionState], samples: Sequence[SectionSamples]) -> None:
        costs = [self._cost(own, one.placement) / len(own.stain) for one, own in zip(states, samples, strict=True)]
        large = [n for n, one in enumerate(states) if one.photograph.area_mm2 > SMALL * self.guide.size_mm**2]
        suspect = SUSPECT * float(np.median(costs))
        thread_map(lambda n: self._as_torn(n, states[n], samples[n], costs[n] > suspect), large)

    def flips(self, states: Sequence[SectionState], samples: Sequence[SectionSamples]) -> None:
        """A hemisphere's are among its turns."""
        free = [n for n, one in enumerate(states) if self.mirror is not None and one.correction.flipped is None]
        thread_map(lambda n: self._side_up(n, states[n], samples[n]), free)

    def _cost(self, samples: SectionSamples, placement: SectionPlacement) -> float:
        return self.level.cost(samples, placement, self.cut, self.stretch)

    def _fitted(self, samples: SectionSamples, start: SectionPlacement, steps: int) -> SectionPlacement:
        return self.level.optimise_section(samples, start, self.cut, self.stretch, steps)

    def _best(self, n: int, samples: SectionSamples, starts: list[SectionPlacement], steps: int) -> SectionPlacement:
        """The first start is where it lies. Another must fit clearly better, and suit its neighbours no less."""
        fitted = [self._fitted(samples, start, steps) for start in starts]
        agreements = [self.neighbours.agreement(n, one) for one in fitted]
        allowed = [one for one, agreement in zip(fitted, agreements, strict=True) if agreement >= agreements[0]]
        costs = [self._cost(samples, one) for one in allowed]
        return allowed[int(np.argmin(costs)) if _is_clear(min(costs), costs[0]) else 0]

    def _as_torn(self, n: int, state: SectionState, samples: SectionSamples, is_suspect: bool) -> None:
        """Fit it without its edge, and keep that if its inside fits clearly better and tissue then lacks."""
        inner, start, others = samples.inner(), state.starts[0], []
        if is_suspect and not state.correction.is_of_pose:
            sides = [start, start.mirrored(start.coefficients[0, 0])] if self.mirror is None else [start]
            others = [side.rotated(rotation) for side in sides for rotation in uniform_rotations(12, 2)]
        best, whole = self._best(n, inner, [state.placement, *others], 12), state.placement
        if state.lost.size:  # What looked like a tear at a coarser level is judged afresh.
            entire = self.level.samples(state.photograph, state.along_mm, whole, NOTHING_LOST)
            whole = self._fitted(replace(entire, noise=samples.noise), whole, 10)
        outline = outline_fit(self.guide, state.photograph, state.along_mm, best, self.cut)
        is_torn = (
            outline.lost > LEAST_TEAR
            and _is_clear(*(self.level.data_cost(inner, one, self.cut) for one in (best, whole)))
            and self.neighbours.agreement(n, best) >= self.neighbours.agreement(n, whole)
        )
        state.placement, state.lost = (best, outline.lost_spots) if is_torn else (whole, NOTHING_LOST)

    def _side_up(self, n: int, state: SectionState, samples: SectionSamples) -> None:
        """As it lies or flipped, and whether that is known. In doubt it lies as the others are said to."""
        other = state.placement.mirrored(self.guide.brain.grid.centre[0])
        both = [self._fitted(samples, state.placement, 2), self._fitted(samples, other, 6)]
        costs = [self._cost(samples, one) for one in both]
        agreements = [self.neighbours.agreement(n, one) for one in both]
        best = int(np.argmin(costs))
        state.side_known = _is_clear(*sorted(costs)) and agreements[best] > agreements[1 - best] - CHANCE
        state.placement = both[best if state.side_known else state.placement.is_mirror != self.mirror]
