"""From photographs to their places in the guide: search, fit, try other rotations and flips, and fit finely."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from ...numerics.grid import Array
from ...numerics.threads import thread_map
from ...progress import Advance
from .appearance import predicted_stain
from .corrections import Correction
from .fitting import SectionLevel, usual_stretch
from .geometry import Cut, SectionPlacement
from .guide import Guide
from .neighbours import Neighbours
from .outlines import OutlineFit, outline_fit
from .photographs import Photograph
from .retries import Retries, SectionState
from .search import PlaneSearch
from .series import Slot
from .trials import best_trial

# The blur as a part of the brain's size, the steps taken at it, and what is then tried again.
LEVELS = (
    (0.035, 8, (Retries.turns, Retries.tears)),
    (0.022, 6, (Retries.turns, Retries.tears, Retries.flips)),
    (0.015, 4, (Retries.flips,)),
    (0.01, 5, ()),
)


@dataclass(frozen=True, eq=False)
class Section:
    """`match` is its stain's correlation with the guide, and `agreement` that with its neighbours.

    `turn_lead` is as in `SectionState`, and `misfit` as in `SectionLevel`.
    """

    slot: Slot
    photograph: Photograph
    along_mm: float
    placement: SectionPlacement
    correction: Correction
    side_known: bool
    match: float
    agreement: float
    outline: OutlineFit
    turn_lead: float
    misfit: float


@dataclass(frozen=True, eq=False)
class Reconstruction:
    """`lead` is by how much the series' direction beat the other one. `mirror` is how its unflipped sections lie."""

    guide: Guide
    cut: Cut
    sections: list[Section]
    lead: float
    mirror: bool

    def in_guide(self, section: Section, spots: Array) -> Array:
        return self.cut.points(section.along_mm, section.placement.across(spots))

    def in_atlas(self, section: Section, spots: Array) -> Array:
        return self.guide.to_atlas(self.in_guide(section, spots))

    def planes(self) -> Array:
        """The flat cut nearest to the real one: y's constant, and its slopes by x, z and the section's place."""
        terms, depths = [], []
        for one in self.sections:
            x, y, z = self.in_guide(one, one.photograph.sparse[0])
            terms.append([np.ones_like(x), x, z, np.full_like(x, one.slot.place)])
            depths.append(y)
        return np.linalg.lstsq(np.hstack(terms).T, np.concatenate(depths))[0]


def reconstruct(
    guide: Guide,
    photographs: Mapping[Slot, Photograph],
    corrections: Sequence[Correction],
    spacing_mm: float,
    mirror: bool | None,
    advance: Advance,
) -> Reconstruction:
    """`mirror` is how a whole brain's sections are said to lie. It is None for a hemisphere, whose shape tells."""
    photos = list(photographs.values())
    places = np.array([slot.place for slot in photographs])
    along_mm = spacing_mm * (places - (places[0] + places[-1]) / 2)
    search = PlaneSearch(guide, photos, (False, True) if mirror is None else (mirror,))
    trial, lead = best_trial(guide, search, photos, along_mm, corrections)
    search.look_for(trial.stain)
    cut, centre = trial.cut, guide.brain.grid.centre[::2, None]
    poses = search.poses(np.array([cut.points(at, centre)[1, 0] for at in along_mm]), trial.line.scale, 1, corrections)
    starts = poses.placements
    states = [
        SectionState(photo, at, own, correction, own[0], mirror is None or correction.flipped is not None)
        for photo, at, own, correction in zip(photos, along_mm, starts, corrections, strict=True)
    ]
    neighbours = Neighbours(guide, photos)
    for number, (sigma, steps, again) in enumerate(LEVELS):
        placements = [one.placement for one in states]
        stain = predicted_stain(guide, photos, along_mm, placements, cut) if number else trial.stain
        level = SectionLevel(guide, stain, sigma * guide.size_mm)
        samples = [level.samples(one.photograph, one.along_mm, one.placement, one.lost) for one in states]
        for step in range(steps):
            advance((number + step / steps) / len(LEVELS))
            if step % 3 == 0:
                samples = level.calibrated(samples, placements, cut)
            placements, cut = level.joint_step(samples, placements, cut)
        for n, (state, placement) in enumerate(zip(states, placements, strict=True)):
            state.placement = placement
            neighbours.place(n, placement)
        retries = Retries(guide, level, cut, usual_stretch(placements), neighbours, mirror)
        for retry in again:
            retry(retries, states, samples)

    stretch = usual_stretch(placements)

    def measured(item: tuple[int, Slot]) -> Section:
        n, slot = item
        one = states[n]
        return Section(
            slot,
            one.photograph,
            one.along_mm,
            one.placement,
            one.correction,
            one.side_known,
            match=level.match(samples[n], one.placement, cut),
            agreement=neighbours.agreement(n, one.placement),
            outline=outline_fit(guide, one.photograph, one.along_mm, one.placement, cut),
            turn_lead=float(one.turn_lead),
            misfit=level.misfit(samples[n], one.placement, cut, stretch),
        )

    return Reconstruction(guide, cut, thread_map(measured, enumerate(photographs)), lead, poses.mirror)
