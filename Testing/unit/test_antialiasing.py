"""Rounded labels, beside the smooth shapes that they were drawn from."""

import numpy as np

from impec_brainseg.core.labelling.antialiasing import antialiased
from impec_brainseg.core.labelling.parcels import Parcels
from impec_brainseg.core.labelling.propagation import vote
from impec_brainseg.numerics.grid import Grid, Volume


def shapes(points):
    """A core, a shell about a voxel thick, and a mantle."""
    radius = np.linalg.norm((points.T - [14.2, 15.6, 14.9]) / [1, 1.15, 0.9], axis=-1).T
    return np.select([radius < 6, radius < 7.3, radius < 11], [1, 2, 3]).astype(np.uint8)


def drawn():
    grid = Grid((30, 32, 30), np.eye(4))
    return Parcels(Volume(shapes(grid.points()), grid), {"shapes": np.arange(5)})


def test_rounded_borders_lie_nearer_the_true_ones():
    points = np.random.default_rng(0).uniform(2, 28, (3, 200_000)).astype(np.float32)
    stepped, smooth = (np.mean(vote(one, points) != shapes(points)) for one in (drawn(), antialiased(drawn())))
    assert smooth < 0.9 * stepped


def test_every_label_keeps_its_volume_even_a_single_voxel():
    parcels = drawn()
    parcels.volume.array[14, 15, 15] = 4
    before, after = (np.bincount(one.volume.array.ravel()) for one in (parcels, antialiased(parcels)))
    assert np.allclose(after[:4] / 8, before[:4], rtol=0.01)
    assert 6 < after[4] < 12
