"""Registering an animal's visits to their own mean, after Ashburner and Ridgway 2013.

Scans of one animal differ by noise, bias and a little shape, so squared differences use all that they hold. A prior
that keeps the noise out would also halve a real loss. So modes that change a label's volume or the cortex's thickness
are fitted first, by forward selection, which does not shrink them. Gaussian RBFs, whose prior variances adapt to the
data, then fit the smooth residual field.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np

from ...core.registration.deformable import FIELD_MARGIN
from ...core.registration.pair import FEWEST_VOXELS, MOST_VOXELS_ACROSS, VOXELS_ACROSS, NoOverlapError, Pair
from ...numerics.deferred import ndimage, special
from ...numerics.grid import Array, Grid, Volume, affine, mean_scale, move, nearest_rotation
from ...numerics.rbf import GaussianRBFField, outer_products, times_symmetric
from ...numerics.sampling import sample
from ...numerics.separable import VOXEL_SIGMA, apply_matrices, axis_matrices, blur, image_gradient, regrid
from ...numerics.threads import chunks, thread_map
from ...numerics.volume_modes import VolumeModes, forward_selection
from ...progress import Advance

# Lengths are parts of the brain's size.
SCALES = ((math.inf, 0.05), (0.2, 0.001), (0.1, 0.001), (0.045, 0.001))  # an RBF's sigma, and its first prior SD
SCREENING_LENGTHS = (math.inf, 0.07)  # A label that grows displaces all else, or compresses its neighbours.
LEAST_Z = 3.8  # Noise seldom takes one of a few hundred modes this far.
LEAST_PRIOR_SD = 0.1  # Of the first one, where nothing has changed.
PRIOR_GAIN = 5.0  # A coefficient's prior variance, against the mean square of itself and its neighbours.
NEIGHBOURS = 0.6  # a sigma, in RBFs
RIM = 0.02  # Beyond this the head may change as it likes.
BIAS_SIGMA = 0.08  # of the bias field between visits
COARSE_SIGMAS = (0.05, 0.025, 0)  # The further blur in each of the first iterations.
ITERATIONS = 4  # with the volume modes
NODE_SPACING = 1 / 30
GRADIENT_SIGMA = 0.012
FLAT = 1.0  # Times the structure tensor's 10th percentile: a weaker gradient is damped.
CG_ITERATIONS = 12
LEAST_NOISE = 0.025  # Of the median. In cleaner scans, what is left of the bias would pass for change.
PRESMOOTHING = 0.42  # In voxels. Without it, interpolation's smoothing biases the fit to half voxels.
OUTLIER = 5.0  # Deviations of the blurred difference, beyond which it is a lesion or an artefact, not a movement.


@dataclass(frozen=True, eq=False)
class Visit:
    """`pair` holds the scan after bias correction; `pose` takes the animal's own space to its true millimetres.

    A `push` is the mass effect of its injury, which follows the pose.
    """

    pair: Pair
    pose: Array
    push: Volume | None = None

    def pushed(self, points: Array) -> Array:
        return points + sample(self.push, points) if self.push else points


@dataclass(frozen=True, eq=False)
class VisitDeformation:
    """A visit against the mean: `field` displaces, then `pose` places. `unlike` is where it looks different.

    `linear` is the affine nearest to both together, and `bend_mm` what that leaves over.
    """

    pose: Array
    field: Volume
    linear: Array
    bend_mm: float
    unlike: Volume

    def to_scan(self, points: Array) -> Array:
        return move(self.pose, points + sample(self.field, points))


def mean_stretch(poses: Sequence[Array]) -> Array:
    """The mean of affine poses without their rotations and translations: from the atlas to the animal's own space."""
    return affine(np.mean([nearest_rotation(pose).T @ pose[:3, :3] for pose in poses], axis=0))


