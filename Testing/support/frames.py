"""The phantom's true stereotaxic frame."""

import numpy as np
from scipy.spatial.transform import Rotation

from impec_brainseg.numerics.grid import affine, move

# The phantom's scan is its atlas enlarged, tilted and moved. In its true frame, these are RAS millimetres.
READINGS = {
    "ear_L": (-11, 0, 0),
    "ear_R": (11, 0, 0),
    "orbit_L": (-7, 21, 0),
    "orbit_R": (7, 21, 0),
    "bregma": (0, 8, 21),
}
TO_SCAN = affine(Rotation.from_euler("xz", [-10, 3], degrees=True).as_matrix(), (-1.5, -7, -8))
POINTS = {name: move(TO_SCAN, np.array(one, float)) for name, one in READINGS.items()}


def true_readings(row, prefix="scan"):
    return move(np.linalg.inv(TO_SCAN), np.array([row[f"{prefix}_{axis}"] for axis in "RAS"]))


def readings(row, prefix="frame"):
    return np.array([row[f"{prefix}_{axis}"] for axis in ("ml", "ap", "dv")], float)
