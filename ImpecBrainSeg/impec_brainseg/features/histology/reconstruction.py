"""From photographs to their places in the guide: search, fit, try other rotations and flips, and fit finely."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ...numerics.deferred import ndimage
from ...numerics.grid import Array, Volume
from ...numerics.rotation_sampling import uniform_rotations
from ...numerics.sampling import nearest
from ...progress import Advance
from .fitting import SectionLevel, SectionSamples, usual_stretch
from .geometry import Cut, RBFBasis, SectionPlacement
from .guide import Guide
from .photographs import Photograph
from .search import PlaneSearch
from .series import Slot

# The blur as a part of the brain's size, the steps taken at it, and what is then tried again.
LEVELS = ((0.035, 8, "rotations"), (0.022, 6, "flips"), (0.015, 4, "flips"), (0.01, 5, ""))
CUT_STEP = 0.22  # Of the brain's size: the finest warp across the sections.
SUSPECT = 1.5  # Times the usual cost. A tear moves the centre and misleads the search, so all rotations are tried.
SMALL = 0.2  # Of the brain's size squared: a smaller section has too little inside to be fitted without its edge.
MOST_LOST = 0.04  # A section that lacks more of its tissue is torn.
CLEARLY = 1.2  # One side up is believed if the other costs this many times as much,
CLEAR_COST = 15.0  # and this much more, which a small section seldom reaches by chance.


@dataclass(frozen=True, eq=False)
class Section:
    """`lost` is the share of the tissue that the guide expects and the photograph lacks; `extra` is the converse."""

    slot: Slot
    photograph: Photograph
    along_mm: float
    placement: SectionPlacement
    side_known: bool
    match: float
    lost: float
    extra: float


@dataclass(frozen=True, eq=False)
class Reconstruction:
    """`lead` is by how much the series' direction beat the other one."""

    guide: Guide
    cut: Cut
    sections: list[Section]
    lead: float

    def in_guide(self, section: Section, spots: Array) -> Array:
        return self.cut.points(section.along_mm, section.placement.across(spots))

    def in_atlas(self, section: Section, spots: Array) -> Array:
        return self.guide.to_atlas(self.in_guide(section, spots))

    def planes(self) -> Array:
        """The flat cut nearest to the real one: y's constant, and its slopes by x, z and the section's place."""
        terms, depths = [], []
        for one in self.sections:
            x, y, z = self.in_guide(one, _tissue_spots(one.photograph)[0])
            terms.append([np.ones_like(x), x, z, np.full_like(x, one.slot.place)])
            depths.append(y)
        return np.linalg.lstsq(np.hstack(terms).T, np.concatenate(depths))[0]


def reconstruct(
    guide: Guide, photographs: dict[Slot, Photograph], spacing_mm: float, mirror: bool | None, advance: Advance
) -> Reconstruction:
    """`mirror` is how a whole brain's sections are said to lie. It is None for a hemisphere, whose shape tells."""
    photos = list(photographs.values())
    places = np.array([slot.place for slot in photographs])
    along_mm = spacing_mm * (places - (places[0] + places[-1]) / 2)
    search = PlaneSearch(guide, photos, (False, True) if mirror is None else (mirror,))
    line = search.line(along_mm)
    starts = [search.placements(n, line.middle_mm + line.stretch * at, line, 4) for n, at in enumerate(along_mm)]
    placements, known = [rotations[0] for rotations in starts], [mirror is None] * len(photos)
    torn = [False] * len(photos)
    cut = _upright_cut(guide, along_mm, line.middle_mm, line.stretch)
    for number, (sigma, steps, retry) in enumerate(LEVELS):
        level = SectionLevel(guide, _predicted_stain(guide, photos, along_mm, placements, cut), sigma * guide.size_mm)
        samples = list(map(level.samples, photos, along_mm, placements, torn))
        for step in range(steps):
            advance((number + step / steps) / len(LEVELS))
            if step % 3 == 0:
                level.calibrate(samples, placements, cut)
            placements, cut = level.joint_step(samples, placements, cut)
        stretch = usual_stretch(placements)
        costs = [level.cost(a, b, cut, stretch) / len(a.stain) for a, b in zip(samples, placements, strict=True)]
        for n, one in enumerate(samples):
            if number < 2 and costs[n] > SUSPECT * np.median(costs) and photos[n].area_mm2 > SMALL * guide.size_mm**2:
                inner = level.samples(photos[n], one.along_mm, placements[n], True)
                rotations = [placements[n], *_all_rotations(starts[n][0], mirror is None)]
                best = _best(level, inner, rotations, cut, stretch, 12)
                if _lost_and_extra(guide, photos[n], one.along_mm, best, cut)[0] > MOST_LOST:
                    placements[n], torn[n] = best, True
                    continue
            if retry == "rotations" or (retry and mirror is None):
                placements[n] = _best(level, one, [placements[n], *starts[n][1:]], cut, stretch, 5)
            elif retry:
                placements[n], known[n] = _side_up(level, guide, one, placements[n], cut, stretch, bool(mirror))
    sections = []
    for (slot, photo), one, placement, is_known in zip(photographs.items(), samples, placements, known, strict=True):
        shares = _lost_and_extra(guide, photo, one.along_mm, placement, cut)
        match = level.match(one, placement, cut)
        sections.append(Section(slot, photo, one.along_mm, placement, is_known, match, *shares))
    return Reconstruction(guide, cut, sections, line.lead)


