"""How far this run's mapping may be off, by a local Laplace approximation.

Near each point, the data term's Hessian is added to the prior's precision. Along a featureless border the scan gives no
information, and the prior's variance remains. The constants were fitted to simulations.
"""

import numpy as np

from ....numerics.grid import Volume
from ....numerics.separable import blur

# Parts of the brain's size.
POOLING_SIGMA = 0.04  # The sigma within which information is pooled.
PRIOR_SD = 0.036  # The error along one axis, where the scan says nothing.
INFORMATION_WEIGHT = 0.00102  # The precision that a unit of the Hessian is worth.


def error_bound(information: Volume, size_mm: float, coarseness: float = 1.0) -> Volume:
    """In the atlas and in its millimetres: the distance that the error stays within nine times in ten.

    `coarseness` is the voxel of a scan with a bright rim, against the usual one. Such a rim blurs into the cortex.
    """
    xx, yy, zz, xy, xz, yz = (
        blur(information, POOLING_SIGMA * size_mm).array.astype(float) * INFORMATION_WEIGHT / max(coarseness, 1) ** 2
    )
    xx, yy, zz = (one + PRIOR_SD**-2 for one in (xx, yy, zz))
    minors = yy * zz - yz**2, xx * zz - xz**2, xx * yy - xy**2
    determinant = xx * minors[0] - xy * (xy * zz - yz * xz) + xz * (xy * yz - yy * xz)
    return information.with_array((size_mm * np.sqrt(sum(minors) / determinant)).astype(np.float32))
