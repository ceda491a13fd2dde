"""Symmetric 3 x 3 tensors, held as (6, ...) arrays of xx, xy, xz, yy, yz and zz."""

import numpy as np

from .grid import Array

ROWS, COLUMNS = np.triu_indices(3)
DIAGONAL = [0, 3, 5]
_PLACES = np.array([[0, 1, 2], [1, 3, 4], [2, 4, 5]])
LEAST_EIGENVALUE = 0.01  # Of the largest. Noise takes some to zero, whose logarithm would rule any mean.


def eigen(tensors: Array) -> tuple[Array, Array]:
    """Rising eigenvalues as (..., 3), and their vectors as the columns of (..., 3, 3)."""
    values, vectors = np.linalg.eigh(np.moveaxis(tensors, 0, -1)[..., _PLACES].astype(float))
    return values, vectors


def composed(values: Array, vectors: Array) -> Array:
    matrices = (vectors * values[..., None, :]) @ np.swapaxes(vectors, -1, -2)
    return np.moveaxis(matrices[..., ROWS, COLUMNS], -1, 0).astype(np.float32)


def rotated(tensors: Array, rotation: Array) -> Array:
    """Under one 3 x 3 rotation or mirror."""
    units = rotation @ np.eye(6)[:, _PLACES] @ rotation.T
    return np.tensordot(units[:, ROWS, COLUMNS].T.astype(np.float32), tensors, 1)


def mean_diffusivity(tensors: Array) -> Array:
    return np.asarray((tensors[0] + tensors[3] + tensors[5]) / 3)


def anisotropy(tensors: Array) -> Array:
    """The fractional anisotropy; 0 for a tensor of zeros."""
    mean = mean_diffusivity(tensors)
    spread = sum((one - mean) ** 2 if place in DIAGONAL else 2 * one**2 for place, one in enumerate(tensors))
    total = spread + 3 * mean**2
    return np.asarray(np.minimum(np.sqrt(1.5 * spread / np.where(total > 0, total, 1)), 1), np.float32)


def principal(tensors: Array) -> Array:
    """The unit direction of the largest eigenvalue, as (3, ...)."""
    return np.moveaxis(eigen(tensors)[1][..., 2], -1, 0)


def reoriented(tensors: Array, jacobians: Array) -> Array:
    """(6, N) tensors under (N, 3, 3) Jacobians, by preservation of principal direction (Alexander et al. 2001)."""
    values, vectors = eigen(tensors)
    # QR is Gram-Schmidt: the first direction follows the map, and the second stays in the plane of the first two.
    return composed(values[:, ::-1], np.linalg.qr(jacobians @ vectors[..., ::-1])[0])


def logarithm(tensors: Array) -> Array:
    """Of tensors whose trace is positive."""
    values, vectors = eigen(tensors)
    return composed(np.log(np.maximum(values, LEAST_EIGENVALUE * values[..., 2:])), vectors)


def exponential(tensors: Array) -> Array:
    values, vectors = eigen(tensors)
    return composed(np.exp(values), vectors)