def _best(
    level: SectionLevel,
    samples: SectionSamples,
    starts: Sequence[SectionPlacement],
    cut: Cut,
    stretch: Array,
    steps: int,
) -> SectionPlacement:
    fitted = [level.optimise_section(samples, start, cut, stretch, steps) for start in starts]
    return min(fitted, key=lambda one: level.cost(samples, one, cut, stretch))


def _all_rotations(placement: SectionPlacement, either_side: bool) -> list[SectionPlacement]:
    sides = [placement, placement.mirrored(placement.coefficients[0, 0])] if either_side else [placement]
    return [side.rotated(rotation) for side in sides for rotation in uniform_rotations(12, 2)]


def _upright_cut(guide: Guide, along_mm: Array, middle_mm: float, stretch: float) -> Cut:
    corners, step_mm = guide.brain.filled_points(every=11)[::2], CUT_STEP * guide.size_mm
    along = RBFBasis.over(along_mm[None, [0, -1]], step_mm)
    across = RBFBasis.over(np.stack([corners.min(1), corners.max(1)], 1), step_mm)
    coefficients = np.zeros((along.count, across.count))
    coefficients[:2, 0] = middle_mm, stretch
    return Cut(along, across, coefficients)


def _tissue_spots(photograph: Photograph) -> tuple[Array, Array]:
    """A sparse set of spots in the tissue, and their stain."""
    index = np.array(np.nonzero(photograph.outline))[:, ::23]
    return photograph.spots(index), photograph.stain[tuple(index)]


def _predicted_stain(
    guide: Guide, photographs: Sequence[Photograph], along_mm: Array, placements: Sequence[SectionPlacement], cut: Cut
) -> Volume:
    spots, stains = zip(*map(_tissue_spots, photographs), strict=True)
    points = [cut.points(at, one.across(own)) for at, one, own in zip(along_mm, placements, spots, strict=True)]
    return guide.painted(np.hstack(points), np.concatenate(stains))


def _side_up(
    level: SectionLevel,
    guide: Guide,
    samples: SectionSamples,
    placement: SectionPlacement,
    cut: Cut,
    stretch: Array,
    mirror: bool,
) -> tuple[SectionPlacement, bool]:
    """The section as it lies or flipped, and whether that is known. In doubt it lies as the others are said to."""
    both = [
        level.optimise_section(samples, placement, cut, stretch, 2),
        level.optimise_section(samples, placement.mirrored(guide.brain.grid.centre[0]), cut, stretch, 6),
    ]
    costs = [level.cost(samples, one, cut, stretch) for one in both]
    if max(costs) > max(CLEARLY * min(costs), min(costs) + CLEAR_COST):
        return both[int(np.argmin(costs))], True
    return both[placement.is_mirror != mirror], False


def _lost_and_extra(
    guide: Guide, photograph: Photograph, along_mm: float, placement: SectionPlacement, cut: Cut
) -> tuple[float, float]:
    lattice = photograph.lattice(guide.size_mm / 70, guide.size_mm / 4)
    spots, shape = lattice.reshape(2, -1), lattice.shape[1:]
    seen = photograph.read(photograph.outline, spots).reshape(shape) > 0.5
    expected = nearest(guide.outline, cut.points(along_mm, placement.across(spots))).reshape(shape) > 0
    # Opening leaves out the slivers that any two outlines have between them.
    lost, extra = (ndimage.binary_opening(one, np.ones((3, 3))).sum() for one in (expected & ~seen, seen & ~expected))
    return float(lost / max(expected.sum(), 1)), float(extra / max(seen.sum(), 1))
