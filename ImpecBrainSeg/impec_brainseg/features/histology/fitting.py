"""Gauss-Newton on outlines and stain together, over every section's placement and the cut that they share."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ...numerics.grid import Array, Volume, move
from ...numerics.sampling import linear_with_gradient
from ...numerics.separable import VOXEL_SIGMA, blur
from .geometry import Cut, SectionPlacement
from .guide import Guide
from .photographs import Photograph

# Parts of the brain's size. The first three are the priors' standard deviations.
SECTION_WARP = 0.015
WARP_IN_SCAN = 0.003  # A fixed brain keeps nearly its living shape,
WARP_IN_ATLAS = 0.015  # but differs more from the atlas's.
CORRELATION_LENGTH = 0.05  # Of the residuals. Finer pixels bring no more evidence.
STRAIN = 0.03  # How far one section's stretch may differ from the others'.
OUTLINE_NOISE = 0.15
OUTLIER = 2.0  # The scale of Cauchy's loss, in noise levels. A residual beyond it, as in a tear, counts less and less.


@dataclass(frozen=True, eq=False)
class SectionSamples:
    """A section at one blur. `shading` holds polynomials, which take up uneven staining."""

    along_mm: float
    basis: Array
    shading: Array
    outline: Array
    stain: Array


@dataclass(frozen=True, eq=False)
class Linearisation:
    """(outline and stain, N) residuals in noise levels, and their (2, 3, N) gradients by the guide's axes: y, z, x."""

    residuals: Array
    gradients: Array
    cut_basis: Array
    predicted: Array


def _shading(spots: Array) -> Array:
    x, y = spots / np.abs(spots).max()
    return np.array([np.ones_like(x), x, y, x * x, x * y, y * y], np.float32)


def _regression(terms: Array, values: Array, weights: Array) -> Array:
    weighted = terms * weights
    return np.linalg.solve(weighted @ terms.T + 1e-3 * np.eye(len(terms)), weighted @ values).astype(np.float32)


def usual_stretch(placements: Sequence[SectionPlacement]) -> Array:
    """The 2 x 2 stretch in (x, z) that undoes the sections' shrinkage."""
    return np.median([one.matrix @ one.rotation.T for one in placements], 0)


