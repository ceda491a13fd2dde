"""A first guess: every section against every coronal plane of the guide, at every rotation, in polar coordinates."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ...errors import InputError
from ...numerics.deferred import ndimage
from ...numerics.grid import Array, Volume, move
from ...numerics.rotation_sampling import uniform_rotations
from ...numerics.separable import blur
from .geometry import RBFBasis, SectionPlacement
from .guide import Guide
from .photographs import Photograph

ROTATIONS = 72  # 5 degrees apart
RADII = np.sqrt(np.linspace(0.02, 0.9, 14))  # In square roots of the area; each ring stands for as much of it.
STRETCHES = np.geomspace(0.7, 1.6, 30)  # The guide's millimetres to one of the series'.
BLUR = 0.02  # Of the brain's size.
RBF_SPACING = 0.17  # Of the brain's size: the finest deformation of a section, 3.4 mm in a marmoset.
OUTLINE_WEIGHT = 3.0  # Outlines all correlate highly, so their differences are small beside the stain's.


@dataclass(frozen=True)
class SeriesLine:
    """A section's y is `middle_mm + stretch * along_mm`. `lead` is by how much this beats the other direction."""

    middle_mm: float
    stretch: float
    scale: float
    sign: int
    lead: float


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
        self._guide_spectra = np.array(list(map(_spectra, self._rings(guide.outline), self._rings(guide.image))))
        self._spectra = []
        for one in photographs:
            spots = one.area_mm2**0.5 * self._polar_grid
            self._spectra.append(_spectra(one.read(one.outline, spots, sigma_mm), one.read(one.stain, spots, sigma_mm)))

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

    def line(self, along_mm: Array) -> SeriesLine:
        """The straight run through the guide along which shapes and sizes agree best."""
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
            sign, middle = np.unravel_index(totals.argmax(), totals.shape)
            found.append((totals.max(), y_mm[middle], stretch, np.exp(scales[middle]), 1 - 2 * sign))
        total, middle_mm, stretch, scale, sign = max(found)
        if not 0.5 < scale < 2:
            raise InputError(
                f"The sections are {1 / scale:.2g} times as wide as the brain. Check that --pixel is in millimetres "
                "per pixel, that the background is clear, and that the atlas is this species'."
            )
        lead = total - max(one[0] for one in found if one[2] * stretch < 0)
        return SeriesLine(float(middle_mm), float(stretch), float(scale), int(sign), float(lead))

    def placements(self, section: int, y_mm: float, line: SeriesLine, count: int) -> list[SectionPlacement]:
        """The likeliest rotations of a section on the plane at `y_mm`, best first."""
        plane, peaks = int(np.abs(self._points[1] - y_mm).argmin()), []
        for mirror in self._mirrors:
            outline, pattern = self._scores(section, mirror, slice(plane, plane + 1))[0]
            score = outline + line.sign * pattern
            is_peak = (score >= np.roll(score, 1)) & (score >= np.roll(score, -1))
            peaks += [(score[number], number, mirror) for number in np.flatnonzero(is_peak)]
        basis = RBFBasis.over(self._photographs[section].box, RBF_SPACING * self._guide.size_mm)
        placements = []
        for _, number, mirror in sorted(peaks, reverse=True)[:count]:
            unrotated = SectionPlacement.linear(
                basis, line.scale * np.diag([1, 1 - 2 * mirror]), self._points[::2, plane]
            )
            placements.append(unrotated.rotated(self._rotations[number]))
        return placements
