"""Local normalised cross-correlation (ANTs' CC) of a fixed template and a moving scan, with its exact gradient."""

from collections.abc import Sequence

import numpy as np

from ...numerics.grid import Array
from ...numerics.rbf import outer_products
from ...numerics.threads import thread_map

VARIANCE_FLOOR = 0.0005  # Of the brain's variance: windows flatter than this hold noise, and count for less.
FEWEST_FOR_THREADS = 100_000  # voxels; on fewer, handing a sum over takes longer than doing it


class LocalCorrelation:
    """The mean correlation in 3 x 3 x 3 windows, over a mask that keeps off the grid's faces.

    Values go in and come out as vectors over the mask's voxels. Voxels outside the mask enter no window. The
    correlation is squared. If `signed`, a negative one counts as 0; if not, contrast may be reversed in places.
    """

    def __init__(self, fixed: Array, mask: Array, signed: bool, variance_floor: float = VARIANCE_FLOOR) -> None:
        self.voxels: Array = np.flatnonzero(mask)
        self._size = mask.size
        self._strides = (1, mask.shape[2], mask.shape[1] * mask.shape[2])
        self._centres = self.voxels - sum(self._strides)
        self._signed, self._floor = signed, np.float32(variance_floor)
        values = fixed.reshape(-1)[self.voxels].astype(np.float32)
        self._fixed = (values - values.mean()) / (values.std() + np.float32(1e-12))
        self._inverse_count = 1 / self._window_sums(np.ones_like(self._fixed))
        self._fixed_mean = self._window_sums(self._fixed) * self._inverse_count
        variance = self._window_sums(self._fixed**2) * self._inverse_count - self._fixed_mean**2
        self._fixed_variance = np.maximum(variance, 0) + self._floor

    def _window_sums(self, values: Array) -> Array:
        sums = np.zeros(self._size, np.float32)
        sums[self.voxels] = values
        for stride in self._strides:  # On the flat array every shift is one contiguous addition.
            shorter = sums[: -2 * stride] + sums[stride:-stride]
            shorter += sums[2 * stride :]
            sums = shorter
        return sums.take(self._centres, mode="clip")

    def _each_summed(self, terms: Sequence[Array]) -> list[Array]:
        is_large = self._size > FEWEST_FOR_THREADS
        return thread_map(self._window_sums, terms) if is_large else list(map(self._window_sums, terms))

    def _moments(self, moving: Array) -> tuple[Array, Array, Array]:
        sums = self._each_summed((moving, moving * moving, moving * self._fixed))
        mean, square, product = (total * self._inverse_count for total in sums)
        variance = np.maximum(square - mean * mean, 0) + self._floor
        return mean, variance, product - mean * self._fixed_mean

    def residual_products(self, vectors: Array) -> Array:
        """The outer products of (3, N) vectors, summed in each window once regressed on the template and an offset."""
        terms = [*vectors, *(vectors * self._fixed), *outer_products(vectors)]
        means = np.stack(self._each_summed(terms)) * self._inverse_count
        with_fixed = (means[3:6] - means[:3] * self._fixed_mean) / np.sqrt(self._fixed_variance)
        return np.asarray((means[6:] - outer_products(means[:3]) - outer_products(with_fixed)) / self._inverse_count)

    def regression(self, moving: Array, emphasis: float) -> tuple[Array, Array, Array]:
        """The scan's residual on the template, in its units; each window's weight; and the gradient by each value.

        The first and last are summed over the windows round each voxel. A window with correlation r has a weight in
        1 / (1 - `emphasis` r^2), so those that match well weigh more.
        """
        mean, variance, covariance = self._moments(moving)
        if self._signed:
            covariance = np.maximum(covariance, 0)
        gain = covariance / self._fixed_variance
        by_value = gain * self._inverse_count / (variance - np.float32(emphasis) * gain * covariance)
        weight, by_square = by_value * gain, by_value * covariance / variance
        terms = (
            by_value,
            weight,
            by_square,
            by_value * mean - weight * self._fixed_mean,
            by_square * mean - by_value * self._fixed_mean,
        )
        by_value, summed_weight, by_square, offset, other_offset = self._each_summed(terms)
        return (
            moving * by_value - self._fixed * summed_weight - offset,
            weight,
            self._fixed * by_value - moving * by_square + other_offset,
        )

    def correlations(self, moving: Array) -> Array:
        """The signed correlation in each voxel's window. `moving` has a variance of about one."""
        _, variance, covariance = self._moments(moving)
        return covariance / np.sqrt(variance * self._fixed_variance)

    def residual_variances(self, moving: Array) -> Array:
        """What the template leaves unexplained in each voxel's window."""
        _, variance, covariance = self._moments(moving)
        explained = np.square(np.maximum(covariance, 0) if self._signed else covariance) / self._fixed_variance
        return np.maximum(variance - explained, self._floor)

    def __call__(self, moving: Array) -> tuple[float, Array]:
        """The metric, and the gradient of its sum over the mask by each moving value."""
        mean, variance, covariance = self._moments(moving)
        norm = 1 / np.sqrt(variance * self._fixed_variance)
        correlation = covariance * norm
        strength = np.maximum(correlation, 0) if self._signed else correlation
        by_product = 2 * strength * norm * self._inverse_count
        by_square = by_product * covariance / variance
        by_mean = by_square * mean - by_product * self._fixed_mean
        product, square, rest = self._each_summed((by_product, by_square, by_mean))
        return float(np.mean(strength * correlation, dtype=np.float64)), self._fixed * product - moving * square + rest
