"""Gauss-Newton on outlines and stain together, over every section's placement and the cut that they share."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ...numerics.grid import Array, Volume, move
from ...numerics.sampling import linear_with_slope
from ...numerics.separable import VOXEL_SIGMA, blur
from .geometry import Cut, SectionPlacement
from .guide import Guide
from .photographs import Photograph

# Parts of the brain's size. The first three are what is expected before any section is seen.
BEND = 0.015
WARP_IN_SCAN = 0.003  # A fixed brain keeps nearly its living shape,
WARP_IN_ATLAS = 0.015  # but differs more from the atlas's.
PATCH = 0.05  # Misfits are alike over this distance, so finer pixels bring no more evidence.
STRAIN = 0.03  # How far one section's stretch may differ from the others'.
OUTLINE_NOISE = 0.15
OUTLIER = 2.0  # In noise levels. A misfit beyond it, as in a tear, pulls less and less.


@dataclass(frozen=True, eq=False)
class Samples:
    """A section at one blur. `shading` holds polynomials, which take up uneven staining."""

    along_mm: float
    bumps: Array
    shading: Array
    outline: Array
    stain: Array


@dataclass(frozen=True, eq=False)
class Misfit:
    """(outline and stain, N) residuals in noise levels, and their (2, 3, N) slopes by the guide's axes: y, z, x."""

    residuals: Array
    slopes: Array
    cut_bumps: Array
    predicted: Array


def _shading(spots: Array) -> Array:
    x, y = spots / np.abs(spots).max()
    return np.array([np.ones_like(x), x, y, x * x, x * y, y * y], np.float32)


def _regression(terms: Array, values: Array, weights: Array) -> Array:
    weighted = terms * weights
    return np.linalg.solve(weighted @ terms.T + 1e-3 * np.eye(len(terms)), weighted @ values).astype(np.float32)


def usual_stretch(placements: Sequence[SectionPlacement]) -> Array:
    """The 2 x 2 stretch in (x, z) that undoes the sections' shrinkage."""
    return np.median([one.matrix @ one.turn.T for one in placements], 0)


