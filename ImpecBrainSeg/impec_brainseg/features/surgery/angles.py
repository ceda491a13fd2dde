"""A needle's direction, as the two angles of a manipulator. Vectors are in the frame's LPS, from the tip to the holder.

The AP angle leans the needle's top to the front, as seen from the side. The ML angle leans it to the animal's right, as
seen from behind. Neither depends on the frame's signs.
"""

import math

import numpy as np
from numpy.typing import ArrayLike

from ...errors import InputError
from ...numerics.grid import Array

STEEPEST = 85.0


def upwards(angles: ArrayLike) -> Array:
    """Unit vectors for (2, ...) AP and ML degrees."""
    ap, ml = np.tan(np.radians(angles))
    up = np.array([-ml, -ap, np.ones_like(ap)])
    return np.asarray(up / np.linalg.norm(up, axis=0))


def angles_of(up: Array) -> Array:
    left, back, top = up
    return np.asarray(np.degrees([np.arctan2(-back, top), np.arctan2(-left, top)]))


def tilt_degrees(up: Array) -> float:
    return math.degrees(math.acos(np.clip(up[2], -1, 1)))


def checked_angles(angles: ArrayLike) -> Array:
    """Rounded as the sheet shows them, so that its numbers rebuild the path."""
    try:
        pair = np.array(angles, float).reshape(2)
    except (TypeError, ValueError):
        pair = np.full(2, np.nan)
    if not (np.abs(pair) <= STEEPEST).all():
        raise InputError(f"The angles must be AP and ML degrees from the vertical, each within {STEEPEST:.0f}.")
    return np.asarray(pair.round(2) + 0.0)


def angle_figures(angles: Array) -> dict[str, float]:
    """Also as one tilt, and the bearing of that from the front towards the right."""
    up = upwards(angles)
    bearing = math.degrees(math.atan2(-up[0] + 0.0, -up[1] + 0.0))
    degrees = (*angles.tolist(), round(tilt_degrees(up), 2), round(bearing, 2))
    return {f"{name}_degrees": value for name, value in zip(("ap", "ml", "tilt", "bearing"), degrees, strict=True)}


def across(up: Array, turn_degrees: float = 0.0) -> tuple[Array, Array]:
    """Unit vectors to the right and to the front, for one who looks down the needle with the nose pointing away.

    `turn_degrees` turns both clockwise.
    """
    front = np.array([0, -1, 0]) + up * up[1]
    front /= np.linalg.norm(front)
    right, turn = np.cross(front, up), math.radians(turn_degrees)
    return math.cos(turn) * right - math.sin(turn) * front, math.cos(turn) * front + math.sin(turn) * right


def spread_upwards(count: int, lowest: float) -> Array:
    """Unit vectors spread evenly over the sphere above the height `lowest`, on a Fibonacci spiral."""
    heights, turns = 1 - (1 - lowest) * (np.arange(count) + 0.5) / count, np.pi * (3 - np.sqrt(5)) * np.arange(count)
    radii = np.sqrt(1 - heights**2)
    return np.array([radii * np.cos(turns), radii * np.sin(turns), heights])
