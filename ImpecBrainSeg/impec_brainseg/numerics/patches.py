"""Telling piecewise-constant arrays, as label maps are, from measurements."""

import numpy as np

from .grid import Array

FLAT_SHARE = 0.7  # In a label map more neighbours than this are equal; in an 8-bit scan about a third are.
_SAMPLES = 300_000


def sparse_values(array: Array) -> Array:
    step = max(1, round((array.size / _SAMPLES) ** (1 / 3)))
    return array[::step, ::step, ::step].reshape(-1)


def is_label_map(array: Array) -> bool:
    """Whole numbers, and either very few of them or in even patches."""
    values = np.unique(array[array != 0] if np.count_nonzero(array) < _SAMPLES else sparse_values(array))
    if not np.isfinite(values).all() or (values % 1).any():
        return False
    return len(values) < 20 or is_flat(array, 0, 0.45)


def is_flat(array: Array, background: float, least_share: float = FLAT_SHARE) -> bool:
    shares = []
    for axis in range(3):
        lines = np.moveaxis(array, axis, 0)[:, ::3, ::3]
        both = (lines[1:] != background) & (lines[:-1] != background)
        shares.append(np.count_nonzero(both & (lines[1:] == lines[:-1])) / (np.count_nonzero(both) or 1))
    return bool(min(shares) > least_share)
