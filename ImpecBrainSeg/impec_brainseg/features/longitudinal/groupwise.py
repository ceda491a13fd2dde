"""Registering an animal's visits to their own mean, after Ashburner and Ridgway 2013.

Scans of one animal differ by noise, shading and a little shape, so squared differences use all that they hold. A prior
that keeps the noise out would also halve a real loss. So the swelling or shrinking of whole labels is tested first, and
what stands out is taken at its full size. Bumps, whose priors widen where the data ask for it, explain the rest.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np

from ...core.atlas.model import AREAS, REGIONS, STRUCTURES, Atlas
from ...core.registration.deformable import FIELD_MARGIN
from ...core.registration.pair import FEWEST_VOXELS, MOST_VOXELS_ACROSS, VOXELS_ACROSS, NoOverlapError, Pair
from ...numerics.deferred import ndimage, special
from ...numerics.flows import Flows, plain_amounts
from ...numerics.grid import Array, Grid, Volume, affine, mean_scale, move, nearest_turn
from ...numerics.rbf import GaussianRBFField, outer_products, times_symmetric
from ...numerics.sampling import nearest, sample
from ...numerics.separable import VOXEL_SIGMA, apply_matrices, axis_matrices, blur, regrid
from ...numerics.threads import chunks, thread_map
from ...progress import Advance

# Lengths are parts of the brain's size.
SIZES = ((math.inf, 0.05), (0.2, 0.001), (0.1, 0.001), (0.045, 0.001))  # a sigma, and the first prior's deviation
REACHES = (math.inf, 0.07)
LEAST_Z = 3.8
LEAST_AREA = 0.003  # Of the brain's volume. A smaller area's change is left to the bumps.
NARROWEST = 0.1  # Of the first prior, where nothing has changed.
WIDENING = 5.0  # A bump's prior variance, against the mean square of its own and its neighbours' heights.
NEIGHBOURS = 0.6  # a sigma, in bumps
RIM = 0.02  # Beyond this the head may change as it likes.
SHADING = 0.08
SETTLING = (0.05, 0.025, 0)  # The further blur in each of the first rounds.
ROUNDS = 4
NODE = 1 / 30
FEW_LABELS = 60
SLOPE_SIGMA = 0.012
FLAT = 1.0
STEPS = 12
LEAST_NOISE = 0.025  # Of the median. In cleaner scans, what is left of shading would pass for change.
SOFTEN = 0.42  # in voxels, against the pull of interpolation
OUTLIER = 5.0  # Deviations of the blurred difference, beyond which it is a lesion or an artefact, not a movement.


@dataclass(frozen=True, eq=False)
class Visit:
    """`pair` holds the scan after bias correction; `pose` takes the animal's own space to its true millimetres."""

    pair: Pair
    pose: Array


@dataclass(frozen=True, eq=False)
class Shape:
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
    """The mean of affine poses without their turns and shifts: from the atlas to the animal's own space."""
    return affine(np.mean([nearest_turn(pose).T @ pose[:3, :3] for pose in poses], axis=0))


def changeable_parts(atlas: Atlas, in_atlas: Array, grid: Grid) -> list[Volume]:
    """Masks of the structures, the regions and the large areas, on a grid whose voxels lie at `in_atlas`."""
    masks = []
    usual = [name for name in (STRUCTURES, REGIONS, AREAS) if name in atlas.layers]
    for name in usual or list(atlas.layers)[:1]:
        labels = nearest(atlas.layers[name].labels, in_atlas)
        counts = np.bincount(labels.reshape(-1))
        least = LEAST_AREA * atlas.brain_mm3 / grid.voxel_mm3 if len(atlas.layers[name].table) > FEW_LABELS else 1
        for index, box in enumerate(ndimage.find_objects(labels), 1):
            if box and counts[index] >= least:
                masks.append(Volume(labels[box] == index, grid.crop(box)))
    return masks