class GroupwiseRegistration:
    """`brain` is a mask in the animal's own space. All visits are treated alike."""

    def __init__(self, visits: Sequence[Visit], brain: Volume) -> None:
        self._brain = brain
        size_mm = self._size_mm = brain.filled_mm3 ** (1 / 3)
        finest_mm = max(mean_scale(one.pair.scan.grid.matrix) / mean_scale(one.pose) for one in visits)
        voxel_mm = float(np.clip(finest_mm, size_mm / MOST_VOXELS_ACROSS, size_mm / VOXELS_ACROSS))
        grid = brain.grid.with_spacing(voxel_mm, 3 * RIM * size_mm)
        self._compared = Volume(regrid(brain, grid, RIM * size_mm, zero_outside=True).array > special.ndtr(-1), grid)
        self.nodes = grid.with_spacing(NODE_SPACING * size_mm, FIELD_MARGIN * size_mm / 2)
        scans = zip(visits, _equally_blurred(visits), strict=True)
        self._states = [_VisitState(one, scan, grid, self.nodes, size_mm) for one, scan in scans]

    def align_coarsely(self, advance: Advance) -> None:
        for number, blur_share in enumerate(COARSE_SIGMAS, 1):
            self._iterate(blur_share, None)
            advance(number / len(COARSE_SIGMAS))

    def measure_change(self, parts: Sequence[Volume], more: Sequence[Callable[[], Array]]) -> None:
        """`parts` lie on grids parallel to the brain's. `more` make further modes on `nodes`."""
        near = regrid(self._compared, self.nodes, zero_outside=True).array > 0.2
        lengths_mm = [length * self._size_mm for length in SCREENING_LENGTHS]
        modes = VolumeModes(parts, lengths_mm, Volume(near, self.nodes), more)
        for _ in range(ITERATIONS):
            self._iterate(0, modes)

    def shapes(self) -> list[VisitDeformation]:
        return [one.shape(self._brain) for one in self._states]

    def _iterate(self, blur_share: float, modes: VolumeModes | None) -> None:
        states = self._states
        resample = partial(_VisitState.resampled, compared=self._compared.array, blur_mm=blur_share * self._size_mm)
        images = thread_map(resample, states)
        seen = np.sum([one.weight for one in states], axis=0)
        total = sum(image * one.weight for image, one in zip(images, states, strict=True))
        mean = np.where(seen > 0, total / np.maximum(seen, 1), sum(images) / len(images))
        reference = _MeanImage(self._compared.with_array(mean), np.asarray(seen > 1.5), self._size_mm)
        thread_map(partial(_VisitState.update, reference=reference, modes=modes), states)
        coefficients = sum(one.rbf.coefficients for one in states) / len(states)
        mode_field = sum(one.mode_field for one in states) / len(states)
        for one in states:
            one.rbf.coefficients -= coefficients
            one.mode_field -= mode_field


def mean_scan(visits: Sequence[Visit], shapes: Sequence[VisitDeformation], brain: Volume) -> Volume:
    """In the animal's own space, with a median of 1000 in the brain. Each scan is resampled once."""
    size_mm = brain.filled_mm3 ** (1 / 3)
    voxel_mm = min(mean_scale(one.pair.scan.grid.matrix) for one in visits)
    grid = brain.grid.with_spacing(float(np.clip(voxel_mm, size_mm / 100, size_mm / VOXELS_ACROSS)), 0.15 * size_mm)
    inside = regrid(brain, grid, zero_outside=True).array > 0.5
    total, count = np.zeros((2, *grid.shape), np.float32)
    for visit, shape in zip(visits, shapes, strict=True):
        points = move(shape.pose, grid.points() + regrid(shape.field, grid).array)
        values, seen = sample(visit.pair.scan, points), visit.pair.scan.grid.contains(points)
        # A lesion shows only if all have it.
        weight = np.where(visit.pair.sees(points), np.float32(1), np.float32(0.01) * seen)
        total += weight * values * (1000 / np.median(values[inside & seen]))
        count += weight
    return Volume(total / np.maximum(count, 1e-6), grid)


def _equally_blurred(visits: Sequence[Visit]) -> list[Volume]:
    """Each as coarse as the coarsest, along each direction. A sharper edge would otherwise pass for a moved one."""
    steps = [np.linalg.inv(one.pose[:3, :3]) @ one.pair.scan.grid.matrix[:3, :3] for one in visits]
    scans = []
    for visit, own in zip(visits, steps, strict=True):
        lengths = np.linalg.norm(own, axis=0)
        coarsest = np.max([np.linalg.norm((own / lengths).T @ other, axis=1) for other in steps], axis=0) / lengths
        own_variance = VOXEL_SIGMA**2 + 1 / 6  # in voxels, with that of linear interpolation
        sigmas = np.sqrt((own_variance + PRESMOOTHING**2) * coarsest**2 - own_variance)
        scans.append(blur(visit.pair.scan, sigmas * visit.pair.scan.grid.spacing_mm))
    return scans


