"""How far this run's mapping may be off, by a local Laplace approximation under the prior that the run has learnt.

Along a featureless border the scan gives no information, and the prior's variance remains. A fit also errs by stopping
in a local optimum, of which the approximation knows nothing. The factors for that were fitted to simulations, so that
the bound holds at nine points in ten.
"""

from collections.abc import Sequence

import numpy as np

from ....numerics.grid import Volume
from ....numerics.separable import blur
from ..pair import Pair
from .evidence import POOLING, principal_information
from .gauss_newton import Deformation

INFORMATION_WEIGHT = 2.7  # The data's weight in the fit is on the safe side.
FACTOR, LEARNT_RIM_FACTOR = 2.75, 1.14
USUAL_DETAIL = 0.008  # Of the brain's size: the two finest scales' standard deviation.
# The bound grows as these powers: of the detail, of the voxels' elongation, and of the local residual variance.
DETAIL_POWER, SLICE_POWER, MISMATCH_POWER = 0.4, 0.29, 0.25
CLEAN_MATCH, MATCH_POWER = 0.8, 0.35  # It grows all over where the whole scan matches less well, as in noise.
NINE_IN_TEN = 2.5  # The standard deviations that hold nine tenths of a Gaussian in three dimensions.
UNSEEN = 0.0625  # Of the brain's size: the bound where the scan says nothing, unless the learnt prior is wider.


def error_bound(field: Deformation, pairs: Sequence[Pair], has_learnt_rim: bool) -> Volume:
    """In the atlas and in its millimetres."""
    size_mm, spectrum, nodes = pairs[0].template.size_mm, field.spectrum, field.hessian.grid
    information = INFORMATION_WEIGHT * principal_information(field.hessian, size_mm)
    laplace_mm = np.sqrt(spectrum.variance(information).sum(1)).reshape(nodes.shape)
    residual, windows = blur(field.mismatch(), POOLING * size_mm).array
    mismatch = np.maximum(residual / (windows + 1e-6), 1)
    detail = np.hypot(*spectrum.sds_mm[-2:]) / (USUAL_DETAIL * size_mm)
    factor = FACTOR * detail**DETAIL_POWER * min(map(_elongation, pairs)) ** SLICE_POWER
    factor *= max(1, CLEAN_MATCH / (field.match() + 1e-6)) ** MATCH_POWER
    bound_mm = laplace_mm * mismatch**MISMATCH_POWER * factor * (LEARNT_RIM_FACTOR if has_learnt_rim else 1)
    most_mm = max(UNSEEN * size_mm, NINE_IN_TEN * float(np.linalg.norm(spectrum.sds_mm)))
    return Volume(np.minimum(bound_mm, most_mm).astype(np.float32), nodes)


def _elongation(pair: Pair) -> float:
    spacing_mm = pair.scan.grid.spacing_mm
    return float(spacing_mm.max() / np.cbrt(spacing_mm.prod()))
