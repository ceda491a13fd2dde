"""A first guess: every section against every coronal plane of the guide, at every rotation, in polar coordinates."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ...errors import InputError
from ...numerics.deferred import ndimage
from ...numerics.grid import Array, Volume, move
from ...numerics.rotation_sampling import uniform_rotations
from ...numerics.separable import blur
from .chain import chain_scores, mounting_prior
from .corrections import Correction
from .geometry import RBFBasis, SectionBasis, SectionPlacement, turn_between, turn_of
from .guide import Guide
from .photographs import Photograph

ROTATIONS = 72  # 5 degrees apart
RADII = np.sqrt(np.linspace(0.02, 0.9, 14))  # In square roots of the area; each ring stands for as much of it.
STRETCHES = np.geomspace(0.7, 1.6, 30)  # The guide's millimetres to one of the series'.
BLUR = 0.02  # Of the brain's size.
RBF_SPACING = 0.17  # Of the brain's size: the finest deformation of a section, 3.4 mm in a marmoset.
OUTLINE_WEIGHT = 3.0  # Outlines all correlate highly, so their differences are small beside the stain's.
STARTS = 4
MOST_LINES, NEAR_SCORE = 8, 0.15
APART = 0.12  # Of the brain's size. From nearer lines, the fit ends in one place.
TURN_TOLERANCE = 20.0  # Degrees, by which a turn that is judged by eye may be off.


@dataclass(frozen=True)
class SeriesLine:
    """A section's y is `middle_mm + stretch * along_mm`. `sign` is that of the stain against the guide's image."""

    middle_mm: float
    stretch: float
    scale: float
    sign: int
    score: float


@dataclass(frozen=True, eq=False)
class Poses:
    """Each section's likeliest ways to lie, best first. `mirror` is how most sections lie."""

    placements: list[list[SectionPlacement]]
    mirror: bool


def _distinct(lines: list[SeriesLine], half_mm: float, apart_mm: float) -> list[SeriesLine]:
    """Best first: those near the best whose ends lie apart from a better one's, and the best in each direction."""
    kept: list[SeriesLine] = []
    for line in sorted(lines, key=lambda one: -one.score):
        is_new = all(
            abs(line.middle_mm - one.middle_mm) + half_mm * abs(line.stretch - one.stretch) > apart_mm for one in kept
        )
        is_near = len(kept) < MOST_LINES and (not kept or line.score > kept[0].score - NEAR_SCORE)
        if (is_new and is_near) or all(one.stretch * line.stretch < 0 for one in kept):
            kept.append(line)
    return kept


def _spectra(outline: Array, image: Array) -> Array:
    """Of the outline and of the pattern inside it, such that their products are correlations."""
    core = np.clip(4 * outline - 3, 0, 1)
    pattern = core * (image - (core * image).sum() / (core.sum() + 1e-6))
    both = np.stack([outline - outline.mean(), pattern]).reshape(2, len(RADII), ROTATIONS)
    return np.fft.rfft(both / (np.linalg.norm(both, axis=(1, 2), keepdims=True) + 1e-6)).astype(np.complex64)