class SectionLevel:
    """The guide, painted in the stain, at one blur. Sections are thin, so it is hardly blurred across them."""

    def __init__(self, guide: Guide, painted: Volume, sigma_mm: float) -> None:
        self._guide, self._sigma_mm = guide, max(sigma_mm, VOXEL_SIGMA * guide.voxel_mm)
        more_mm = max(sigma_mm**2 - (VOXEL_SIGMA * guide.voxel_mm) ** 2, 0) ** 0.5 * np.array([0.4, 1, 1])
        self._images = [blur(volume, more_mm).array for volume in (guide.outline, painted)]
        self._step_mm = 1.8 * self._sigma_mm
        self._evidence = min((self._step_mm / (PATCH * guide.size_mm)) ** 2, 1.0)
        self._noise = 1.0

    def samples(self, photograph: Photograph, along_mm: float, placement: SectionPlacement, inner: bool) -> Samples:
        """`inner` leaves out the tissue's edge, which in a torn section is not the brain's."""
        spots = photograph.lattice(self._step_mm, 3 * self._sigma_mm).reshape(2, -1)
        outline = photograph.read(photograph.outline, spots, self._sigma_mm)
        kept = outline > (0.85 * outline.max() if inner else 0.002)
        spots, outline = spots[:, kept], outline[kept]
        stain = photograph.read(photograph.stain, spots, self._sigma_mm)
        return Samples(along_mm, placement.bumps.at(spots), _shading(spots), outline, stain)

    def _misfit(self, samples: Samples, placement: SectionPlacement, cut: Cut) -> Misfit:
        grid = self._guide.brain.grid
        across = placement.weights.astype(np.float32) @ samples.bumps
        cut_bumps, surface = cut.across.at(across), (cut.shares(samples.along_mm) @ cut.weights).astype(np.float32)
        index = move(grid.inverse, np.stack([across[0], surface @ cut_bumps, across[1]]))
        (outline, outline_slope), (painted, painted_slope) = (linear_with_slope(one, index) for one in self._images)
        agreed = 1 / (1 + np.square((outline - samples.outline) / OUTLINE_NOISE)) ** 2
        terms = np.vstack([samples.shading * painted, samples.shading[:3] * outline])
        weights = _regression(terms, samples.stain, agreed)
        stain_slope = (weights[:6] @ samples.shading) * painted_slope
        stain_slope += (weights[6:] @ samples.shading[:3]) * outline_slope
        slopes = np.stack([outline_slope / OUTLINE_NOISE, stain_slope / self._noise]) / float(grid.spacing_mm[0])
        slopes[:, 1:] += slopes[:, :1] * surface[[2, 1], None]  # A step across an oblique cut changes y too.
        residuals = [(outline - samples.outline) / OUTLINE_NOISE, (weights @ terms - samples.stain) / self._noise]
        return Misfit(np.stack(residuals), slopes, cut_bumps, painted)

    def calibrate(self, sections: Sequence[Samples], placements: Sequence[SectionPlacement], cut: Cut) -> None:
        """Take the stain's noise from the present misfit."""
        pairs = zip(sections, placements, strict=True)
        misfits = [self._misfit(one, placement, cut).residuals[1, one.outline > 0.5] for one, placement in pairs]
        self._noise = max(self._noise * 1.5 * float(np.median(np.abs(np.concatenate(misfits)))), 0.005)

    def _prior(self, placement: SectionPlacement, stretch: Array) -> tuple[Array, Array]:
        """The precision of each weight, and how far it is from what is expected."""
        precision = np.full(placement.weights.shape, (BEND * self._guide.size_mm) ** -2)
        precision[:, 0], precision[:, 1:3] = 1e-3, STRAIN**-2
        off = placement.weights.copy()
        off[:, 0], off[:, 1:3] = 0, placement.matrix - stretch @ placement.turn
        return precision.ravel(), off.ravel()

    def _equations(
        self, samples: Samples, placement: SectionPlacement, cut: Cut, stretch: Array
    ) -> tuple[Array, Array]:
        """The curvature and slope of a section's cost, by its placement's weights and then by its surface's."""
        misfit = self._misfit(samples, placement, cut)
        root = (self._evidence / (1 + np.square(misfit.residuals / OUTLIER))) ** 0.5
        blocks = ((2, samples.bumps), (1, samples.bumps), (0, misfit.cut_bumps))
        precision, off = self._prior(placement, stretch)
        count = len(off) + len(misfit.cut_bumps)
        curvature, slope = np.zeros((count, count)), np.zeros(count)
        for slopes, residuals in zip(misfit.slopes * root[:, None], misfit.residuals * root, strict=True):
            used = np.flatnonzero(np.abs(slopes).max(0) > 0.02)
            jacobian = np.vstack([bumps.take(used, 1) * slopes[axis, used] for axis, bumps in blocks])
            curvature += jacobian @ jacobian.T
            slope += jacobian @ residuals[used]
        curvature[np.diag_indices(len(off))] += precision
        slope[: len(off)] += precision * off
        # Turning is free: only a little of the strain's stiffness is left along it, to damp the step.
        turning = np.zeros(placement.weights.shape)
        turning[:, 1:3] = placement.turn @ [[0, -1], [1, 0]] / 2**0.5
        curvature[: len(off), : len(off)] -= 0.95 * STRAIN**-2 * np.outer(turning, turning)
        return curvature, slope

    def cost(self, samples: Samples, placement: SectionPlacement, cut: Cut, stretch: Array) -> float:
        precision, off = self._prior(placement, stretch)
        residuals = self._misfit(samples, placement, cut).residuals
        return float(self._evidence * OUTLIER**2 * np.log1p((residuals / OUTLIER) ** 2).sum() + precision @ off**2)

    def improve_one(
        self, samples: Samples, placement: SectionPlacement, cut: Cut, stretch: Array, steps: int
    ) -> SectionPlacement:
        own = placement.weights.size
        for _ in range(steps):
            curvature, slope = self._equations(samples, placement, cut, stretch)
            step = np.linalg.solve(curvature[:own, :own], slope[:own])
            placement = replace(placement, weights=placement.weights - step.reshape(2, -1))
        return placement

    def improve(
        self, sections: Sequence[Samples], placements: Sequence[SectionPlacement], cut: Cut
    ) -> tuple[list[SectionPlacement], Cut]:
        """One step for all. Each section's own weights are eliminated, which leaves a small system for the cut."""
        size_mm, stretch = self._guide.size_mm, usual_stretch(placements)
        warp_mm = size_mm * (WARP_IN_SCAN if self._guide.scan_mapping else WARP_IN_ATLAS)
        precision = np.full(cut.weights.shape, warp_mm**-2)
        precision[1] *= size_mm**2
        precision[:, 1:3] *= size_mm**2
        precision[0, :3] = precision[1, 0] = 1e-3
        shares, curvatures, slopes, solved = [], [], [], []
        for samples, placement in zip(sections, placements, strict=True):
            curvature, slope = self._equations(samples, placement, cut, stretch)
            own = placement.weights.size
            solved.append(np.linalg.solve(curvature[:own, :own], np.column_stack([slope[:own], curvature[:own, own:]])))
            shares.append(cut.shares(samples.along_mm))
            curvatures.append(curvature[own:, own:] - curvature[own:, :own] @ solved[-1][:, 1:])
            slopes.append(slope[own:] - curvature[own:, :own] @ solved[-1][:, 0])
        whole = np.tensordot(np.einsum("sa,sb->abs", shares, shares), curvatures, 1).transpose(0, 2, 1, 3)
        downhill = np.transpose(shares) @ np.array(slopes) + precision * cut.weights
        step = np.linalg.solve(whole.reshape(precision.size, -1) + np.diag(precision.ravel()), downhill.ravel())
        step = step.reshape(precision.shape)
        moved = [
            replace(one, weights=one.weights - (by[:, 0] - by[:, 1:] @ (share @ step)).reshape(2, -1))
            for one, by, share in zip(placements, solved, shares, strict=True)
        ]
        return moved, replace(cut, weights=cut.weights - step)

    def match(self, samples: Samples, placement: SectionPlacement, cut: Cut) -> float:
        """The correlation of the stain with its prediction, away from the edge and with shading taken out of both."""
        core = samples.outline > 0.97
        pair = (samples.stain, self._misfit(samples, placement, cut).predicted)
        a, b = ((one - _regression(samples.shading, one, core) @ samples.shading)[core] for one in pair)
        return float(a @ b / (np.linalg.norm(a) * np.linalg.norm(b) + 1e-6))
