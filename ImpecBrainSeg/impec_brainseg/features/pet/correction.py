"""Partial-volume correction by the geometric transfer matrix (Rousset 1998), solved by least squares."""

from collections.abc import Sequence

import numpy as np

from ...numerics.deferred import linalg, sparse
from ...numerics.footprints import footprints, labels_onto, subdivided
from ...numerics.grid import Array, Grid, affine, move
from .cells import Cells, Target
from .surroundings import OUTSIDE_COUNT, SECTORS, SHELLS, surroundings

FWHM_PER_SIGMA = 2.35482
MAX_NOISE_GAIN = 10.0  # Of noise amplification. Beyond it, small errors of the model and the labels swamp a mean.
MIN_COVERAGE = 0.25  # Of a label. The mean of a corner at the image's edge is swamped likewise.
BINS_PER_FWHM = 2.5  # Finer voxels tell no more, so they are averaged in blocks.
SAMPLES_PER_VOXEL = 2  # Along each axis of the scan's voxels.
RIDGE = 1e-9  # Keeps a compartment outside the field of view from making the matrix singular; its gain becomes huge.
MIN_COMPARTMENT = 0.1  # Of the FWHM cubed. Smaller pieces of a label would only add noise.
MIN_BRAIN_SIGNAL = 0.1  # A voxel with this much of its signal from the brain cannot be exactly zero by nature.


class GeometricTransferMatrix:
    """Fits frames on `grid` as uniform compartments convolved with a Gaussian point spread function (PSF).

    `fwhm_mm` is in true millimetres along (k, j, i). The model goes on beyond the image's edge, as the animal does.
    """

    def __init__(
        self, cells: Cells, grid: Grid, header_to_true: Array, fwhm_mm: Array, targets: Sequence[Target]
    ) -> None:
        numbers, grid = cells.numbers.moved(header_to_true), grid.moved(header_to_true)
        self._bin = np.maximum(fwhm_mm / BINS_PER_FWHM / grid.spacing_mm + 1e-3, 1).astype(int)
        index = move(grid.inverse, numbers.filled_points())
        margin = (SHELLS[-1] * fwhm_mm.max() + numbers.grid.spacing_mm.max()) / grid.spacing_mm
        self._start = np.floor(index.min(1) - margin).astype(int)
        self._shape = np.ceil((index.max(1) + margin + 1 - self._start) / self._bin).astype(int)
        to_voxels = affine(np.diag(self._bin), self._start + (self._bin - 1) / 2)
        bins = Grid(tuple(self._shape.tolist()), grid.matrix @ to_voxels)

        fine = subdivided(bins, numbers.grid.spacing_mm.min() / SAMPLES_PER_VOXEL)
        parts = labels_onto(numbers, fine)
        outside = surroundings(parts > 0, fine, fwhm_mm.max())
        parts = np.where((parts > 0) | (outside == 0), parts, outside + np.int32(len(cells)))
        # The stated FWHM includes the voxel's own, which the footprints add.
        sigma_mm = np.sqrt(np.maximum((fwhm_mm / FWHM_PER_SIGMA) ** 2 - grid.spacing_mm**2 / 12, 0))
        fractions = footprints(parts, len(cells) + OUTSIDE_COUNT, bins)
        self._fitted = np.flatnonzero(fractions[:, :-SECTORS].sum(1) > 0)
        self._fractions = fractions[:, : len(cells)].tocsr()[self._fitted]
        self._spread_functions = footprints(parts, fractions.shape[1], bins, sigma_mm / bins.spacing_mm).tocsr()[
            self._fitted
        ]
        self._near_brain = self._spread_functions[:, : len(cells)].sum(1) > MIN_BRAIN_SIGNAL

        self._members = cells.members(targets)
        self._layers = np.array([target.layer for target in targets])
        min_voxels = MIN_COMPARTMENT * fwhm_mm.prod() / numbers.grid.voxel_mm3
        self._compartments = {layer: cells.compartments(layer, min_voxels) for layer in set(self._layers.tolist())}
        self._solved: tuple[Array, Array, Array] | None = None
        self._ever_seen, self._ever_filled = np.zeros((2, len(self._fitted)), bool)

    @property
    def blank_share(self) -> float:
        """Of the voxels that the brain reaches, those that were exactly zero in every frame so far."""
        seen = self._near_brain & self._ever_seen
        return float((seen & ~self._ever_filled).sum() / max(seen.sum(), 1))

    def _values(self, frame: Array) -> Array:
        """In the fitted bins; not finite where the image says nothing."""
        whole = np.full(self._shape * self._bin, np.nan, np.float32)
        low, high = (np.clip(end, 0, frame.shape) for end in (self._start, self._start + whole.shape))
        whole[tuple(map(slice, low - self._start, high - self._start))] = frame[tuple(map(slice, low, high))]
        whole[np.isinf(whole)] = np.nan
        blocks = whole.reshape(np.stack([self._shape, self._bin], 1).ravel())
        return np.asarray(blocks.mean((1, 3, 5), dtype=float).ravel()[self._fitted])

    def _solve(self, seen: Array) -> tuple[Array, Array]:
        """The matrix that takes a frame's products with the regional spread functions to means, and the noise gains."""
        spread_functions, fractions = self._spread_functions[seen], self._fractions[seen]
        gram = (spread_functions.T @ spread_functions).toarray()
        weights = self._members * fractions.sum(0)[:, None]
        volumes = np.where(weights.any(0), weights.sum(0), np.nan)
        uncorrected_variance = (self._members * (fractions.T @ fractions @ self._members)).sum(0) / volumes**2
        estimator, variance = np.zeros((len(volumes), len(gram))), np.zeros(len(volumes))
        for layer, inside in self._compartments.items():
            own = self._layers == layer
            compartment = np.concatenate([inside, inside.max() + 1 + np.arange(OUTSIDE_COUNT)])
            merging = sparse.csr_array((np.ones(len(compartment)), (compartment, np.arange(len(compartment)))))
            transfer = merging @ (merging @ gram).T
            transfer += np.diag(RIDGE * (transfer.diagonal() + RIDGE))
            pooling = merging[:, : len(inside)] @ np.nan_to_num(weights[:, own] / volumes[own])
            solved = linalg.cho_solve(linalg.cho_factor(transfer), pooling)
            estimator[own], variance[own] = solved[compartment].T, (solved * pooling).sum(0)
        is_truncated = volumes < MIN_COVERAGE * (self._fractions.sum(0) @ self._members)
        return estimator, np.where(is_truncated, np.inf, np.sqrt(variance / uncorrected_variance))

    def __call__(self, frame: Array) -> tuple[Array, Array]:
        """Each target's mean, NaN if it cannot be told; and how many times noisier it is than the weighted mean."""
        values = self._values(frame)
        seen = np.isfinite(values)
        values[~seen] = 0
        self._ever_seen |= seen
        self._ever_filled |= values != 0
        if self._solved is None or not np.array_equal(seen, self._solved[0]):
            self._solved = (seen, *self._solve(seen))
        _, estimator, gains = self._solved
        return np.where(gains <= MAX_NOISE_GAIN, estimator @ (values @ self._spread_functions), np.nan), gains
