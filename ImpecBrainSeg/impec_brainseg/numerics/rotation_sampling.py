"""Rotations for an exhaustive search. They are spread evenly: random ones leave gaps half as wide again."""

import numpy as np

from .deferred import rotations
from .grid import Array

_SPIRAL_RATIOS = np.array([[np.sqrt(2)], [1.533751168755204]])  # Alexa's two; the second solves x^4 = x + 4.


def uniform_rotations(count: int, dimensions: int = 3) -> Array:
    """(count, dimensions, dimensions) matrices.

    In the plane they are equal steps from the identity. In space they are a super-Fibonacci spiral (Alexa 2022).
    """
    if dimensions == 2:
        about_z = np.outer(2 * np.pi * np.arange(count) / count, [0, 0, 1])
        return np.asarray(rotations.Rotation.from_rotvec(about_z).as_matrix()[:, :2, :2])
    steps = np.arange(count) + 0.5
    radii, angles = np.sqrt([steps / count, 1 - steps / count]), 2 * np.pi * steps / _SPIRAL_RATIOS
    quaternions = np.stack([radii * np.sin(angles), radii * np.cos(angles)], 1).reshape(4, count)
    return np.asarray(rotations.Rotation.from_quat(quaternions.T).as_matrix())
