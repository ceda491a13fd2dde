"""Linear registration: BFGS on local correlation."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ...numerics.descent import Cost, descend, exponential, exponential_slope
from ...numerics.grid import Array, affine, mean_scale, move
from ...numerics.sampling import linear_with_slope
from .pair import Pair, PyramidLevel

AFFINE_LEVELS = ((4, 20), (2, 20))  # (voxel as a multiple of the usual one, iterations)
# The cost of strain, squared: it holds the axes that a slab or a poor match leaves free, and a 10 % stretch costs
# far less than a real one gains.
STRAIN_COST = 0.2
REACH = 4.0  # in voxels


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


@dataclass(frozen=True)
class Solver:
    """An atlas's recipe pins its own, so that its labels never change."""

    exponential: Callable[[Array], Array] = exponential
    exponential_slope: Callable[[Array, Array], Array] = exponential_slope
    descend: Callable[[Cost, int, int, float], tuple[Array, float]] = descend


USUAL_SOLVER = Solver()


def improve(
    level: PyramidLevel, atlas_to_scan: Array, freedom: Array, iterations: int, solver: Solver = USUAL_SOLVER
) -> tuple[Array, float]:
    """The best pose near a given one, and its measure. `freedom` is RIGID, SIMILARITY or AFFINE."""
    measure, moving = level.compare(level.grid.moved(atlas_to_scan).points())
    points = level.grid.points().reshape(3, -1)[:, measure.voxels]
    # About the brain's centre and in units of its radius, every parameter moves voxels about equally far.
    radius_mm = float(points.var(1).sum() ** 0.5)
    unit_to_atlas = affine(np.eye(3) * radius_mm, points.mean(1))
    unit_points = np.vstack([move(np.linalg.inv(unit_to_atlas), points), np.ones_like(points[:1])])
    unit_to_index = level.scan.grid.inverse @ atlas_to_scan @ unit_to_atlas
    generators = freedom * (level.grid.spacing_mm[0] / radius_mm)  # The first step is then one voxel.

    def cost(parameters: Array) -> tuple[float, Array]:
        exponent = np.tensordot(parameters, generators, 1)
        index = (unit_to_index @ solver.exponential(exponent))[:3].astype(np.float32) @ unit_points
        values, slope = linear_with_slope(moving, index)
        match, by_value = measure(values)
        by_matrix = unit_to_index[:3].T @ ((slope * by_value) @ unit_points.T) / len(values)
        by_exponent = solver.exponential_slope(exponent.T, by_matrix)
        strain = (exponent[:3, :3] + exponent[:3, :3].T) / 2
        by_exponent[:3, :3] -= 2 * STRAIN_COST * strain
        return STRAIN_COST * float(np.sum(strain**2)) - match, -np.tensordot(generators, by_exponent, 2)

    best, least = solver.descend(cost, len(freedom), iterations, REACH)
    change = unit_to_atlas @ solver.exponential(np.tensordot(best, generators, 1)) @ np.linalg.inv(unit_to_atlas)
    return atlas_to_scan @ change, -least


def fit_affine(pair: Pair, atlas_to_scan: Array, solver: Solver = USUAL_SOLVER) -> Array:
    """The affine that takes atlas points to scan points, from a pose that is roughly right."""
    for multiple, iterations in AFFINE_LEVELS:
        level = PyramidLevel(pair, multiple * pair.usual_mm, mean_scale(atlas_to_scan))
        atlas_to_scan, _ = improve(level, atlas_to_scan, AFFINE, iterations, solver)
    return atlas_to_scan
