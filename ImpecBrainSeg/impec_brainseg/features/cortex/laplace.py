"""Laplace's equation across the cortical ribbon, with Dirichlet values of 0 at the white and 1 at the pial surface."""

from dataclasses import dataclass

import numpy as np

from ...numerics.deferred import ndimage
from ...numerics.grid import Array, Volume, picked
from ...numerics.threads import thread_map

SOR_ITERATIONS, SOR_OMEGA = 40, 1.6  # Started from distance transforms, the gradient has converged by then.
SULCUS_COSINE = -0.3  # Below this, two neighbours' directions to white matter mark opposite banks of a sulcus.
MIN_BOUNDARY_DISTANCE = 0.15  # in voxels; a boundary nearer than this would make the equations stiff


@dataclass(frozen=True, eq=False)
class Ribbon:
    """Partial-volume fractions on an isotropic grid. What is none of the three lies outside the pial surface.

    `other` is gray matter that is not cortex, a zero-flux (Neumann) boundary. `side` numbers the hemispheres.
    No streamline is measured through a `lesion`.
    """

    cortex: Volume
    white: Array
    other: Array
    side: Array
    lesion: Array | None = None


@dataclass(frozen=True, eq=False)
class Potential:
    """`values` is 0 to 1 in the cortex. `unit_gradient` is (3, ...) along the voxel axes, and points to the pia."""

    values: Volume
    unit_gradient: Array


def solve(ribbon: Ribbon) -> Potential:
    """By red-black successive over-relaxation (SOR), with sub-voxel boundaries.

    The grid has a voxel of background on every face.
    """
    cortex, shape = ribbon.cortex.array.reshape(-1), ribbon.cortex.grid.shape
    inside = ribbon.cortex.array > 0.5
    outside = 1 - ribbon.cortex.array - ribbon.white - ribbon.other
    is_white = ~inside & (ribbon.white >= np.maximum(outside, ribbon.other))
    is_pial = ~inside & ~is_white & (outside >= ribbon.other)
    voxels = np.flatnonzero(inside)
    where = np.array(np.nonzero(inside))

    def from_nearest(boundary: Array) -> Array:
        nearest = ndimage.distance_transform_edt(~boundary, return_distances=False, return_indices=True)
        return np.asarray(where - picked(nearest, inside), np.float32)

    away, inwards = thread_map(from_nearest, (is_white, is_pial))
    from_white, from_pial = np.linalg.norm([away, inwards], axis=1)
    away = np.append(away / from_white, np.zeros((3, 1), np.float32), axis=1)
    number = np.full(cortex.size, len(voxels), np.int32)
    number[voxels] = np.arange(len(voxels))
    side = ribbon.side.reshape(-1)
    strides = (shape[1] * shape[2], shape[2], 1)

    # For each of a voxel's six faces: the cortex voxel behind it, or else the boundary's value and distance.
    neighbour, value, distance, weight = (np.zeros((6, len(voxels)), kind) for kind in (np.int32, "f4", "f4", "f4"))
    for face, (axis, sign) in enumerate((axis, sign) for axis in range(3) for sign in (-1, 1)):
        there = voxels + sign * strides[axis]
        other = number[there]
        linked = other < len(voxels)
        beyond = away.take(other, 1)
        facing = (np.sum(away[:, :-1] * beyond, 0) < SULCUS_COSINE) & (sign * (away[axis, :-1] - beyond[axis]) > 0)
        cut = linked & (facing | (side[there] != side[voxels]))
        crossing = (cortex[voxels] - 0.5) / np.maximum(cortex[voxels] - cortex[there], 1e-6)
        distance[face] = np.where(cut, 0.5, np.where(linked, 1, np.clip(crossing, MIN_BOUNDARY_DISTANCE, 1)))
        value[face] = cut | is_pial.reshape(-1)[there]
        neighbour[face] = np.where(cut, len(voxels), other)
        weight[face] = (linked | is_white.reshape(-1)[there] | is_pial.reshape(-1)[there]) / distance[face]

    total = weight.sum(0) + np.float32(1e-6)
    potential = np.append((from_white - 0.5) / (from_white + from_pial - 1), 0).astype(np.float32)
    boundary_term = (weight * value).sum(0) / total
    stencil = weight / total
    colours = [np.flatnonzero(where.sum(0) % 2 == parity) for parity in (0, 1)]
    red_black = [
        (own, neighbour.take(own, 1).astype(np.intp), stencil.take(own, 1), boundary_term[own]) for own in colours
    ]
    for _ in range(SOR_ITERATIONS):
        for own, around, coefficients, constant in red_black:
            gauss_seidel = np.einsum("fn,fn->n", coefficients, potential.take(around, mode="clip")) + constant
            potential[own] = SOR_OMEGA * gauss_seidel + (1 - SOR_OMEGA) * potential.take(own)

    differences = (potential[neighbour] + value - potential[:-1]) * weight
    gradient = differences[1::2] - differences[::2]
    unit_gradient = np.zeros((3, *shape), np.float32)
    values = (~is_white).astype(np.float32)
    unit_gradient[:, inside], values[inside] = gradient / (np.linalg.norm(gradient, axis=0) + 1e-20), potential[:-1]
    return Potential(ribbon.cortex.with_array(values), unit_gradient)
