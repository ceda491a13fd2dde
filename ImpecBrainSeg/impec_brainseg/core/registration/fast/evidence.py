"""What data can tell about a Gaussian field, taking their information for uniform round each point.

The field is a sum of scales, each white noise under a Gaussian kernel. Its frequencies are then independent, and the
posterior of each has a closed form.
"""

from dataclasses import dataclass

import numpy as np

from ....numerics.grid import Array, Volume
from ....numerics.rbf import as_matrices
from ....numerics.separable import blur

POOLING = 0.045  # Of the brain's size: the sigma within which information is pooled.
_SIGNAL_TO_NOISE = np.geomspace(1e-2, 1e8, 81)  # At the lowest frequency. Between these, a table is interpolated.


def principal_information(hessian: Volume, size_mm: float, every: int = 1) -> Array:
    """(N, 3): along each principal axis of the nodes' pooled Hessian, the precision for each mm3."""
    pooled = blur(hessian, POOLING * size_mm).array.reshape(6, -1)[:, ::every] / hessian.grid.voxel_mm3
    values, near = np.zeros((pooled.shape[1], 3)), pooled[:3].sum(0) > 1e-5 * pooled.max()
    values[near] = np.linalg.eigvalsh(np.moveaxis(as_matrices(pooled[:, near]), -1, 0))
    return np.maximum(values, 0)


@dataclass(frozen=True, eq=False)
class Spectrum:
    """The prior of one component: each scale's sigma, finest last, and its standard deviation."""

    sigmas_mm: Array
    sds_mm: Array

    def _table(self) -> tuple[Array, Array]:
        """Some amounts of information, and for each scale the posterior variance that is left with each."""
        sigmas, sds = self.sigmas_mm[:, None], self.sds_mm[:, None]
        frequencies = np.linspace(0, 5 / sigmas.min(), 200)
        power = sds**2 * (4 * np.pi * sigmas**2) ** 1.5 * np.exp(-((sigmas * frequencies) ** 2))
        shell = frequencies**2 * frequencies[1] / (2 * np.pi**2)
        information = _SIGNAL_TO_NOISE / power[:, 0].sum()
        return information, power * shell @ (1 / (1 + power.sum(0)[:, None] * information))

    def variance(self, information: Array) -> Array:
        """The posterior's."""
        steps, variances = self._table()
        return np.asarray(np.interp(information, steps, variances.sum(0)))

    def parameters(self, information: Array) -> Array:
        """For each scale, the effective number of parameters, summed over places of 1 mm3."""
        steps, variances = self._table()
        return np.array([np.sum(information * np.interp(information, steps, one)) for one in variances])
