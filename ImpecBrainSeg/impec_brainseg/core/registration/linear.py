"""Linear registration of a template to a scan, on local correlation."""

from ...numerics.grid import Array, mean_scale
from .optimiser import AFFINE, MetricTerm, optimise_linear
from .pair import Pair, PyramidLevel

AFFINE_LEVELS = ((4, 20), (2, 20))  # (shrink factor of the usual voxel, iterations)
# The regulariser holds the axes that a slab or a poor match leaves free. At this weight a 10 % stretch costs far less
# than a real one gains.
STRAIN_WEIGHT = 0.2


def optimise_pose(level: PyramidLevel, atlas_to_scan: Array, group: Array, iterations: int) -> tuple[Array, float]:
    """The best pose near a given one, and its similarity. `group` is RIGID, SIMILARITY or AFFINE."""
    metric, moving = level.compare(level.grid.moved(atlas_to_scan).points())
    term = MetricTerm(level.scan.with_array(moving), level.grid.points().reshape(3, -1)[:, metric.voxels], metric)
    voxel_mm = level.grid.spacing_mm[0]
    fit = optimise_linear(
        [term], atlas_to_scan, group, step_mm=voxel_mm, iterations=iterations, strain_weight=STRAIN_WEIGHT
    )
    return fit.fixed_to_moving, fit.similarity


def fit_affine(pair: Pair, atlas_to_scan: Array) -> Array:
    """The affine that takes atlas points to scan points, from a pose that is roughly right."""
    for shrink_factor, iterations in AFFINE_LEVELS:
        level = PyramidLevel(pair, shrink_factor * pair.usual_mm, mean_scale(atlas_to_scan))
        atlas_to_scan, _ = optimise_pose(level, atlas_to_scan, AFFINE, iterations)
    return atlas_to_scan