class _MeanImage:
    def __init__(self, mean: Volume, shared: Array, size_mm: float) -> None:
        self.image, self.shared, self.size_mm = mean, shared, size_mm
        raw, smooth = (image_gradient(one) for one in (mean, blur(mean, GRADIENT_SIGMA * size_mm)))
        # A curve of the intensities changes contrast, and second derivatives change sharpness. The smoothed terms
        # are instrumental variables for both, since their noise is not the residual's.
        self.terms = _appearance_terms(mean.array)
        self.instruments = _appearance_terms(blur(mean, 2 * GRADIENT_SIGMA * size_mm).array)
        # Along a border the gradient is only noise, which would slide the cortex. The structure tensor projects it out.
        tensor = blur(mean.with_array(np.stack(outer_products(smooth))), 0.03 * size_mm).array
        strength = tensor[:3].sum(0)
        floor = FLAT * np.percentile(strength[shared][::7], 10) + 1e-12 if shared.any() else 1
        self.image_gradient = times_symmetric(tensor, smooth) / (strength + np.float32(floor))
        # The image changes by its raw gradient, so the Hessian is that much larger than the filtered one says.
        products = np.stack([(self.image_gradient * one).sum(0) for one in (raw, self.image_gradient)])
        mixed, own = blur(mean.with_array(products), 0.02 * size_mm).array
        self.hessian_factor = np.clip(mixed / (own + np.float32(1e-12)), 1, 20)


def _appearance_terms(image: Array) -> Array:
    second_differences = [np.roll(image, 1, axis) + np.roll(image, -1, axis) - 2 * image for axis in range(3)]
    return np.stack([np.ones_like(image), image, image * image, *second_differences])