class Alignment:
    """`brain` is a mask in the animal's own space. All visits are treated alike."""

    def __init__(self, visits: Sequence[Visit], brain: Volume) -> None:
        self._brain = brain
        size_mm = self._size_mm = brain.filled_mm3 ** (1 / 3)
        finest_mm = max(mean_scale(one.pair.scan.grid.matrix) / mean_scale(one.pose) for one in visits)
        voxel_mm = float(np.clip(finest_mm, size_mm / MOST_VOXELS_ACROSS, size_mm / VOXELS_ACROSS))
        grid = brain.grid.with_spacing(voxel_mm, 3 * RIM * size_mm)
        self._compared = Volume(regrid(brain, grid, RIM * size_mm, zero_outside=True).array > special.ndtr(-1), grid)
        self._nodes = grid.with_spacing(NODE * size_mm, FIELD_MARGIN * size_mm / 2)
        scans = zip(visits, _equally_blurred(visits), strict=True)
        self._states = [_State(one, scan, grid, self._nodes, size_mm) for one, scan in scans]

    def settle(self, advance: Advance) -> None:
        for number, blur_share in enumerate(SETTLING, 1):
            self._round(blur_share, None)
            advance(number / len(SETTLING))

    def measure_change(self, parts: Sequence[Volume]) -> None:
        """`parts` lie on grids parallel to the brain's."""
        near = regrid(self._compared, self._nodes, zero_outside=True).array > 0.2
        flows = Flows(parts, [reach * self._size_mm for reach in REACHES], Volume(near, self._nodes))
        for _ in range(ROUNDS):
            self._round(0, flows)

    def shapes(self) -> list[Shape]:
        return [one.shape(self._brain) for one in self._states]

    def _round(self, blur_share: float, flows: Flows | None) -> None:
        states = self._states
        look = partial(_State.look, compared=self._compared.array, blur_mm=blur_share * self._size_mm)
        images = thread_map(look, states)
        seen = np.sum([one.weight for one in states], axis=0)
        total = sum(image * one.weight for image, one in zip(images, states, strict=True))
        mean = np.where(seen > 0, total / np.maximum(seen, 1), sum(images) / len(images))
        reference = _Reference(self._compared.with_array(mean), np.asarray(seen > 1.5), self._size_mm)
        thread_map(partial(_State.improve, reference=reference, flows=flows), states)
        heights = sum(one.bumps.heights for one in states) / len(states)
        swelling = sum(one.swelling for one in states) / len(states)
        for one in states:
            one.bumps.heights -= heights
            one.swelling -= swelling


def mean_scan(visits: Sequence[Visit], shapes: Sequence[Shape], brain: Volume) -> Volume:
    """In the animal's own space, with a median of 1000 in the brain. Each scan is resampled once."""
    size_mm = brain.filled_mm3 ** (1 / 3)
    voxel_mm = min(mean_scale(one.pair.scan.grid.matrix) for one in visits)
    grid = brain.grid.with_spacing(float(np.clip(voxel_mm, size_mm / 100, size_mm / VOXELS_ACROSS)), 0.15 * size_mm)
    inside = regrid(brain, grid, zero_outside=True).array > 0.5
    total, count = np.zeros((2, *grid.shape), np.float32)
    for visit, shape in zip(visits, shapes, strict=True):
        points = move(shape.pose, grid.points() + regrid(shape.field, grid).array)
        values, seen = sample(visit.pair.scan, points), visit.pair.scan.grid.contains(points)
        weight = np.where(
            visit.pair.sees(points), np.float32(1), np.float32(0.01) * seen
        )  # A lesion shows only if all have it.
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
        sigmas = np.sqrt((own_variance + SOFTEN**2) * coarsest**2 - own_variance)
        scans.append(blur(visit.pair.scan, sigmas * visit.pair.scan.grid.spacing_mm))
    return scans


