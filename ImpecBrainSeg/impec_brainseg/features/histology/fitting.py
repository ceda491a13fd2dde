"""Gauss-Newton on outlines and stain together, over every section's placement and the cut that they share."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike

from ...numerics.deferred import spatial
from ...numerics.grid import Array, Volume, move
from ...numerics.sampling import linear_with_gradient
from ...numerics.separable import VOXEL_SIGMA, blur
from ...numerics.threads import thread_map
from .geometry import Cut, SectionPlacement
from .guide import Guide
from .photographs import Photograph

# Parts of the brain's size. The warps and the drift are the priors' standard deviations.
SECTION_WARP = 0.015
WARP_IN_SCAN = 0.003  # A fixed brain keeps nearly its living shape,
WARP_IN_ATLAS = 0.015  # but differs more from the atlas's.
CORRELATION_LENGTH = 0.05  # Of the residuals. Finer pixels bring no more evidence.
DRIFT = 0.05  # Of a piece that lies apart,
PIECE_STRAIN = 0.1  # and how far it turns or stretches, as a ratio.
STRAIN = 0.03  # How far one section's stretch may differ from the others'.
OUTLINE_NOISE, LEAST_NOISE = 0.15, 0.003
INNER = 0.85  # Of the blurred outline: above it, a spot hardly feels the edge.
OWN_CONTRAST = 0.05  # The ridge that holds a section to the contrast of its series, and keeps it from turning it round.
NOTHING_LOST = np.zeros((2, 0))
OUTLIER = 2.0  # The scale of Cauchy's loss, in noise levels. A residual beyond it, as in a tear, counts less and less.


@dataclass(frozen=True, eq=False)
class SectionSamples:
    """A section at one blur. `shading` holds polynomials, which take up uneven staining. `noise` is the stain's."""

    along_mm: float
    basis: Array
    shading: Array
    outline: Array
    stain: Array
    noise: float = 1.0

    def inner(self) -> "SectionSamples":
        """Without the tissue's edge, which in a torn section is not the brain's."""
        kept = self.outline > INNER * self.outline.max()
        arrays = ("basis", "shading", "outline", "stain")
        return replace(self, **{name: getattr(self, name)[..., kept] for name in arrays})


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


def _regression(terms: Array, values: Array, weights: Array, ridge: ArrayLike = 0.0) -> Array:
    weighted = terms * weights
    penalty = np.eye(len(terms)) * (1e-3 + np.multiply(ridge, weights.sum()))
    return np.linalg.solve(weighted @ terms.T + penalty, weighted @ values).astype(np.float32)