class _VisitState:
    """One visit's deformation, bias field and outliers so far."""

    def __init__(self, visit: Visit, scan: Volume, grid: Grid, nodes: Grid, size_mm: float) -> None:
        self._visit, self._scan, self._grid = visit, scan, grid
        self.rbf = GaussianRBFField(nodes, [(sigma * size_mm, sd * size_mm) for sigma, sd in SCALES])
        self.mode_field = np.zeros((3, *nodes.shape), np.float32)
        self._normal: Array | None = None
        self._least_prior_sd = LEAST_PRIOR_SD * self.rbf.prior_sd
        self._to_grid = axis_matrices(nodes, grid)
        self._to_nodes = [matrix.T.copy() for matrix in self._to_grid]
        self._gain = np.ones(grid.shape, np.float32)
        self._robust_weight = np.ones(grid.shape, np.float32)

    def resampled(self, compared: Array, blur_mm: float) -> Array:
        """The scan in the animal's space, with a median of 1."""
        moved = self._grid.points() + apply_matrices(self._to_grid, self.rbf.field() + self.mode_field)
        points = self._visit.pushed(move(self._visit.pose, moved))
        seen = np.zeros(self._grid.shape, bool)
        seen[compared] = self._visit.pair.sees(points[:, compared])
        values = Volume(sample(self._scan, points), self._grid)
        self._image = (blur(values, blur_mm) if blur_mm else values).array * self._gain
        self._image /= np.float32(np.median(self._image[seen][::7]) or 1) if seen.any() else 1
        self.weight = seen.astype(np.float32)
        return self._image

    def update(self, reference: _MeanImage, modes: VolumeModes | None) -> None:
        weight = self.weight * reference.shared
        if np.count_nonzero(weight) < 10 * FEWEST_VOXELS:
            raise NoOverlapError
        residual = self._residual(reference, weight * self._robust_weight)
        self._robust_weight = self._robust_weights(residual, reference, weight > 0)
        weight *= self._robust_weight
        weighted = reference.image_gradient * np.sqrt(weight * reference.hessian_factor)
        gradient = apply_matrices(self._to_nodes, reference.image_gradient * (weight * residual))
        hessian = np.stack([apply_matrices(self._to_nodes, one) for one in outer_products(weighted)])
        variance = self._variance(residual, weight > 0)
        gradient, hessian = gradient / variance, hessian / variance
        if modes:
            before, self.mode_field = self.mode_field, self._fitted_modes(modes, gradient, hessian, variance)
            gradient += times_symmetric(hessian, self.mode_field - before)
        self.rbf.newton_step(self.rbf.on_nodes.adjoint(gradient), hessian, CG_ITERATIONS)
        if modes:
            self._update_prior()

    def _fitted_modes(self, modes: VolumeModes, gradient: Array, hessian: Array, variance: np.float32) -> Array:
        """Selects the per-label volume modes as if only the affine had been fitted, so that the RBFs hide none."""
        non_affine = self.mode_field + self.rbf.field(first=1)
        descent = modes.at_used(times_symmetric(hessian, non_affine) - gradient).reshape(-1)
        places = modes.at_used(self.rbf.nodes.points())
        terms = np.vstack([np.ones_like(places[:1]), places - places.mean(1, keepdims=True)])
        linear = np.kron(np.eye(3, dtype=np.float32), terms)
        if self._normal is None:
            unit_hessian, rows = modes.at_used(hessian) * variance, [*modes.matrix, *linear]
            self._normal = np.zeros((len(rows), len(rows)))
            for part in chunks(len(rows), 32):
                products = np.stack(
                    [times_symmetric(unit_hessian, row.reshape(3, -1)).reshape(-1) for row in rows[part]]
                )
                self._normal[part] = np.hstack([products @ modes.matrix.T, products @ linear.T])
        right_side = np.append(modes.matrix @ descent, linear @ descent)
        coefficients = forward_selection(self._normal / variance, right_side.astype(float), len(linear), LEAST_Z)
        return modes.field(coefficients[: -len(linear)])

    def _residual(self, reference: _MeanImage, weight: Array) -> Array:
        """The difference from the mean, without that of bias, of contrast and of sharpness."""
        mean, grid = reference.image.array, self._grid
        coarse, sigma_mm = grid.with_spacing(BIAS_SIGMA * reference.size_mm / 2), BIAS_SIGMA * reference.size_mm
        products = Volume(np.stack([self._image * mean * weight, mean * mean * weight]), grid)
        own, usual = regrid(products, coarse, sigma_mm, zero_outside=True).array + np.float32(1e-6)
        gain = regrid(Volume(usual / own, coarse), grid).array
        self._gain *= gain
        residual = self._image * gain - mean
        some = np.flatnonzero(weight > 0.5)[::5]
        terms = np.stack([one.take(some) for one in reference.terms])
        instruments = np.stack([one.take(some) for one in reference.instruments], dtype=float)
        betas = np.linalg.lstsq(instruments @ terms.T, instruments @ residual.take(some), None)[0]
        return np.asarray(residual - np.tensordot(betas.astype(np.float32), reference.terms, 1))

    def _robust_weights(self, residual: Array, reference: _MeanImage, used: Array) -> Array:
        """Near 0 for outliers. What a shift of the size of a voxel could explain is none."""
        sigma_mm = reference.size_mm / 50
        gradient_norm = np.sqrt(np.square(reference.image_gradient).sum(0)) * np.float32(reference.size_mm / 150)
        both = blur(reference.image.with_array(np.stack([residual * used, gradient_norm])), sigma_mm).array
        limit = OUTLIER * 1.48 * np.median(np.abs(both[0][used][::5])) + both[1] + np.float32(0.01)
        return np.asarray(1 / (1 + np.square(np.square(both[0] / limit))), np.float32)

    def _variance(self, residual: Array, used: Array) -> np.float32:
        """That of white noise that would look the same once blurred. Neighbours share theirs, so each says less."""
        spacing_mm = self._grid.spacing_mm
        smooth = blur(Volume(residual * used, self._grid), spacing_mm).array[used][::5]
        return np.float32(max((1.48 * np.median(np.abs(smooth))) ** 2 * (4 * np.pi) ** 1.5, LEAST_NOISE**2))

    def _update_prior(self) -> None:
        """Re-estimates the prior from the coefficients, as in automatic relevance determination."""
        rbf = self.rbf
        for part, shape in list(zip(rbf.on_nodes.parts, rbf.on_nodes.shapes, strict=True))[1:]:
            squares = ndimage.gaussian_filter(np.square(rbf.coefficients[:, part]).mean(0).reshape(shape), NEIGHBOURS)
            rbf.prior_sd[part] = np.sqrt(PRIOR_GAIN * squares.reshape(-1) + self._least_prior_sd[part] ** 2)

    def shape(self, brain: Volume) -> VisitDeformation:
        field = Volume(self.rbf.field() + self.mode_field, self.rbf.nodes)
        points = brain.filled_points(every=29)
        moved = sample(field, points)
        design = np.vstack([points, np.ones(points.shape[1])]).T
        fitted = np.linalg.lstsq(design, moved.T, None)[0].T
        bend_mm = float(np.sqrt(np.square(moved - fitted @ design.T).sum(0).mean()))
        linear = self._visit.pose @ affine(np.eye(3) + fitted[:, :3], fitted[:, 3])
        unlike = Volume(ndimage.binary_opening((self._robust_weight < 0.3) & (self.weight > 0)), self._grid)
        if self._visit.push:
            pose, nodes = self._visit.pose, field.grid.points()
            field = field.with_array(
                move(np.linalg.inv(pose), self._visit.pushed(move(pose, nodes + field.array))) - nodes
            )
        return VisitDeformation(pose=self._visit.pose, field=field, linear=linear, bend_mm=bend_mm, unlike=unlike)
