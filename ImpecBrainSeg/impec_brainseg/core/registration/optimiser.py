"""The optimiser of every linear registration: L-BFGS-B over the Lie algebra of a group of affine transforms."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from ...numerics.deferred import linalg, optimize
from ...numerics.grid import Array, Volume, affine, move
from ...numerics.sampling import linear_with_gradient

PARAMETER_BOUND = 4.0  # In steps. Beyond it the image's gradient says nothing, and the start is to blame.
COST_TOLERANCE = 1e-5  # Metrics are of order 1, and summed in float32.

Metric = Callable[[Array], tuple[float, Array]]
"""From N sampled values to their mean similarity, and the gradient of N times that mean."""


def _generator(*entries: tuple[int, int, float]) -> Array:
    matrix = np.zeros((4, 4))
    for row, column, value in entries:
        matrix[row, column] = value
    return matrix


# Each group's generators, scaled so that all move the points of a unit ball about equally far.
_PLANES = ((0, 1), (0, 2), (1, 2))
RIGID = np.array(
    [_generator((axis, 3, 1)) for axis in range(3)] + [_generator((a, b, 1), (b, a, -1)) for a, b in _PLANES]
)
SIMILARITY = np.array([*RIGID, _generator(*[(axis, axis, 0.8) for axis in range(3)])])
AFFINE = np.array(
    [*RIGID, *(_generator((a, a, 1.4)) for a in range(3)), *(_generator((a, b, 1), (b, a, 1)) for a, b in _PLANES)]
)


@dataclass(frozen=True, eq=False)
class MetricTerm:
    """A float32 moving image, the (3, N) fixed points at which it is sampled, and the metric of those samples.

    With `normals`, the points may also slide along them, all by one distance, which is fitted with the transform.
    """

    moving: Volume
    points: Array
    metric: Metric
    normals: Array | None = None


@dataclass(frozen=True, eq=False)
class LinearFit:
    """`similarity` is the sum of the metrics less the regulariser. `slide_mm` is along the terms' normals."""

    fixed_to_moving: Array
    similarity: float
    slide_mm: float


def optimise_linear(
    terms: Sequence[MetricTerm],
    fixed_to_moving: Array,
    group: Array,
    *,
    step_mm: float,
    iterations: int,
    strain_weight: float = 0.0,
) -> LinearFit:
    """The best transform near a given one. `group` is RIGID, SIMILARITY or AFFINE.

    A unit of any parameter moves the points by about `step_mm`. The regulariser is `strain_weight` times the squared
    norm of the change's logarithmic strain.
    """
    points = np.hstack([term.points for term in terms])
    radius_mm = float(points.var(1).sum() ** 0.5)
    unit_to_fixed = affine(np.eye(3) * radius_mm, points.mean(1))
    step = step_mm / radius_mm
    generators = group * step
    samplers = [_Sampler(term, fixed_to_moving, unit_to_fixed) for term in terms]
    slides = int(any(term.normals is not None for term in terms))

    def cost(parameters: Array) -> tuple[float, Array]:
        exponent, slide = np.tensordot(parameters[: len(group)], generators, 1), parameters[len(group) :].sum() * step
        change = linalg.expm(exponent)
        similarity, by_change, by_slide = map(sum, zip(*(one.evaluate(change, slide) for one in samplers), strict=True))
        by_exponent = linalg.expm_frechet(exponent.T, by_change, compute_expm=False)
        strain = (exponent[:3, :3] + exponent[:3, :3].T) / 2
        by_exponent[:3, :3] -= 2 * strain_weight * strain
        gradient = np.append(np.tensordot(generators, by_exponent, 2), [by_slide * step] * slides)
        return strain_weight * float(np.sum(strain**2)) - similarity, -gradient

    start = np.zeros(len(group) + slides)
    options = {"maxiter": iterations, "maxfun": 2 * iterations, "ftol": COST_TOLERANCE}
    bounds = optimize.Bounds(-PARAMETER_BOUND, PARAMETER_BOUND)
    best = optimize.minimize(cost, start, jac=True, method="L-BFGS-B", bounds=bounds, options=options)
    change = linalg.expm(np.tensordot(best.x[: len(group)], generators, 1))
    return LinearFit(
        fixed_to_moving @ (unit_to_fixed @ change @ np.linalg.inv(unit_to_fixed)),
        -float(best.fun),
        float(best.x[len(group) :].sum() * step_mm),
    )


class _Sampler:
    """A term in the unit frame: about the points' centre, and in units of their radius."""

    def __init__(self, term: MetricTerm, fixed_to_moving: Array, unit_to_fixed: Array) -> None:
        self._term = term
        ones = np.ones_like(term.points[:1])
        self._points = np.vstack([move(np.linalg.inv(unit_to_fixed), term.points), ones], dtype=np.float32)
        self._normals = None if term.normals is None else np.vstack([term.normals, 0 * ones], dtype=np.float32)
        self._unit_to_index = term.moving.grid.inverse @ fixed_to_moving @ unit_to_fixed

    def evaluate(self, change: Array, slide: float) -> tuple[float, Array, float]:
        """The similarity, and its gradient by the 4 x 4 `change` and by the slide."""
        points = self._points if self._normals is None else self._points + np.float32(slide) * self._normals
        to_index = (self._unit_to_index @ change)[:3].astype(np.float32)
        values, image_gradient = linear_with_gradient(self._term.moving.array, to_index @ points)
        similarity, by_value = self._term.metric(values)
        by_index = image_gradient * by_value
        by_slide = 0.0 if self._normals is None else float(np.vdot(by_index, to_index @ self._normals))
        return similarity, self._unit_to_index[:3].T @ (by_index @ points.T) / len(values), by_slide / len(values)
