"""Telling what is in an image from its background."""

import numpy as np

from .grid import Array


def tissue_threshold(values: Array) -> float:
    """What parts tissue from air: Otsu's threshold on logarithms, lowered to keep the far side of a surface coil.

    ITK's filter would stretch its bins over the values that occur. Here they always span the same two decades.
    """
    top = float(np.percentile(values, 99.9)) or float(values.max()) or 1.0
    counts, edges = np.histogram(np.log(np.clip(values / top, 0.01, 1)), 64, (np.log(0.01), 0))
    below = np.cumsum(counts)[:-1].astype(float)
    total = np.cumsum(counts * edges[1:])
    between = (total[-1] * below / values.size - total[:-1]) ** 2 / np.maximum(below * (values.size - below), 1)
    otsu = top * float(np.exp(edges[1 + between.argmax()]))
    lowered = 0.3 * float(np.median(values[values >= min(otsu, top)]))
    return min(otsu, max(lowered, 1.3 * float(np.percentile(values, 5))))