class SectionLevel:
    """The guide in the stain's contrast, at one blur. Sections are thin, so it is hardly blurred across them."""

    def __init__(self, guide: Guide, predicted: Volume, sigma_mm: float) -> None:
        self._guide, self._sigma_mm = guide, max(sigma_mm, VOXEL_SIGMA * guide.voxel_mm)
        more_mm = max(sigma_mm**2 - (VOXEL_SIGMA * guide.voxel_mm) ** 2, 0) ** 0.5 * np.array([0.4, 1, 1])
        self._images = [blur(volume, more_mm).array for volume in (guide.outline, predicted)]
        self._step_mm = 1.8 * self._sigma_mm
        self._data_weight = min((self._step_mm / (CORRELATION_LENGTH * guide.size_mm)) ** 2, 1.0)
        self._noise = 1.0

    def samples(
        self, photograph: Photograph, along_mm: float, placement: SectionPlacement, inner: bool
    ) -> SectionSamples:
        """`inner` leaves out the tissue's edge, which in a torn section is not the brain's."""
        spots = photograph.lattice(self._step_mm, 3 * self._sigma_mm).reshape(2, -1)
        outline = photograph.read(photograph.outline, spots, self._sigma_mm)
        kept = outline > (0.85 * outline.max() if inner else 0.002)
        spots, outline = spots[:, kept], outline[kept]
        stain = photograph.read(photograph.stain, spots, self._sigma_mm)
        return SectionSamples(along_mm, placement.basis.at(spots), _shading(spots), outline, stain)

    def _linearised(self, samples: SectionSamples, placement: SectionPlacement, cut: Cut) -> Linearisation:
        grid = self._guide.brain.grid
        across = placement.coefficients.astype(np.float32) @ samples.basis
        cut_basis = cut.across.at(across)
        surface = (cut.along_basis(samples.along_mm) @ cut.coefficients).astype(np.float32)
        index = move(grid.inverse, np.stack([across[0], surface @ cut_basis, across[1]]))
        outline, outline_gradient = linear_with_gradient(self._images[0], index)
        predicted, predicted_gradient = linear_with_gradient(self._images[1], index)
        agreed = 1 / (1 + np.square((outline - samples.outline) / OUTLINE_NOISE)) ** 2
        terms = np.vstack([samples.shading * predicted, samples.shading[:3] * outline])
        weights = _regression(terms, samples.stain, agreed)
        stain_gradient = (weights[:6] @ samples.shading) * predicted_gradient
        stain_gradient += (weights[6:] @ samples.shading[:3]) * outline_gradient
        voxel_mm = float(grid.spacing_mm[0])
        gradients = np.stack([outline_gradient / OUTLINE_NOISE, stain_gradient / self._noise]) / voxel_mm
        gradients[:, 1:] += gradients[:, :1] * surface[[2, 1], None]  # A step across an oblique cut changes y too.
        residuals = [(outline - samples.outline) / OUTLINE_NOISE, (weights @ terms - samples.stain) / self._noise]
        return Linearisation(np.stack(residuals), gradients, cut_basis, predicted)

    def calibrate(self, sections: Sequence[SectionSamples], placements: Sequence[SectionPlacement], cut: Cut) -> None:
        """Take the stain's noise from the present residuals."""
        pairs = zip(sections, placements, strict=True)
        residuals = [self._linearised(one, placement, cut).residuals[1, one.outline > 0.5] for one, placement in pairs]
        self._noise = max(self._noise * 1.5 * float(np.median(np.abs(np.concatenate(residuals)))), 0.005)

    def _prior(self, placement: SectionPlacement, stretch: Array) -> tuple[Array, Array]:
        """The prior precision of each coefficient, and its offset from the prior's mean."""
        precision = np.full(placement.coefficients.shape, (SECTION_WARP * self._guide.size_mm) ** -2)
        precision[:, 0], precision[:, 1:3] = 1e-3, STRAIN**-2
        offset = placement.coefficients.copy()
        offset[:, 0], offset[:, 1:3] = 0, placement.matrix - stretch @ placement.rotation
        return precision.ravel(), offset.ravel()

    def _normal_equations(
        self, samples: SectionSamples, placement: SectionPlacement, cut: Cut, stretch: Array
    ) -> tuple[Array, Array]:
        """The Hessian and gradient of a section's cost, by its placement's coefficients and then by the cut's."""
        linearised = self._linearised(samples, placement, cut)
        root = (self._data_weight / (1 + np.square(linearised.residuals / OUTLIER))) ** 0.5
        blocks = ((2, samples.basis), (1, samples.basis), (0, linearised.cut_basis))
        precision, offset = self._prior(placement, stretch)
        count = len(offset) + len(linearised.cut_basis)
        hessian, gradient = np.zeros((count, count)), np.zeros(count)
        for by_axis, residuals in zip(linearised.gradients * root[:, None], linearised.residuals * root, strict=True):
            used = np.flatnonzero(np.abs(by_axis).max(0) > 0.02)
            jacobian = np.vstack([basis.take(used, 1) * by_axis[axis, used] for axis, basis in blocks])
            hessian += jacobian @ jacobian.T
            gradient += jacobian @ residuals[used]
        hessian[np.diag_indices(len(offset))] += precision
        gradient[: len(offset)] += precision * offset
        # Rotation is free: only a little of the strain's precision is left along it, to damp the step.
        tangent = np.zeros(placement.coefficients.shape)
        tangent[:, 1:3] = placement.rotation @ [[0, -1], [1, 0]] / 2**0.5
        hessian[: len(offset), : len(offset)] -= 0.95 * STRAIN**-2 * np.outer(tangent, tangent)
        return hessian, gradient

    def cost(self, samples: SectionSamples, placement: SectionPlacement, cut: Cut, stretch: Array) -> float:
        precision, offset = self._prior(placement, stretch)
        residuals = self._linearised(samples, placement, cut).residuals
        data_term = self._data_weight * OUTLIER**2 * np.log1p((residuals / OUTLIER) ** 2).sum()
        return float(data_term + precision @ offset**2)

    def optimise_section(
        self, samples: SectionSamples, placement: SectionPlacement, cut: Cut, stretch: Array, steps: int
    ) -> SectionPlacement:
        own = placement.coefficients.size
        for _ in range(steps):
            hessian, gradient = self._normal_equations(samples, placement, cut, stretch)
            step = np.linalg.solve(hessian[:own, :own], gradient[:own])
            placement = replace(placement, coefficients=placement.coefficients - step.reshape(2, -1))
        return placement

    def joint_step(
        self, sections: Sequence[SectionSamples], placements: Sequence[SectionPlacement], cut: Cut
    ) -> tuple[list[SectionPlacement], Cut]:
        """One step for all. The Schur complement eliminates each section's own coefficients, which leaves the cut's."""
        size_mm, stretch = self._guide.size_mm, usual_stretch(placements)
        warp_mm = size_mm * (WARP_IN_SCAN if self._guide.scan_mapping else WARP_IN_ATLAS)
        precision = np.full(cut.coefficients.shape, warp_mm**-2)
        precision[1] *= size_mm**2
        precision[:, 1:3] *= size_mm**2
        precision[0, :3] = precision[1, 0] = 1e-3
        along_bases, hessians, gradients, solved = [], [], [], []
        for samples, placement in zip(sections, placements, strict=True):
            hessian, gradient = self._normal_equations(samples, placement, cut, stretch)
            own = placement.coefficients.size
            solved.append(np.linalg.solve(hessian[:own, :own], np.column_stack([gradient[:own], hessian[:own, own:]])))
            along_bases.append(cut.along_basis(samples.along_mm))
            hessians.append(hessian[own:, own:] - hessian[own:, :own] @ solved[-1][:, 1:])
            gradients.append(gradient[own:] - hessian[own:, :own] @ solved[-1][:, 0])
        whole = np.tensordot(np.einsum("sa,sb->abs", along_bases, along_bases), hessians, 1).transpose(0, 2, 1, 3)
        cut_gradient = np.transpose(along_bases) @ np.array(gradients) + precision * cut.coefficients
        step = np.linalg.solve(whole.reshape(precision.size, -1) + np.diag(precision.ravel()), cut_gradient.ravel())
        step = step.reshape(precision.shape)
        moved = [
            replace(one, coefficients=one.coefficients - (by[:, 0] - by[:, 1:] @ (along_basis @ step)).reshape(2, -1))
            for one, by, along_basis in zip(placements, solved, along_bases, strict=True)
        ]
        return moved, replace(cut, coefficients=cut.coefficients - step)

    def match(self, samples: SectionSamples, placement: SectionPlacement, cut: Cut) -> float:
        """The correlation of the stain with its prediction, away from the edge and with shading taken out of both."""
        core = samples.outline > 0.97
        pair = (samples.stain, self._linearised(samples, placement, cut).predicted)
        a, b = ((one - _regression(samples.shading, one, core) @ samples.shading)[core] for one in pair)
        return float(a @ b / (np.linalg.norm(a) * np.linalg.norm(b) + 1e-6))
