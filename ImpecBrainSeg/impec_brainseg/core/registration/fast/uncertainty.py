"""How far this run's mapping may be off, from how firmly the scan held it.

Near each point, the fit's curvature is added to the prior's, as for a Gaussian posterior. Along a border with no marks
on it the scan holds nothing, and the prior's spread remains. The constants were fitted to simulations.
"""

import numpy as np

from ....numerics.grid import Volume
from ....numerics.separable import blur

# Parts of the brain's size.
REACH = 0.04  # The sigma within which the scan's hold is shared.
UNHELD = 0.036  # The error along one axis where the scan says nothing.
HOLD = 0.00102  # What a unit of curvature is worth.


def error_bound(information: Volume, size_mm: float, coarseness: float = 1.0) -> Volume:
    """In the atlas and in its millimetres: the distance that the error stays within nine times in ten.

    `coarseness` is the voxel of a scan with a bright rim, against the usual one. Such a rim blurs into the cortex.
    """
    xx, yy, zz, xy, xz, yz = blur(information, REACH * size_mm).array.astype(float) * HOLD / max(coarseness, 1) ** 2
    xx, yy, zz = (one + UNHELD**-2 for one in (xx, yy, zz))
    minors = yy * zz - yz**2, xx * zz - xz**2, xx * yy - xy**2
    determinant = xx * minors[0] - xy * (xy * zz - yz * xz) + xz * (xy * yz - yy * xz)
    return information.with_array((size_mm * np.sqrt(sum(minors) / determinant)).astype(np.float32))