class _Reference:
    def __init__(self, mean: Volume, shared: Array, size_mm: float) -> None:
        self.image, self.shared, self.size_mm = mean, shared, size_mm
        raw, slopes = (_slopes(one) for one in (mean, blur(mean, SLOPE_SIGMA * size_mm)))
        # A curve of the intensities changes contrast, and second derivatives change sharpness. Both are fitted by
        # the smoothed terms, whose noise is not the residual's.
        self.terms = _looks(mean.array)
        self.guides = _looks(blur(mean, 2 * SLOPE_SIGMA * size_mm).array)
        # Along a border the slope is only noise, which would slide the cortex. Each keeps its neighbours' direction.
        tensor = blur(mean.with_array(np.stack(outer_products(slopes))), 0.03 * size_mm).array
        strength = tensor[:3].sum(0)
        floor = FLAT * np.percentile(strength[shared][::7], 10) + 1e-12 if shared.any() else 1
        self.slopes = times_symmetric(tensor, slopes) / (strength + np.float32(floor))
        # The image changes by its raw slope, so the cost curves that much more than the tamed slopes say.
        products = np.stack([(self.slopes * one).sum(0) for one in (raw, self.slopes)])
        mixed, own = blur(mean.with_array(products), 0.02 * size_mm).array
        self.stiffening = np.clip(mixed / (own + np.float32(1e-12)), 1, 20)


def _looks(image: Array) -> Array:
    bends = [np.roll(image, 1, axis) + np.roll(image, -1, axis) - 2 * image for axis in range(3)]
    return np.stack([np.ones_like(image), image, image * image, *bends])


def _slopes(image: Volume) -> Array:
    by_index = np.array(np.gradient(image.array))
    return np.asarray(np.tensordot(image.grid.inverse[:3, :3].T.astype(np.float32), by_index, 1))


