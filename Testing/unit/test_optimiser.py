"""The linear optimiser and the sampler of rotations, against transforms that are known."""

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from impec_brainseg.core.registration.optimiser import (
    AFFINE,
    PARAMETER_BOUND,
    RIGID,
    SIMILARITY,
    MetricTerm,
    optimise_linear,
)
from impec_brainseg.numerics.grid import Grid, Volume, affine, move
from impec_brainseg.numerics.rotation_sampling import uniform_rotations
from impec_brainseg.numerics.sampling import sample

ROTATION = Rotation.from_rotvec([0.05, -0.08, 0.06]).as_matrix()
GRID = Grid((48, 48, 48), affine(0.6 * Rotation.from_rotvec([1, 2, 0]).as_matrix() * [1, -1, 1.1], (30, -20, 5)))
IMAGE = Volume(np.sin(GRID.points() / 2.5).sum(0), GRID)
START = affine(np.eye(3), GRID.centre)
POINTS = np.random.default_rng(0).uniform(-5, 5, (3, 2000))
TOLERANCE_MM = 0.03


def mean_squares(moving_points):
    fixed = sample(IMAGE, moving_points)
    return lambda values: (-float(np.mean((values - fixed) ** 2)), -2 * (values - fixed))


def worst_error_mm(fit, truth):
    return np.linalg.norm(move(fit.fixed_to_moving, POINTS) - move(truth, POINTS), axis=0).max()


@pytest.mark.parametrize(
    ("group", "linear"),
    [(RIGID, ROTATION), (SIMILARITY, 1.08 * ROTATION), (AFFINE, ROTATION * [1.1, 0.93, 1])],
    ids=["rigid", "similarity", "affine"],
)
def test_a_transform_of_each_group_is_recovered_from_several_terms(group, linear):
    truth = START @ affine(linear, (0.7, -0.5, 0.4))
    terms = [MetricTerm(IMAGE, half, mean_squares(move(truth, half))) for half in np.split(POINTS, 2, axis=1)]
    assert worst_error_mm(optimise_linear(terms, START, group, step_mm=1, iterations=50), truth) < TOLERANCE_MM


def test_a_slide_along_the_normals_is_told_from_the_transform():
    truth, normals = START @ affine(ROTATION, (0.5, 0, -0.3)), POINTS / np.linalg.norm(POINTS, axis=0)
    term = MetricTerm(IMAGE, POINTS, mean_squares(move(truth, POINTS + 0.6 * normals)), normals)
    fit = optimise_linear([term], START, RIGID, step_mm=0.5, iterations=50)
    assert fit.slide_mm == pytest.approx(0.6, abs=TOLERANCE_MM)
    assert worst_error_mm(fit, truth) < TOLERANCE_MM


def test_the_regulariser_holds_a_stretch_back_and_the_bounds_a_shift():
    term = MetricTerm(IMAGE, POINTS, mean_squares(move(START, 1.1 * POINTS)))
    held = optimise_linear([term], START, AFFINE, step_mm=1, iterations=50, strain_weight=100)
    assert 1 < np.linalg.det(held.fixed_to_moving) ** (1 / 3) < 1.01
    term = MetricTerm(IMAGE, POINTS, mean_squares(move(START, POINTS + 2)))
    bounded = optimise_linear([term], START, RIGID[:3], step_mm=0.25, iterations=50)
    assert (bounded.fixed_to_moving - START)[:3, 3] == pytest.approx([0.25 * PARAMETER_BOUND] * 3)


def test_rotations_in_the_plane_are_equal_steps_from_the_identity():
    quarter = np.array([[0, -1], [1, 0]])
    assert np.allclose(uniform_rotations(4, 2), [np.linalg.matrix_power(quarter, n) for n in range(4)])


def test_rotations_in_space_leave_smaller_gaps_than_random_ones():
    probes, random = (Rotation.from_quat(np.random.default_rng(n).normal(size=(1000, 4))).as_matrix() for n in (1, 2))

    def widest_gap_degrees(tried):
        return np.degrees(np.arccos((np.einsum("aij,bij->ab", probes, tried).max(1).min() - 1) / 2))

    assert widest_gap_degrees(uniform_rotations(1000)) < 20 < widest_gap_degrees(random) / 1.4
