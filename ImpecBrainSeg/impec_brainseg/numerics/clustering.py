"""Spectral clustering (Ng, Jordan and Weiss), and measures of a partition. Parts (clusters) count from 0."""

import numpy as np

from .deferred import distance, linalg, vq
from .grid import Array

_STARTS = 8
_LEAST_AFFINITY = 1e-3  # keeps the graph in one piece


def spectrum(similarity: Array, count: int) -> tuple[Array, Array]:
    """The leading eigenvalues and eigenvectors of the normalised affinity, largest first."""
    affinity = np.maximum(similarity, _LEAST_AFFINITY)
    np.fill_diagonal(affinity, 0)
    scale = affinity.sum(1) ** -0.5
    size = len(affinity)
    values, vectors = linalg.eigh(affinity * scale * scale[:, None], subset_by_index=(size - count, size - 1))
    return values[::-1], vectors[:, ::-1]


def part_means(rows: Array, parts: Array) -> Array:
    members = parts == np.arange(parts.max() + 1)[:, None]
    return np.asarray(members.astype(rows.dtype) @ rows / members.sum(1)[:, None])


def spectral_parts(vectors: Array, count: int, seed: int) -> Array:
    """k-means on the normalised rows of the first `count` eigenvectors: the best of a few k-means++ starts."""
    rows = vectors[:, :count].astype(float)
    rows /= np.linalg.norm(rows, axis=1, keepdims=True) + 1e-30
    random = np.random.default_rng(seed)
    starts = [vq.kmeans2(rows, count, iter=1, minit="++", seed=random)[0] for _ in range(_STARTS)]
    # scipy drops a cluster that turns empty, so the starts compete too, and more clusters come before a better fit.
    codebooks = [*starts, *(vq.kmeans(rows, start)[0] for start in starts)]
    found = [vq.vq(rows, codebook) for codebook in codebooks]
    return np.asarray(min(found, key=lambda one: (-len(np.unique(one[0])), np.sum(one[1] ** 2)))[0], np.intp)


def adjusted_rand(first: Array, second: Array) -> float:
    table = np.zeros((int(first.max()) + 1, int(second.max()) + 1))
    np.add.at(table, (first, second), 1)
    both, one, other, total = (np.sum(n * (n - 1)) / 2 for n in (table, table.sum(1), table.sum(0), table.sum()))
    chance = one * other / total
    return float((both - chance) / ((one + other) / 2 - chance)) if one + other > 2 * chance else 1.0


def silhouette(distances: Array, parts: Array) -> float:
    sizes, every = np.bincount(parts), np.arange(len(parts))
    means = part_means(distances, parts)
    own = means[parts, every] * sizes[parts] / np.maximum(sizes[parts] - 1, 1)
    means[parts, every] = np.inf
    other = means.min(0)
    return float(np.mean((other - own) / (np.maximum(own, other) + 1e-30) * (sizes[parts] > 1)))


def scatter_indices(rows: Array, parts: Array) -> tuple[float, float]:
    """Calinski and Harabasz's, where more is better, and Davies and Bouldin's, where less is."""
    sizes, centres = np.bincount(parts), part_means(rows, parts)
    offsets = np.linalg.norm(rows - centres.astype(rows.dtype)[parts], axis=1)
    between = sizes @ np.sum((centres - rows.mean(0)) ** 2, 1) / (len(sizes) - 1)
    within = np.sum(offsets**2) / (len(rows) - len(sizes))
    radii = np.bincount(parts, offsets) / sizes
    apart = distance.cdist(centres, centres) + 1e-30
    np.fill_diagonal(apart, np.inf)
    return float(between / (within + 1e-30)), float(((radii + radii[:, None]) / apart).max(1).mean())
