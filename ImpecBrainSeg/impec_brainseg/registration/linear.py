"""Linear registration: L-BFGS on local correlation."""

import numpy as np
from scipy.linalg import expm, expm_frechet
from scipy.optimize import minimize

from ..numerics.grid import Array, affine, mean_scale, move
from ..numerics.sampling import linear_with_slope
from .pair import Level, Pair

AFFINE_LEVELS = ((4, 20), (2, 20))  # (voxel as a multiple of the usual one, iterations)
# The cost of strain, squared: it holds the axes that a slab or a poor match leaves free, and a 10 % stretch costs
# far less than a real one gains.
STRAIN_COST = 0.2


def _generator(*entries: tuple[int, int, float]) -> Array:
    matrix = np.zeros((4, 4))
    for row, column, value in entries:
        matrix[row, column] = value
    return matrix


_PAIRS = ((0, 1), (0, 2), (1, 2))
RIGID = np.array(
    [_generator((axis, 3, 1)) for axis in range(3)] + [_generator((a, b, 1), (b, a, -1)) for a, b in _PAIRS]
)
SIMILARITY = np.array([*RIGID, _generator(*[(axis, axis, 0.8) for axis in range(3)])])
AFFINE = np.array(
    [*RIGID, *(_generator((a, a, 1.4)) for a in range(3)), *(_generator((a, b, 1), (b, a, 1)) for a, b in _PAIRS)]
)


def improve(level: Level, atlas_to_scan: Array, freedom: Array, iterations: int) -> tuple[Array, float]:
    """The best pose near a given one, and its measure. `freedom` is RIGID, SIMILARITY or AFFINE."""
    measure, moving = level.compare(level.grid.moved(atlas_to_scan).points())
    points = level.grid.points().reshape(3, -1)[:, measure.voxels]
    # About the brain's centre and in units of its radius, every parameter moves voxels about equally far.
    radius_mm = float(points.var(1).sum() ** 0.5)
    unit_to_atlas = affine(np.eye(3) * radius_mm, points.mean(1))
    unit_points = np.vstack([move(np.linalg.inv(unit_to_atlas), points), np.ones_like(points[:1])])
    unit_to_index = level.scan.grid.inverse @ atlas_to_scan @ unit_to_atlas
    generators = freedom * (level.grid.spacing_mm[0] / radius_mm)  # L-BFGS's first step is then one voxel.

    def cost(parameters: Array) -> tuple[float, Array]:
        exponent = np.tensordot(parameters, generators, 1)
        index = (unit_to_index @ expm(exponent))[:3].astype(np.float32) @ unit_points
        values, slope = linear_with_slope(moving, index)
        match, by_value = measure(values)
        by_matrix = unit_to_index[:3].T @ ((slope * by_value) @ unit_points.T) / len(values)
        by_exponent = expm_frechet(exponent.T, by_matrix, compute_expm=False)
        strain = (exponent[:3, :3] + exponent[:3, :3].T) / 2
        by_exponent[:3, :3] -= 2 * STRAIN_COST * strain
        return STRAIN_COST * float(np.sum(strain**2)) - match, -np.tensordot(generators, by_exponent, 2)

    options = {"maxiter": iterations, "maxfun": 2 * iterations, "ftol": 1e-5}
    reach = [(-4.0, 4.0)] * len(freedom)  # in voxels
    best = minimize(cost, np.zeros(len(freedom)), jac=True, method="L-BFGS-B", bounds=reach, options=options)
    change = unit_to_atlas @ expm(np.tensordot(best.x, generators, 1)) @ np.linalg.inv(unit_to_atlas)
    return atlas_to_scan @ change, -float(best.fun)


def fit_affine(pair: Pair, atlas_to_scan: Array) -> Array:
    """The affine that takes atlas points to scan points, from a pose that is roughly right."""
    for multiple, iterations in AFFINE_LEVELS:
        level = Level(pair, multiple * pair.usual_mm, mean_scale(atlas_to_scan))
        atlas_to_scan, _ = improve(level, atlas_to_scan, AFFINE, iterations)
    return atlas_to_scan