def tamed(values: Array) -> Array:
    """Held near their median, so that a crumb or a hole does not decide a correlation."""
    middle = np.median(values)
    reach = 4 * np.median(np.abs(values - middle)) + LEAST_NOISE
    return np.clip(values, middle - reach, middle + reach)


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

    def samples(
        self, photograph: Photograph, along_mm: float, placement: SectionPlacement, lost: Array
    ) -> SectionSamples:
        """The outline is left out near the (2, N) spots of `lost` tissue, and wherever else it is not the brain's."""
        spots = photograph.lattice(self._step_mm, 3 * self._sigma_mm).reshape(2, -1)
        outline = photograph.read(photograph.outline, spots, self._sigma_mm)
        kept = outline > 0.002
        if (unknown := np.hstack([lost, photograph.unknown_spots])).size:
            kept &= spatial.KDTree(unknown.T).query(spots.T)[0] > 2 * self._sigma_mm
        kept |= outline > INNER * outline.max()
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
        weights = _regression(terms, samples.stain, agreed, np.repeat([0, OWN_CONTRAST], [6, 3]))
        stain_gradient = (weights[:6] @ samples.shading) * predicted_gradient
        stain_gradient += (weights[6:] @ samples.shading[:3]) * outline_gradient
        voxel_mm = float(grid.spacing_mm[0])
        gradients = np.stack([outline_gradient / OUTLINE_NOISE, stain_gradient / samples.noise]) / voxel_mm
        gradients[:, 1:] += gradients[:, :1] * surface[[2, 1], None]  # A step across an oblique cut changes y too.
        residuals = [(outline - samples.outline) / OUTLINE_NOISE, (weights @ terms - samples.stain) / samples.noise]
        return Linearisation(np.stack(residuals), gradients, cut_basis, predicted)

    def calibrated(
        self, sections: Sequence[SectionSamples], placements: Sequence[SectionPlacement], cut: Cut
    ) -> list[SectionSamples]:
        """With the stain's noise taken from the present residuals: the series', or a section's own if that is more.

        The guide does not show the cerebellum's layers, and they must not outweigh its outline.
        """
        residuals = [
            one.noise
            * np.abs(self._linearised(one, placement, cut).residuals[1, one.outline > 0.5 * one.outline.max()])
            for one, placement in zip(sections, placements, strict=True)
        ]
        usual = max(float(np.median(np.concatenate(residuals))), LEAST_NOISE)
        return [
            replace(one, noise=1.5 * max(usual, float(np.median(own))))
            for one, own in zip(sections, residuals, strict=True)
        ]

    def _prior(self, placement: SectionPlacement, stretch: Array) -> tuple[Array, Array]:
        """The prior precision of each coefficient, and its offset from the prior's mean."""
        precision = np.full(placement.coefficients.shape, (SECTION_WARP * self._guide.size_mm) ** -2)
        precision[:, 0], precision[:, 1:3] = 1e-3, STRAIN**-2
        pieces = [(DRIFT * self._guide.size_mm) ** -2, PIECE_STRAIN**-2, PIECE_STRAIN**-2]
        precision[:, placement.basis.smooth.count :] = pieces * (placement.basis.piece_count - 1)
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

    def data_cost(self, samples: SectionSamples, placement: SectionPlacement, cut: Cut) -> float:
        residuals = self._linearised(samples, placement, cut).residuals
        return float(self._data_weight * OUTLIER**2 * np.log1p((residuals / OUTLIER) ** 2).sum())

    def cost(self, samples: SectionSamples, placement: SectionPlacement, cut: Cut, stretch: Array) -> float:
        precision, offset = self._prior(placement, stretch)
        return self.data_cost(samples, placement, cut) + float(precision @ offset**2)

    def misfit(self, samples: SectionSamples, placement: SectionPlacement, cut: Cut, stretch: Array) -> float:
        """The cost of the outline and the warp alone, for each sample. It is comparable between fits."""
        return (
            self.cost(replace(samples, noise=np.inf), placement, cut, stretch) / self._data_weight / len(samples.stain)
        )

    def optimise_section(
        self, samples: SectionSamples, placement: SectionPlacement, cut: Cut, stretch: Array, steps: int
    ) -> SectionPlacement:
        own = placement.coefficients.size
        for _ in range(steps):
            hessian, gradient = self._normal_equations(samples, placement, cut, stretch)
            step = np.linalg.solve(hessian[:own, :own], gradient[:own])
            placement = placement.stepped(step)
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
        equations = thread_map(
            lambda pair: self._normal_equations(*pair, cut, stretch), zip(sections, placements, strict=True)
        )
        for samples, placement, (hessian, gradient) in zip(sections, placements, equations, strict=True):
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
            one.stepped(by[:, 0] - by[:, 1:] @ (along_basis @ step))
            for one, by, along_basis in zip(placements, solved, along_bases, strict=True)
        ]
        return moved, replace(cut, coefficients=cut.coefficients - step)

    def match(self, samples: SectionSamples, placement: SectionPlacement, cut: Cut) -> float:
        """The correlation of the stain with its prediction, away from the edge and with shading taken out of both."""
        core = samples.outline > 0.97 * samples.outline.max()
        pair = (samples.stain, self._linearised(samples, placement, cut).predicted)
        seen, b = ((one - _regression(samples.shading, one, core) @ samples.shading)[core] for one in pair)
        a = tamed(seen)
        return float(a @ b / (np.linalg.norm(a) * np.linalg.norm(b) + 1e-6))
