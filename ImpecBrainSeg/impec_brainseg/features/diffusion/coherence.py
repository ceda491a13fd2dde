"""Finding flipped or permuted gradient axes by mean streamline length (Jeurissen et al. 2014)."""

import itertools

import numpy as np

from ...numerics.grid import Array, Volume, mean_scale
from ...numerics.sampling import nearest
from ...numerics.tensors import anisotropy, principal

MIN_FA = 0.25
MIN_VOXELS = 2000  # In a smaller piece, streamlines end at its faces whatever the table.
MAX_SEEDS, MAX_STEPS = 600, 40
MIN_COSINE = 0.7  # Between two steps: a turn of 45 degrees ends a streamline.
# Another table must do better by this fraction and by this many standard errors.
MIN_GAIN, MIN_STANDARD_ERRORS = 0.1, 4


def better_table(tensors: Volume, brain: Array, table_to_lps: Array) -> str | None:
    """The table's columns as they would fit better, such as "-x, y, z"; "" if none do; None if it cannot be told."""
    fibres = (anisotropy(tensors.array) > MIN_FA) & brain
    if (count := int(fibres.sum())) < MIN_VOXELS:
        return None
    directions = np.zeros((3, *fibres.shape), np.float32)
    directions[:, fibres] = table_to_lps.T @ principal(tensors.array[:, fibres])
    seeds = tensors.with_array(fibres).filled_points(every=-(-count // MAX_SEEDS))
    lengths = {}
    for order, signs in itertools.product(itertools.permutations(range(3)), ("+++", "-++", "+-+", "++-")):
        change = np.eye(3)[list(order)] * [[-1 if sign == "-" else 1] for sign in signs]
        name = ", ".join(sign.strip("+") + "xyz"[axis] for sign, axis in zip(signs, order, strict=True))
        lengths[name] = _streamline_lengths(tensors.with_array(directions), seeds, table_to_lps @ change)
    given, best = lengths["x, y, z"], max(lengths, key=lambda name: lengths[name].mean())
    gains = lengths[best] - given
    needed = max(MIN_GAIN * given.mean(), MIN_STANDARD_ERRORS * gains.std() / np.sqrt(len(gains)))
    return best if gains.mean() > needed else ""


def _streamline_lengths(directions: Volume, seeds: Array, to_lps: Array) -> Array:
    """In voxels, by deterministic tracking both ways from each seed."""
    to_step = to_lps * mean_scale(directions.grid.matrix)
    first = nearest(directions, seeds)
    points, heading = np.hstack([seeds, seeds]), np.hstack([first, -first])
    active, steps = np.arange(points.shape[1]), np.zeros(points.shape[1])
    for _ in range(MAX_STEPS):
        # Midpoint (second-order Runge-Kutta) steps keep to a curve, which Euler steps would leave.
        ahead = nearest(directions, points + to_step @ heading / 2)
        cosines = np.sum(ahead * heading, 0)
        continuing = np.abs(cosines) > MIN_COSINE
        active, heading = active[continuing], (ahead * np.sign(cosines))[:, continuing]
        points = points[:, continuing] + to_step @ heading
        steps[active] += 1
    return np.asarray(steps.reshape(2, -1).sum(0))
