"""Whether a gradient table is flipped or swapped: fibres then run out of their tracts (Jeurissen et al. 2014)."""

import itertools

import numpy as np

from ...numerics.grid import Array, Volume, mean_scale
from ...numerics.sampling import nearest
from ...numerics.tensors import anisotropy, principal

LEAST_FA = 0.25
FEWEST_VOXELS = 2000  # In a smaller piece, fibres end at its faces whatever the table.
MOST_SEEDS, MOST_STEPS = 600, 40
LEAST_COSINE = 0.7  # Between two steps: a turn of 45 degrees ends a fibre.
# Another table must do better by this share and by this many standard errors.
LEAST_GAIN, LEAST_ERRORS = 0.1, 4


def better_table(tensors: Volume, brain: Array, table_to_lps: Array) -> str | None:
    """The table's columns as they would fit better, such as "-x, y, z"; "" if none do; None if it cannot be told."""
    fibres = (anisotropy(tensors.array) > LEAST_FA) & brain
    if (count := int(fibres.sum())) < FEWEST_VOXELS:
        return None
    directions = np.zeros((3, *fibres.shape), np.float32)
    directions[:, fibres] = table_to_lps.T @ principal(tensors.array[:, fibres])
    seeds = tensors.with_array(fibres).filled_points(every=-(-count // MOST_SEEDS))
    lengths = {}
    for order, signs in itertools.product(itertools.permutations(range(3)), ("+++", "-++", "+-+", "++-")):
        change = np.eye(3)[list(order)] * [[-1 if sign == "-" else 1] for sign in signs]
        name = ", ".join(sign.strip("+") + "xyz"[axis] for sign, axis in zip(signs, order, strict=True))
        lengths[name] = _lengths(tensors.with_array(directions), seeds, table_to_lps @ change)
    given, best = lengths["x, y, z"], max(lengths, key=lambda name: lengths[name].mean())
    gains = lengths[best] - given
    needed = max(LEAST_GAIN * given.mean(), LEAST_ERRORS * gains.std() / np.sqrt(len(gains)))
    return best if gains.mean() > needed else ""


def _lengths(directions: Volume, seeds: Array, to_lps: Array) -> Array:
    """How many voxels a fibre runs from each seed, both ways together."""
    to_step = to_lps * mean_scale(directions.grid.matrix)
    first = nearest(directions, seeds)
    points, heading = np.hstack([seeds, seeds]), np.hstack([first, -first])
    running, steps = np.arange(points.shape[1]), np.zeros(points.shape[1])
    for _ in range(MOST_STEPS):
        # The direction half a step on keeps to a curve, which the one at the start would leave.
        ahead = nearest(directions, points + to_step @ heading / 2)
        cosines = np.sum(ahead * heading, 0)
        goes_on = np.abs(cosines) > LEAST_COSINE
        running, heading = running[goes_on], (ahead * np.sign(cosines))[:, goes_on]
        points = points[:, goes_on] + to_step @ heading
        steps[running] += 1
    return np.asarray(steps.reshape(2, -1).sum(0))
