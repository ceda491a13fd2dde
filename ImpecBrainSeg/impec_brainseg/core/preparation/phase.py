"""Telling a phase image from a magnitude, whatever its scale.

An MP2RAGE's uniform image has the same noise in the air and the same hard limits as a phase. What only a phase has is
phase wraps: smooth tissue that leaves the range at one end and comes back at the other.
"""

import numpy as np

from ...errors import InputError
from ...io.images.choices import VolumeNeededError
from ...io.images.image_file import ImageFile
from ...numerics.grid import Array
from ...numerics.patches import is_flat, sparse_values

PI_ENCODINGS = (np.pi, 100 * np.pi, 1000 * np.pi, 10000 * np.pi, 180, 4096)  # in the units that scanners use
LIMIT_TOLERANCE = 0.002  # Of pi. The phase of noise comes this close to both limits; z-scores do not.
MAX_SMOOTH_STEP = 0.2  # Of a cycle. Noise keeps every step of a patch below this less than once in a million patches.
PATCH = 4  # voxels across
MIN_WRAPPED_FRACTION = 0.002  # Of the smooth patches. One wrap across a head gives about ten times this.
MIN_WRAPS = 20
END_BIN_WIDTH = (
    0.01  # Of the range. A phase is about as common at one end of it as at the other; a magnitude thins out.
)
MAX_END_BIN_RATIO = 3
_SLICES, _MAX_WIDTH = 8, 256  # How much is looked at along each axis.


def check_not_phase(image: ImageFile, frame: Array, number: int, has_flags: bool) -> None:
    """`number` counts from 1. `has_flags` if `--volume` applies to this image."""
    if not (image.is_phase or looks_like_phase(frame)):
        return
    if image.is_phase or image.frame_count == 1:
        raise InputError(f"{image.name} is a phase image, which shows no anatomy. Give the scan's magnitude image.")
    remedy = "Choose the magnitude with --volume, or give its file." if has_flags else "Give the magnitude's own file."
    raise VolumeNeededError(f"Volume {number} of {image.name} is a phase image, which shows no anatomy. {remedy}")


def looks_like_phase(array: Array) -> bool:
    values = sparse_values(array).astype(float)
    values = values[np.isfinite(values)]
    if not values.size or values.min() == values.max():
        return False
    low, high = values.min(), values.max()
    distinct, counts = np.unique(values, return_counts=True)
    fill = distinct[counts.argmax()] if counts.max() > 0.05 * values.size else np.nan
    if len(distinct) < 100:
        return False
    if any(max(abs(low + pi), abs(high - pi)) < LIMIT_TOLERANCE * pi for pi in PI_ENCODINGS):
        return True
    samples = []
    for axis in range(3):
        slices = np.moveaxis(array, axis, 0)
        chosen = np.unique(np.linspace(0, len(slices) - 1, _SLICES + 2).astype(int))
        middle = [slice(max((size - _MAX_WIDTH) // 2, 0), (size + _MAX_WIDTH) // 2) for size in slices.shape[1:]]
        samples.append(slices[:, middle[0], middle[1]][chosen].astype(float))
    with np.errstate(invalid="ignore"):
        jumps = (
            np.abs(np.diff(one, axis=axis)) > (1 - MAX_SMOOTH_STEP) * (high - low) for one in samples for axis in (1, 2)
        )
        if not any(one.any() for one in jumps):
            return False
    totals = np.zeros(4, int)
    for sample in samples:
        totals += _count_wraps(np.where(np.isfinite(sample) & (sample != fill), (sample - low) / (high - low), np.nan))
    smooth, wrapped, *ends = totals
    has_wraps = wrapped > max(MIN_WRAPS, MIN_WRAPPED_FRACTION * smooth) and max(ends) < MAX_END_BIN_RATIO * min(ends)
    return bool(has_wraps and not is_flat(array, fill))  # In a label map, too, the first label may touch the last.


def _count_wraps(cycles: Array) -> list[int]:
    """Of slices scaled to 0..1: smooth patches, those of them that wrap, and their voxels at each end of the range."""
    corner = cycles[:, :-1, :-1]
    steps = np.nan_to_num(np.abs([cycles[:, 1:, :-1] - corner, cycles[:, :-1, 1:] - corner]), nan=0.5)
    is_small_step = (np.minimum(steps, 1 - steps) < MAX_SMOOTH_STEP).all(axis=0)
    smooth = np.pad(is_small_step, [(0, 0), *[(PATCH // 2, (PATCH - 1) // 2)] * 2])
    for _ in range(PATCH - 1):
        smooth = smooth[:, 1:, 1:] & smooth[:, :-1, 1:] & smooth[:, 1:, :-1] & smooth[:, :-1, :-1]
    wrapped = smooth & (steps > 0.5).any(axis=0)
    return [
        int(one.sum())
        for one in (smooth, wrapped, smooth & (corner < END_BIN_WIDTH), smooth & (corner > 1 - END_BIN_WIDTH))
    ]
