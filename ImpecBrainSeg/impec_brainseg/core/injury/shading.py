"""A bias field that a large lesion does not bend.

A lesion that fills a tenth of the brain moves every fit to the intensities themselves. But it changes their differences
between neighbouring places only at its edge, and shading changes them everywhere. So the field is fitted to those.
"""

import itertools

import numpy as np
from numpy.polynomial import legendre

from ...numerics.grid import Array

# The polynomial's degree, by the range of the log field at the lowest. An array's elements leave strong shading, and
# their own pattern in it. Where there is little shading, a supple field could only follow the lesion.
DEGREES = {0.0: 3, 0.7: 5, 1.2: 6}
STEP = 3  # in voxels, between the two places
PAIRS = 3000  # along each axis
TUKEY = 3.0  # robust standard deviations, beyond which a sample has no weight
ITERATIONS = 5
RIDGE = 3e-5  # It holds the field at the brain's poles, where there are few pairs.


def robust_fit(design: Array, values: Array, start: float = 0.0, ridge: Array | float = 1e-5) -> Array:
    """Iteratively reweighted least squares with Tukey's biweight, from the constant `start`."""
    residuals, width = values - start, 2 * TUKEY
    for _ in range(ITERATIONS):
        weights = np.maximum(1 - (residuals / (width * 1.48 * np.median(np.abs(residuals)) + 0.02)) ** 2, 0) ** 2
        weighted = design.T * weights
        solution = np.linalg.solve(weighted @ design + len(values) * ridge * np.eye(design.shape[1]), weighted @ values)
        residuals, width = values - design @ solution, TUKEY
    return np.asarray(solution)


def log_bias(log_ratios: Array, used: Array) -> Array:
    """A polynomial, up to a constant. Beyond the `used` voxels it is held within the range that they show."""
    field = _polynomial(log_ratios, used, DEGREES[0])
    degree = max(one for least, one in DEGREES.items() if spread_of(field, used) >= least)
    return field if degree == DEGREES[0] else field + _polynomial(log_ratios - field, used, degree)


def spread_of(log_field: Array, used: Array) -> float:
    return float(np.ptp(np.percentile(log_field[used][::5], [1, 99]))) if used.any() else 0.0


def _polynomial(log_ratios: Array, used: Array, degree: int) -> Array:
    axes = [np.linspace(-1, 1, count) for count in used.shape]
    powers = np.array([one for one in itertools.product(range(degree + 1), repeat=3) if 0 < sum(one) <= degree])
    tables = [legendre.legvander(axis, degree)[:, powers[:, number]] for number, axis in enumerate(axes)]

    def terms(index: Array) -> Array:
        return np.asarray(tables[0][index[0]] * tables[1][index[1]] * tables[2][index[2]])

    rows, steps = [], []
    for axis in range(3):
        first = np.array(np.nonzero(used & np.roll(used, -STEP, axis)))
        first = first[:, first[axis] + STEP < used.shape[axis]]
        first = first[:, :: max(first.shape[1] // PAIRS, 1)]
        second = first + STEP * np.eye(3, dtype=int)[:, axis, None]
        rows.append(terms(second) - terms(first))
        steps.append(log_ratios[tuple(second)] - log_ratios[tuple(first)])
    if sum(map(len, steps)) < 10 * len(powers):
        return np.zeros_like(log_ratios)
    coefficients = np.zeros((degree + 1,) * 3)
    coefficients[tuple(powers.T)] = robust_fit(
        np.vstack(rows), np.concatenate(steps), ridge=RIDGE * (powers.sum(1) > 1) + 1e-9
    )
    field = legendre.leggrid3d(axes[0], axes[1], axes[2], coefficients)
    return np.clip(field, field[used].min(), field[used].max()).astype(np.float32)
