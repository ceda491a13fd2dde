"""From an image's frames to one array of finite magnitudes, in which air is about zero."""

import itertools

import numpy as np

from ...errors import InputError
from ...io.images.choices import VolumeNeededError
from ...io.images.image_file import ImageFile
from ...numerics.grid import Array
from ...numerics.patches import is_flat, sparse_values
from .phase import check_not_phase

MIN_FRAME_CORRELATION = (
    0.6  # Echoes and repeats correlate at least this well with the frame before; other pairs need a choice.
)
RINGING = 0.05  # Of the range: negative values within this are noise or ringing round zero.


def _magnitude(image: ImageFile, frame: Array, number: int, has_flags: bool) -> Array:
    if frame.dtype.kind == "c":
        return np.abs(frame)
    check_not_phase(image, frame, number, has_flags)
    return frame


def check_not_diffusion(image: ImageFile, has_flags: bool = False) -> None:
    """For an image whose volumes are about to be averaged."""
    if image.diffusion:
        remedy = "Choose a b0 with --volume." if has_flags else "Save a b0 on its own, and give that."
        raise VolumeNeededError(f"{image.name} is a diffusion series, whose volumes cannot be averaged. {remedy}")


def combine_frames(image: ImageFile, number: int | None, notes: list[str]) -> Array:
    """The frame with that number, from 1, or for 0 the mean of all. None is 0 where `--volume` does not apply."""
    count, has_flags = image.frame_count, number is not None
    if number and number > count:
        raise VolumeNeededError(f"{image.name} has no volume {number}. Give --volume from 1 to {count}.")
    if count == 1:
        return _magnitude(image, image.volume().array, 1, has_flags)
    if number:
        notes.append(f"Volume {number} of {count} was used.")
        return _magnitude(image, next(itertools.islice(image.frames(), number - 1, None)), number, has_flags)
    check_not_diffusion(image, has_flags)
    total, previous = np.zeros(image.grid.shape, np.float32), None
    for place, stored in enumerate(image.frames(), 1):
        frame = _magnitude(image, stored, place, has_flags)
        values = np.nan_to_num(sparse_values(frame).astype(float), nan=0, posinf=0, neginf=0)
        values = (values - values.mean()) / (values.std() or 1)
        if previous is not None and np.mean(previous * values) < MIN_FRAME_CORRELATION:
            problem = f"{image.name} holds {count} volumes that are not echoes or repeats of one scan."
            if not has_flags:
                raise VolumeNeededError(f"{problem} Save the one to use on its own, and give that.")
            raise VolumeNeededError(
                f"{problem} Choose one with --volume, from 1 to {count}."
                " For a diffusion series, put its .bval and .bvec files beside it."
            )
        with np.errstate(invalid="ignore", over="ignore"):
            total += frame
        previous = values
    notes.append(f"The {count} volumes were averaged" + ("; --volume chooses one." if has_flags else "."))
    return total / np.float32(count)


def cleaned(array: Array, name: str, notes: list[str]) -> Array:
    """A float32 copy, or the array itself where that is safe to change."""
    with np.errstate(over="ignore"):
        array = np.array(array, np.float32, order="C", copy=None if array.flags.writeable else True)
    missing = None if np.isfinite([array.min(), array.max()]).all() else ~np.isfinite(array)
    if missing is not None:
        notes.append(f"{np.count_nonzero(missing)} voxels were NaN or infinite, and were filled in.")
        array[missing] = 0 if missing.all() else array[~missing].min()
    if array.min() == array.max():
        raise InputError(f"{name} is constant, so it shows nothing. Export the scan again.")
    values = sparse_values(array)
    distinct, counts = np.unique(values, return_counts=True)
    mode = distinct[counts.argmax()]
    if len(distinct) < 5000 and is_flat(array, mode):
        raise InputError(f"{name} looks like a label map or a mask, not a scan. Give the MRI itself.")
    if array.min() < 0:
        _shift_to_nonnegative(array, values[values != mode], mode if counts.max() > 0.2 * len(values) else None, notes)
    if missing is not None:
        _impute_missing(array, missing)
    return array


def _shift_to_nonnegative(array: Array, values: Array, fill: float | None, notes: list[str]) -> None:
    """The bias field is multiplicative, so zero must mean no signal. `fill` is a masked scan's background."""
    low, high = np.percentile(values, [0.1, 99]) if values.size else (array.min(), array.max())
    outside = None if fill is None else array == fill
    if fill is not None and fill < low < fill + (high - fill) / 2:
        low = fill
    if low < -RINGING * (high - low):
        array -= np.float32(low)
        notes.append(f"The intensities reach below zero, as z-scores do; {-low:.4g} was added to them.")
    np.maximum(array, 0, out=array)
    if outside is not None:
        array[outside] = 0


def _impute_missing(array: Array, missing: Array) -> None:
    """A missing voxel among known ones takes their mean; the rest stay background."""
    where = np.array(np.nonzero(missing)) if np.count_nonzero(missing) < 0.2 * missing.size else np.zeros((3, 0), int)
    total, known = np.zeros((2, where.shape[1]), np.float32)
    for step in np.vstack([np.eye(3, dtype=int), -np.eye(3, dtype=int)]):
        beside = tuple(np.clip(where + step[:, None], 0, np.array(array.shape)[:, None] - 1))
        total += array[beside] * ~missing[beside]
        known += ~missing[beside]
    array[missing] = 0
    array[tuple(where)] = total / np.maximum(known, 1) * (known >= 3)
