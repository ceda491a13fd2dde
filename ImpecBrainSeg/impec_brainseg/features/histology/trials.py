"""Choosing among the search's lines by a short fit along each, with the stain learned for it.

The search sees a stain only through the guide's own contrast. That places a whole brain, but not always a part of one.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np

from ...numerics.grid import Array, Volume
from .appearance import predicted_stain
from .corrections import Correction
from .fitting import NOTHING_LOST, SectionLevel, usual_stretch
from .geometry import Cut, RBFBasis, SectionPlacement
from .guide import Guide
from .photographs import Photograph
from .search import PlaneSearch, SeriesLine

TRIED_SECTIONS = 20
TRIAL_LEVELS = ((0.035, 5), (0.022, 3))  # The blur as a part of the brain's size, and the steps taken at it.
MISFIT_WEIGHT = 0.5  # Against the stain's correlation. Right lines differ from wrong ones about as much in each.
CONVINCING = 0.3  # Whole real series score 0.4 or more where they belong, and under 0.2 elsewhere.
CUT_STEP = 0.22  # Of the brain's size: the finest warp across the sections.


@dataclass(frozen=True, eq=False)
class LineTrial:
    line: SeriesLine
    cut: Cut
    stain: Volume
    score: float


def best_trial(
    guide: Guide,
    search: PlaneSearch,
    photographs: Sequence[Photograph],
    along_mm: Array,
    corrections: Sequence[Correction],
) -> tuple[LineTrial, float]:
    """With by how much it beats the best in the other direction."""
    some = np.unique(np.linspace(0, len(photographs) - 1, TRIED_SECTIONS).round().astype(int))
    tried = partial(_tried, guide, [photographs[n] for n in some], along_mm[some])
    starts = []
    for line in search.lines(along_mm):
        poses = search.poses(line.middle_mm + line.stretch * along_mm, line.scale, line.sign, corrections)
        starts.append((line, [poses.placements[n][0] for n in some]))
    trials = [tried(*start) for start in starts]
    # The sections hold each other in line, and may do so with all of them upside down.
    if max(one.score for one in trials) < CONVINCING and all(one.turn is None for one in corrections):
        trials += [tried(line, [one.rotated(-np.eye(2)) for one in placements]) for line, placements in starts]
    best = max(trials, key=lambda one: one.score)
    return best, best.score - max(one.score for one in trials if one.line.stretch * best.line.stretch < 0)


def _tried(
    guide: Guide,
    photographs: Sequence[Photograph],
    along_mm: Array,
    line: SeriesLine,
    placements: list[SectionPlacement],
) -> LineTrial:
    cut = _upright_cut(guide, along_mm, line)
    for sigma, steps in TRIAL_LEVELS:
        stain = predicted_stain(guide, photographs, along_mm, placements, cut)
        level = SectionLevel(guide, stain, sigma * guide.size_mm)
        samples = [level.samples(*one, NOTHING_LOST) for one in zip(photographs, along_mm, placements, strict=True)]
        samples = level.calibrated(samples, placements, cut)
        for _ in range(steps):
            placements, cut = level.joint_step(samples, placements, cut)
    stretch = usual_stretch(placements)
    scores = [
        level.match(*pair, cut) - MISFIT_WEIGHT * level.misfit(*pair, cut, stretch)
        for pair in zip(samples, placements, strict=True)
    ]
    return LineTrial(line, cut, stain, float(np.average(scores, weights=[one.area_mm2 for one in photographs])))


def _upright_cut(guide: Guide, along_mm: Array, line: SeriesLine) -> Cut:
    corners, step_mm = guide.brain.filled_points(every=11)[::2], CUT_STEP * guide.size_mm
    along = RBFBasis.over(along_mm[None, [0, -1]], step_mm)
    across = RBFBasis.over(np.stack([corners.min(1), corners.max(1)], 1), step_mm)
    coefficients = np.zeros((along.count, across.count))
    coefficients[:2, 0] = line.middle_mm, line.stretch
    return Cut(along, across, coefficients)
