"""The warp behind both kinds of correction, on an empty field."""

import numpy as np
import pytest

from impec_brainseg.core.registration.rbf_warp import warp_to_targets
from impec_brainseg.numerics.grid import Grid, Volume, affine
from impec_brainseg.numerics.mapping import least_jacobian, to_voxels
from impec_brainseg.numerics.rotation_sampling import uniform_rotations
from impec_brainseg.numerics.sampling import sample

GRID = Grid((36, 30, 33), affine(np.diag([0.6, -0.7, 0.65])[::-1], (-10.4, 10.15, -10.5)))
EMPTY = Volume(np.zeros((3, *GRID.shape), np.float32), GRID)
SETTINGS = {"size_mm": 20, "support_mm": 4, "min_jacobian": 0.15, "iterations": 30}


def test_exact_targets_are_met_and_nothing_beyond_the_support_moves():
    sources = np.array([[0, 0, 0], [1.5, 1, 0]]).T
    targets = sources + np.array([[0.8, 0, 0.3], [0, -0.4, 0.5]]).T
    field, is_met = warp_to_targets(EMPTY, sources, lambda now: targets - now, interpolate=True, **SETTINGS)
    assert is_met
    assert sources + sample(field, sources) == pytest.approx(targets, abs=0.01)
    assert np.abs(field.array[:, np.linalg.norm(GRID.points(), axis=0) > 7.5]).max() < 1e-4


def test_targets_that_cross_are_not_met_and_leave_no_fold():
    sources = np.array([[-1.0, 0, 0], [1, 0, 0]]).T
    field, is_met = warp_to_targets(EMPTY, sources, lambda now: -sources - now, interpolate=True, **SETTINGS)
    assert not is_met
    assert least_jacobian(to_voxels(field)).min() >= 0.15


def test_noisy_targets_are_averaged_and_points_without_one_move_nothing():
    sphere = 7 * uniform_rotations(4000)[:, 0].T
    targets = np.where(sphere[0] > 0, 0.9 * sphere + np.random.default_rng(0).normal(0, 0.2, sphere.shape), np.nan)
    field, _ = warp_to_targets(EMPTY, sphere, lambda now: targets - now, interpolate=False, **SETTINGS)
    moves = sample(field, sphere)
    assert np.linalg.norm(moves + 0.1 * sphere, axis=0)[sphere[0] > 2].mean() < 0.12
    assert np.abs(moves[:, sphere[0] < -5.5]).max() < 1e-3