class _State:
    """One visit's shape, shading and outliers so far."""

    def __init__(self, visit: Visit, scan: Volume, grid: Grid, nodes: Grid, size_mm: float) -> None:
        self._visit, self._scan, self._grid = visit, scan, grid
        self.bumps = GaussianRBFField(nodes, [(sigma * size_mm, spread * size_mm) for sigma, spread in SIZES])
        self.swelling = np.zeros((3, *nodes.shape), np.float32)
        self._normal: Array | None = None
        self._narrowest = NARROWEST * self.bumps.spreads
        self._to_grid = axis_matrices(nodes, grid)
        self._to_nodes = [matrix.T.copy() for matrix in self._to_grid]
        self._gain = np.ones(grid.shape, np.float32)
        self._trust = np.ones(grid.shape, np.float32)

    def look(self, compared: Array, blur_mm: float) -> Array:
        """The scan in the animal's space, with a median of 1."""
        points = move(
            self._visit.pose, self._grid.points() + apply_matrices(self._to_grid, self.bumps.field() + self.swelling)
        )
        seen = np.zeros(self._grid.shape, bool)
        seen[compared] = self._visit.pair.sees(points[:, compared])
        values = Volume(sample(self._scan, points), self._grid)
        self._image = (blur(values, blur_mm) if blur_mm else values).array * self._gain
        self._image /= np.float32(np.median(self._image[seen][::7]) or 1) if seen.any() else 1
        self.weight = seen.astype(np.float32)
        return self._image

    def improve(self, reference: _Reference, flows: Flows | None) -> None:
        weight = self.weight * reference.shared
        if np.count_nonzero(weight) < 10 * FEWEST_VOXELS:
            raise NoOverlapError
        residual = self._unexplained(reference, weight * self._trust)
        self._trust = self._trusted(residual, reference, weight > 0)
        weight *= self._trust
        weighted = reference.slopes * np.sqrt(weight * reference.stiffening)
        force = -apply_matrices(self._to_nodes, reference.slopes * (weight * residual))
        curvature = np.stack([apply_matrices(self._to_nodes, one) for one in outer_products(weighted)])
        variance = self._variance(residual, weight > 0)
        force, curvature = force / variance, curvature / variance
        if flows:
            before, self.swelling = self.swelling, self._swelling(flows, force, curvature, variance)
            force -= times_symmetric(curvature, self.swelling - before)
        self.bumps.newton_step(self.bumps.on_nodes.gathered(force), curvature, STEPS)
        if flows:
            self._adapt()

    def _swelling(self, flows: Flows, force: Array, curvature: Array, variance: np.float32) -> Array:
        """Labels have the first pick: all but the affine is handed back to the data before they are tested."""
        held = self.swelling + self.bumps.field(first=1)
        pull = flows.at_used(force + times_symmetric(curvature, held)).reshape(-1)
        places = flows.at_used(self.bumps.nodes.points())
        terms = np.vstack([np.ones_like(places[:1]), places - places.mean(1, keepdims=True)])
        linear = np.kron(np.eye(3, dtype=np.float32), terms)
        if self._normal is None:
            stiffness, rows = flows.at_used(curvature) * variance, [*flows.matrix, *linear]
            self._normal = np.zeros((len(rows), len(rows)))
            for part in chunks(len(rows), 32):
                pushed = np.stack([times_symmetric(stiffness, row.reshape(3, -1)).reshape(-1) for row in rows[part]])
                self._normal[part] = np.hstack([pushed @ flows.matrix.T, pushed @ linear.T])
        pulls = np.append(flows.matrix @ pull, linear @ pull)
        amounts = plain_amounts(self._normal / variance, pulls.astype(float), len(linear), LEAST_Z)
        return flows.field(amounts[: -len(linear)])

    def _unexplained(self, reference: _Reference, weight: Array) -> Array:
        """The difference from the mean, without that of shading, of contrast and of sharpness."""
        mean, grid = reference.image.array, self._grid
        coarse, sigma_mm = grid.with_spacing(SHADING * reference.size_mm / 2), SHADING * reference.size_mm
        products = Volume(np.stack([self._image * mean * weight, mean * mean * weight]), grid)
        own, usual = regrid(products, coarse, sigma_mm, zero_outside=True).array + np.float32(1e-6)
        gain = regrid(Volume(usual / own, coarse), grid).array
        self._gain *= gain
        residual = self._image * gain - mean
        some = np.flatnonzero(weight > 0.5)[::5]
        terms, guides = (np.stack([one.take(some) for one in many]) for many in (reference.terms, reference.guides))
        shares = np.linalg.lstsq(guides.astype(float) @ terms.T, guides.astype(float) @ residual.take(some), None)[0]
        return np.asarray(residual - np.tensordot(shares.astype(np.float32), reference.terms, 1))

    def _trusted(self, residual: Array, reference: _Reference, used: Array) -> Array:
        """What a shift of the size of a voxel could explain is no outlier."""
        sigma_mm = reference.size_mm / 50
        steepness = np.sqrt(np.square(reference.slopes).sum(0)) * np.float32(reference.size_mm / 150)
        both = blur(reference.image.with_array(np.stack([residual * used, steepness])), sigma_mm).array
        limit = OUTLIER * 1.48 * np.median(np.abs(both[0][used][::5])) + both[1] + np.float32(0.01)
        return np.asarray(1 / (1 + np.square(np.square(both[0] / limit))), np.float32)

    def _variance(self, residual: Array, used: Array) -> np.float32:
        """That of white noise that would look the same once blurred. Neighbours share theirs, so each says less."""
        spacing_mm = self._grid.spacing_mm
        smooth = blur(Volume(residual * used, self._grid), spacing_mm).array[used][::5]
        return np.float32(max((1.48 * np.median(np.abs(smooth))) ** 2 * (4 * np.pi) ** 1.5, LEAST_NOISE**2))

    def _adapt(self) -> None:
        bumps = self.bumps
        for part, shape in list(zip(bumps.on_nodes.parts, bumps.on_nodes.shapes, strict=True))[1:]:
            squares = ndimage.gaussian_filter(np.square(bumps.heights[:, part]).mean(0).reshape(shape), NEIGHBOURS)
            bumps.spreads[part] = np.sqrt(WIDENING * squares.reshape(-1) + self._narrowest[part] ** 2)

    def shape(self, brain: Volume) -> Shape:
        field = Volume(self.bumps.field() + self.swelling, self.bumps.nodes)
        points = brain.filled_points(every=29)
        moved = sample(field, points)
        design = np.vstack([points, np.ones(points.shape[1])]).T
        slopes = np.linalg.lstsq(design, moved.T, None)[0].T
        bend_mm = float(np.sqrt(np.square(moved - slopes @ design.T).sum(0).mean()))
        linear = self._visit.pose @ affine(np.eye(3) + slopes[:, :3], slopes[:, 3])
        unlike = Volume(ndimage.binary_opening((self._trust < 0.3) & (self.weight > 0)), self._grid)
        return Shape(pose=self._visit.pose, field=field, linear=linear, bend_mm=bend_mm, unlike=unlike)
