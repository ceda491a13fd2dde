"""The cost of a displacement, from local regressions of the scan on the template.

In each small window the scan is taken for a multiple of the template plus an offset, which no coil or contrast upsets.
The residual is linearised with a mean of the two image gradients, as in efficient second-order minimisation (ESM). The
template's holds no noise, and the scan's makes the step symmetric.
"""

import numpy as np

from ....numerics.grid import Array, Volume, move
from ....numerics.rbf import apply_small
from ....numerics.sampling import linear_with_gradient
from ....numerics.separable import axis_matrices, regrid
from ....numerics.threads import chunks, thread_map
from ..correlation import LocalCorrelation
from ..pair import PyramidLevel

EMPHASIS = 0.9  # How much more a window counts as its correlation nears 1.
# The scan's share in the image gradient: where the residual is all noise, and where it is all the template's fault.
SCAN_GRADIENT_SHARES = (0.43, 0.62)
# A residual that is correlated over more voxels than smoothed white noise is a difference from the template, which
# neighbouring windows repeat. The weight falls as a power of that length: 3, and 1 for what the windows' offsets hide.
NOISE_LENGTH, DECIMATION_POWER = 1.95, 4


class DataTerm:
    """One pair at one resolution: the gradient and Gauss-Newton Hessian of its cost, on the lattice of `field`."""

    def __init__(self, level: PyramidLevel, pose: Array, field: Volume, data_weight: float) -> None:
        grid = self._grid = level.grid
        self._data_weight = self._given_weight = np.float32(data_weight)
        self._scan_share = np.float32(SCAN_GRADIENT_SHARES[0])
        self._to_grid = axis_matrices(field.grid, grid)
        self._to_lattice = [matrix.T.copy() for matrix in self._to_grid]
        to_index, points = level.scan.grid.inverse @ pose, grid.points()
        self._to_index = to_index[:3, :3].astype(np.float32)
        metric, self._moving = level.compare(move(pose, points + regrid(field, grid).array))
        assert isinstance(metric, LocalCorrelation)
        self._metric, voxels = metric, metric.voxels
        self._start = move(to_index, points.reshape(3, -1).take(voxels, 1))
        flat = level.fixed.reshape(-1) / (level.fixed.reshape(-1)[voxels].std() + np.float32(1e-12))
        strides = self._strides = (grid.shape[1] * grid.shape[2], grid.shape[2], 1)
        by_index = np.stack(
            [flat.take(voxels + stride, mode="clip") - flat.take(voxels - stride, mode="clip") for stride in strides]
        )
        self._template_gradient = grid.inverse[:3, :3].T.astype(np.float32) @ by_index / 2
        # An image gradient that is constant, or proportional to the template, cannot show a shift.
        self._structure_tensor = metric.residual_products(self._template_gradient)
        self._weight, self._values = np.zeros((2, len(voxels)), np.float32)

    def gradient(self, displacement: Array, *, reweigh: bool = False) -> Array:
        """By the displacement at each node. With `reweigh`, the data's weight is first set from the residual."""
        metric, voxels = self._metric, self._metric.voxels
        in_index = np.tensordot(self._to_index, displacement, 1)
        index = self._start + np.stack(thread_map(lambda one: apply_small(self._to_grid, one).take(voxels), in_index))
        parts = thread_map(
            lambda part: linear_with_gradient(self._moving, index[:, part]), chunks(len(voxels), 1 << 15)
        )
        self._values, scan_gradient = (np.concatenate(one, axis=-1) for one in zip(*parts, strict=True))
        residual, self._weight, by_value = metric.regression(self._values, EMPHASIS)
        if reweigh:
            share = min(1, NOISE_LENGTH / self._correlation_length(residual)) ** DECIMATION_POWER
            self._data_weight = np.float32(self._given_weight * share)
            self._scan_share = np.float32(np.interp(1 - share, (0, 1), SCAN_GRADIENT_SHARES))
        of_scan = (self._to_index.T @ scan_gradient) * by_value
        by_voxel = self._template_gradient * ((1 - self._scan_share) * residual) - self._scan_share * of_scan
        return self._data_weight * np.stack(thread_map(self._on_lattice, by_voxel))

    def _correlation_length(self, residual: Array) -> float:
        """In voxels: the sum of the residual's autocorrelation along an axis."""
        whole = self._whole(residual).reshape(-1)
        products = [whole[lag * stride :] @ whole[: -lag * stride] for lag in (1, 2) for stride in self._strides]
        return float(1 + 2 / 3 * max(sum(products), 0) / (whole @ whole + 1e-12))

    def hessian(self) -> Array:
        """Six components, as of the last gradient."""
        on_lattice = thread_map(lambda one: self._on_lattice(one * self._weight), self._structure_tensor)
        return self._data_weight * np.stack(on_lattice)

    def mismatch(self) -> Array:
        """As of the last gradient: the windows' summed residual variances, against their median, and their number."""
        residual = self._metric.residual_variances(self._values)
        return np.stack(thread_map(self._on_lattice, (residual / np.median(residual[::7]), np.ones_like(residual))))

    def match(self) -> float:
        """As of the last gradient: the windows' mean squared correlation."""
        return float(np.mean(np.square(np.maximum(self._metric.correlations(self._values), 0))))

    def _on_lattice(self, values: Array) -> Array:
        return apply_small(self._to_lattice, self._whole(values))

    def _whole(self, values: Array) -> Array:
        whole = np.zeros(self._grid.size, np.float32)
        whole[self._metric.voxels] = values
        return whole.reshape(self._grid.shape)
