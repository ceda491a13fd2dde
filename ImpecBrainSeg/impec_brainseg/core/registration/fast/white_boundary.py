"""Fitting the boundary between cortex and white matter to the scan, below the voxel.

The deformation follows the pial surface, the brain's strongest edge, and drags the white boundary along. So round each
point of that boundary, the warped scan and the template are averaged to profiles across it, and one is regressed on the
other and on how that changes as the boundary moves. Regressing the voxels themselves would fail on a real scan, which
differs from the template along the boundary too.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from ....numerics.deferred import special
from ....numerics.grid import Array, Grid, Volume, move
from ....numerics.sampling import sample
from ....numerics.separable import VOXEL_SIGMA, axis_matrices, blur, regrid
from ....numerics.threads import thread_map, together
from ..boundaries import CortexBoundaries
from ..pair import Pair

ROUNDS = 3
# Lengths are parts of the brain's size.
REACH = 0.025  # of the mode
HALF_WIDTH, BINS = 0.045, 9  # of a profile
NODE_SPACING = 0.065
POOLING = 0.06  # The sigma of the patch that a profile is averaged over.
SCALES = ((math.inf, 0.006), (0.15, 0.004), (0.0, 0.003))  # A further sigma, and the offset's prior SD at that scale.
LONGEST_OFFSET = 0.025  # Beyond it the mode would fold.
MOST_BLUR_STEP = 0.017
MOST_OUTSIDE = 0.05  # Where the blurred pial surface shows more than this, the profile is not the white boundary's.
CORRELATION = 3  # Neighbouring bins share their noise, so a profile's residual understates it by this factor.
OUTLIER = 4  # A patch whose residual variance is over this many times the mean counts for less.
FEWEST_VOXELS = 2000

ToScan = Callable[[Array], Array]


@dataclass(frozen=True, eq=False)
class _Evidence:
    """On each node's offset: the precision, and that times the step. `misfit` is the mean profile's, as mm2."""

    information: Array
    score: Array
    misfit: float


class _Band:
    """The voxels along the boundary, by node and by height."""

    def __init__(self, shape: CortexBoundaries, lattice: Grid, size_mm: float) -> None:
        grid = self.grid = shape.cortex.grid
        self.nodes = grid.with_spacing(NODE_SPACING * size_mm)
        cortex, white = shape.cortex.array, shape.white
        edge = np.float32(special.ndtr(-HALF_WIDTH / REACH))
        both = cortex + white
        self._voxels = np.flatnonzero(
            (both > 0.8) & (np.minimum(cortex, white) > edge * both) & (shape.outside < MOST_OUTSIDE)
        )
        self.points = move(grid.matrix, np.array(np.unravel_index(self._voxels, grid.shape), np.float32))
        index = np.rint(move(self.nodes.inverse, self.points)).astype(np.intp)
        node = np.ravel_multi_index(tuple(index), self.nodes.shape, mode="clip")
        height = special.ndtri(white.take(self._voxels) / both.take(self._voxels)) * (REACH / HALF_WIDTH)
        self._cell = np.clip((height + 1) * BINS / 2, 0, BINS - 1).astype(np.intp) * self.nodes.size + node
        self.used = np.flatnonzero(np.bincount(node))
        self.mode = regrid(shape.mode(white), lattice, zero_outside=True)
        self.normals = sample(self.mode, self.points)
        self._pooling = axis_matrices(self.nodes, self.nodes, POOLING * size_mm, zero_outside=True)

    def terms(self, image: Array) -> list[Array]:
        """An image's values, their change as the cortex thickens by 1 mm, and that as it blurs by 1 mm2."""
        grid, here = self.grid, image.take(self._voxels)
        strides = (grid.shape[1] * grid.shape[2], grid.shape[2], 1)
        ahead, behind = (
            np.stack([image.take(self._voxels + sign * one, mode="clip") for one in strides]) for sign in (1, -1)
        )
        by_offset = (grid.inverse[:3, :3].astype(np.float32) @ self.normals * (behind - ahead)).sum(0) / 2
        return [here, by_offset, ((ahead + behind).sum(0) - 6 * here) / np.float32(2 * grid.spacing_mm[0] ** 2)]

    def profiles(self, rows: Sequence[Array], seen: Array) -> tuple[Array, Array]:
        """The (nodes, bins, rows) means round each used node, and their (nodes, bins) counts."""
        along_k, along_j, along_i = self._pooling

        def pooled(row: Array) -> Array:
            sums = np.bincount(self._cell, row * seen, BINS * self.nodes.size).astype(np.float32)
            sums = along_j @ (sums.reshape(-1, *self.nodes.shape[1:]) @ along_i.T)
            return np.asarray(along_k @ sums.reshape(BINS, len(along_k), -1)).reshape(BINS, -1).take(self.used, 1)

        sums = np.stack(thread_map(pooled, [np.ones_like(rows[0]), *rows]), dtype=float).T
        return sums / (sums[..., :1] + 1e-9), sums[..., 0]


