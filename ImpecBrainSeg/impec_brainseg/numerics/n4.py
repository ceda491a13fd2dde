"""N4 (Tustison 2010) with ITK's defaults, on a small grid.

ITK's own gives the same field, as a test checks. On a grid the spline's sums are separable, which makes this one some
twenty times faster.
"""

from collections.abc import Sequence

import numpy as np

from .grid import Array
from .rbf import apply_small

BINS, PADDED_BINS = 200, 512
BIAS_FWHM = 0.15  # of the logarithms
WIENER_NOISE = 0.01


def log_bias(values: Array, inside: Array, iterations: Sequence[int]) -> Array:
    """The logarithm of the smooth factor in positive `values`. Each level halves the spans of the spline."""
    logs, field = np.log(values[inside], dtype=float), np.zeros(values.shape)
    for level, count in enumerate(iterations):
        splines = [_cubic_splines(length, 2**level) for length in values.shape]
        to_controls = [(one**3 / np.square(one).sum(1, keepdims=True)).T for one in splines]
        weights = apply_small([np.square(one).T for one in splines], inside.astype(float))
        residual = np.zeros(values.shape)
        for _ in range(count):
            corrected = logs - field[inside]
            residual[inside] = corrected - _sharpened(corrected)
            field += apply_small(splines, apply_small(to_controls, residual) / np.where(weights > 0, weights, 1))
    return field


def _cubic_splines(length: int, spans: int) -> Array:
    """(voxels, control points)"""
    away = np.abs(np.linspace(0, spans, length)[:, None] + 1 - np.arange(spans + 3))
    return np.asarray((np.maximum(2 - away, 0) ** 3 - 4 * np.maximum(1 - away, 0) ** 3) / 6)


def _sharpened(logs: Array) -> Array:
    """Each value's expectation, once a Gaussian blur has been taken out of the histogram."""
    lowest, step, first = logs.min(), np.ptp(logs) / (BINS - 1) or 1, (PADDED_BINS - BINS) // 2
    places = first + (logs - lowest) / step
    below, beyond = places.astype(int), places % 1
    histogram = np.bincount(below, 1 - beyond, PADDED_BINS) + np.bincount(below + 1, beyond, PADDED_BINS)
    bins, width = np.arange(PADDED_BINS), BIAS_FWHM / step
    gaussian = 2 * np.sqrt(np.log(2) / np.pi) / width * 0.5 ** (2 * np.minimum(bins, PADDED_BINS - bins) / width) ** 2
    blur = np.fft.rfft(gaussian).real
    sharp = np.maximum(np.fft.irfft(np.fft.rfft(histogram) * blur / (blur**2 + WIENER_NOISE)), 0)
    sums, counts = np.fft.irfft(np.fft.rfft([sharp * (lowest + (bins - first) * step), sharp]) * blur)
    return np.asarray(np.interp(places, bins, sums / np.where(counts != 0, counts, np.inf)))