class PlaneSearch:
    """`mirrors` are the ways in which a section may lie: False, True or both."""

    def __init__(self, guide: Guide, photographs: Sequence[Photograph], mirrors: Sequence[bool]) -> None:
        self._guide, self._photographs, self._mirrors = guide, photographs, mirrors
        grid, sigma_mm = guide.brain.grid, BLUR * guide.size_mm
        areas = guide.outline.array.sum((1, 2))
        self._planes = np.flatnonzero(areas > 0.01 * areas.max())
        self._roots = np.sqrt(areas[self._planes])
        self._centres = np.array([np.mean(np.nonzero(guide.outline.array[k]), 1) for k in self._planes])
        self._points = move(grid.matrix, np.vstack([self._planes, self._centres.T]))
        self._rotations = uniform_rotations(ROTATIONS, 2)
        self._polar_grid = (RADII[:, None] * self._rotations[:, :, 0].T[:, None]).reshape(2, -1)
        self.look_for(guide.image)
        self._spectra = []
        for one in photographs:
            spots = one.area_mm2**0.5 * self._polar_grid
            self._spectra.append(_spectra(one.read(one.outline, spots, sigma_mm), one.read(one.stain, spots, sigma_mm)))

    def look_for(self, image: Volume) -> None:
        """From now on, compare the stain with this."""
        self._guide_spectra = np.array(list(map(_spectra, self._rings(self._guide.outline), self._rings(image))))

    def _rings(self, volume: Volume) -> list[Array]:
        planes = blur(volume, np.array([0, 1, 1]) * BLUR * self._guide.size_mm).array[self._planes]
        return [
            ndimage.map_coordinates(plane, centre[:, None] + root * self._polar_grid[::-1], order=1)
            for plane, centre, root in zip(planes, self._centres, self._roots, strict=True)
        ]

    def _scores(self, section: int, mirror: bool, planes: slice = slice(None)) -> Array:
        """(planes, outline and pattern, rotations)."""
        own = self._spectra[section] if mirror else self._spectra[section].conj()
        return np.fft.irfft((self._guide_spectra[planes] * own).sum(2)) * [[OUTLINE_WEIGHT], [1]]

    def lines(self, along_mm: Array) -> list[SeriesLine]:
        """The straight runs through the guide along which shapes and sizes agree best: some in each direction."""
        count, step_mm, y_mm = len(along_mm), self._guide.brain.grid.spacing_mm[0], self._points[1]
        best = np.full((2, count, len(y_mm)), -np.inf)
        for section in range(count):
            for mirror in self._mirrors:
                scores = self._scores(section, mirror)
                either = [(scores[:, 0] + sign * scores[:, 1]).max(1) for sign in (1, -1)]
                best[:, section] = np.maximum(best[:, section], either)
        roots_mm = np.sqrt([one.area_mm2 for one in self._photographs])
        weights, found = roots_mm / roots_mm.sum(), []
        for stretch in (*STRETCHES, *-STRETCHES):
            wanted = y_mm[:, None] + stretch * along_mm
            planes = np.searchsorted(y_mm, wanted - step_mm / 2).clip(0, len(y_mm) - 1)
            sizes = np.log(self._roots[planes] * step_mm / roots_mm)
            scales = np.median(sizes, 1)
            penalty = OUTLINE_WEIGHT * np.minimum(np.abs(sizes - scales[:, None]), 0.5)
            penalty += np.abs(wanted - y_mm[planes]) > 3 * step_mm
            # Tissue shrinks much alike in all directions, which holds a short series.
            totals = (best[:, np.arange(count), planes] - penalty) @ weights - 0.5 * (
                scales - np.log(abs(stretch))
            ) ** 2
            for middle in np.flatnonzero(totals.max(0) == ndimage.maximum_filter1d(totals.max(0), 5)):
                sign = int(totals[:, middle].argmax())
                found.append(
                    SeriesLine(y_mm[middle], stretch, np.exp(scales[middle]), 1 - 2 * sign, totals[sign, middle])
                )
        lines = _distinct(found, along_mm[-1], APART * self._guide.size_mm)
        scale = lines[0].scale
        if not 0.5 < scale < 2:
            raise InputError(
                f"The sections are {1 / scale:.2g} times as wide as the brain. Check that --pixel is in millimetres "
                "per pixel, that the background is clear, and that the atlas is this species'."
            )
        return lines

    def poses(self, y_mm: Array, scale: float, sign: int, corrections: Sequence[Correction]) -> Poses:
        """Of the sections on the planes at `y_mm`. The best ones suit both the guide and each other."""
        planes = np.abs(self._points[1] - y_mm[:, None]).argmin(1)
        sides = (False, True)
        scores = np.array(
            [[self._scores(n, side, slice(at, at + 1))[0] for side in sides] for n, at in enumerate(planes)]
        )
        own = (scores[:, :, 0] + sign * scores[:, :, 1]).reshape(len(planes), -1)
        mirrors = np.repeat(sides, ROTATIONS)
        matrices = np.concatenate([self._rotations * [1, 1 - 2 * side] for side in sides])
        turns = np.array(list(map(turn_of, matrices)))
        free = np.where(np.isin(mirrors, self._mirrors), own, -np.inf)
        first = np.argmax(chain_scores(list(free), self._links), 1)
        usual_mirror = bool(mirrors[first].mean() > 0.5)
        allowed = np.array([_allowed(one, turns, mirrors, usual_mirror, self._mirrors) for one in corrections])
        given = np.where(allowed, own + mounting_prior(turns, turns[first]), -np.inf)
        totals, found = np.reshape(chain_scores(list(given), self._links), (-1, 2, ROTATIONS)), []
        for photograph, plane, total in zip(self._photographs, planes, totals, strict=True):
            basis = SectionBasis(RBFBasis.over(photograph.box, RBF_SPACING * self._guide.size_mm), photograph)
            highest = ndimage.maximum_filter1d(total, ROTATIONS // 6 + 1, mode="wrap")
            peaks = np.flatnonzero((total == highest) & (total > -np.inf))
            best = matrices[peaks[np.argsort(-total.ravel()[peaks], kind="stable")[:STARTS]]]
            found.append([SectionPlacement.linear(basis, scale * one, self._points[::2, plane]) for one in best])
        return Poses(found, usual_mirror)

    @cached_property
    def _links(self) -> list[Array]:
        return [self._link(n) for n in range(len(self._photographs) - 1)]

    def _link(self, section: int) -> Array:
        """(poses, poses): how alike it and the next section are."""
        own, next_one = (
            [one.conj() if side else one for side in (False, True)] for one in self._spectra[section : section + 2]
        )
        between = np.arange(ROTATIONS) - np.arange(ROTATIONS)[:, None]
        weights = np.array([OUTLINE_WEIGHT, 1])
        return np.block(
            [[(weights @ np.fft.irfft((a * b.conj()).sum(1)))[between] for b in next_one] for a in own]
        ).astype(np.float32)


def _allowed(correction: Correction, turns: Array, mirrors: Array, usual: bool, sides: Sequence[bool]) -> Array:
    allowed = np.isin(mirrors, sides if correction.flipped is None else usual != correction.flipped)
    return allowed if correction.turn is None else allowed & (turn_between(turns, correction.turn) <= TURN_TOLERANCE)