class _Channel:
    """One scan, and how blurred it has turned out to be."""

    def __init__(self, pair: Pair, to_scan: ToScan) -> None:
        self._pair, self._to_scan = pair, to_scan
        self._scan = blur(pair.scan, VOXEL_SIGMA * pair.scan.grid.spacing_mm)
        # A voxel's own blur counts three times: as scanned, as smoothed here, and as interpolated.
        own_mm = VOXEL_SIGMA * pair.template.image.grid.spacing_mm
        self._variance = 3 * np.square(pair.scan_sigma_mm) - 2 * own_mm**2

    def evidence(self, band: _Band, atlas_points: Array) -> _Evidence | None:
        pair = self._pair
        self._variance = np.maximum(self._variance, (VOXEL_SIGMA * band.grid.spacing_mm) ** 2)
        template, points = together(
            lambda: regrid(pair.template.image, band.grid, np.sqrt(self._variance), zero_outside=True).array,
            lambda: self._to_scan(atlas_points),
        )
        seen = pair.sees(points)
        if np.count_nonzero(seen) < FEWEST_VOXELS or not template.any():
            return None
        rows = [*band.terms(template / np.abs(template).max()), sample(self._scan, points)]
        found = _regression(*band.profiles(rows, seen))
        if found is None:
            return None
        most = (MOST_BLUR_STEP * pair.template.size_mm) ** 2
        self._variance = self._variance + np.clip(found[1], -self._variance.mean() / 2, most)
        return found[0]


def _regression(profiles: Array, counts: Array) -> tuple[_Evidence, float] | None:
    """The profiles are of 1, the template's `terms` and the scan. Each has its own gain and background.

    Also returns by how many mm2 the scan is more blurred than the template.
    """
    by_bin = counts.sum(0) + 1e-9
    mean = np.einsum("nb,nbr->br", counts, profiles) / by_bin[:, None]
    gain = np.linalg.lstsq(mean[:, :2], mean[:, -1], None)[0][1]
    if not gain > 0:
        return None
    local, rest = profiles[..., :2], profiles[..., 2:] / (1, 1, gain)
    weighted = local.transpose(0, 2, 1) * counts[:, None]
    normal = weighted @ local
    fitted = np.linalg.solve(normal + (1e-5 * normal[:, 1:, 1:] + 1e-12) * np.eye(2), weighted @ rest)
    by_offset, by_blur, excess = np.moveaxis(rest - local @ fitted, -1, 0)
    local_gain = np.clip(fitted[:, 1, -1:], 0.3, 3)
    by_offset, by_blur = by_offset * local_gain, by_blur * local_gain
    with_offset, with_excess = (
        np.sum(counts * by_blur * one) / (np.sum(counts * by_blur**2) + 1e-12) for one in (by_offset, excess)
    )
    by_offset, excess = by_offset - with_offset * by_blur, excess - with_excess * by_blur
    information, score = (counts * by_offset**2).sum(1) + 1e-12, (counts * by_offset * excess).sum(1)
    step = score.sum() / information.sum()
    misfit = np.sum((counts * (excess - step * by_offset)).sum(0) ** 2 / by_bin) / information.sum()
    residual = np.maximum((counts * excess**2).sum(1) - score**2 / information, 0)
    noise = CORRELATION / (BINS - 3) * np.maximum(residual.mean(), residual / OUTLIER) + 1e-12
    return _Evidence(information / noise, score / noise, float(misfit)), float(with_excess - step * with_offset)


def _update(offsets_mm: Array, found: Sequence[_Evidence], band: _Band, size_mm: float) -> None:
    """Backfits each scale of the offset. No amount of data averages a misfit of the mean profile away."""
    sums = Volume(np.zeros((2, *band.nodes.shape), np.float32), band.nodes)
    sums.array.reshape(2, -1)[:, band.used] = np.sum([(one.information, one.score) for one in found], axis=0)
    misfit = np.average([one.misfit for one in found], weights=[one.information.sum() for one in found])
    for offset, (sigma, sd) in zip(offsets_mm, SCALES, strict=True):
        if math.isinf(sigma):
            information, score = sums.array.sum((1, 2, 3))
        else:
            information, score = regrid(sums, band.nodes, sigma * size_mm, zero_outside=True).array
        noise, prior = (1 + (sigma / POOLING) ** 2) ** -1.5, (sd * size_mm) ** 2
        better = (information * offset + score) / (information * (1 + misfit / prior) + noise / prior + 1e-20)
        sums.array[1] -= sums.array[0] * (better - offset)
        offset[...] = better


def fit_white_boundary(
    masks: Volume, pairs: Sequence[Pair], to_scans: Sequence[ToScan], lattice: Grid
) -> Volume | None:
    """The displacement on `lattice` that comes before each of `to_scans`. `masks` are `cortex_masks`."""
    size_mm = pairs[0].template.size_mm
    grid = masks.grid.with_spacing(max(pairs[0].usual_mm, masks.grid.spacing_mm.min()))
    shape, channels = together(
        lambda: CortexBoundaries.on(grid, masks, REACH * size_mm), lambda: list(map(_Channel, pairs, to_scans))
    )
    band = _Band(shape, lattice, size_mm)
    if band.points.shape[1] < FEWEST_VOXELS:
        return None
    offsets_mm = np.zeros((len(SCALES), *band.nodes.shape), np.float32)

    def total() -> Volume:
        return Volume(np.clip(offsets_mm.sum(0), -LONGEST_OFFSET * size_mm, LONGEST_OFFSET * size_mm), band.nodes)

    for _ in range(ROUNDS):
        points = band.points + sample(total(), band.points) * band.normals
        if not (found := [one for channel in channels if (one := channel.evidence(band, points))]):
            return None
        _update(offsets_mm, found, band, size_mm)
    return Volume(regrid(total(), lattice).array * band.mode.array, lattice)
