"""Laplace's equation across the cortex, from 0 at the white boundary to 1 at the pial one."""

from dataclasses import dataclass

import numpy as np

from ...numerics.deferred import ndimage
from ...numerics.grid import Array, Volume, picked
from ...numerics.threads import thread_map

SWEEPS, RELAXATION = 40, 1.6  # From a start by distances, the directions have settled by then.
OPPOSED = -0.3  # Neighbours whose ways to the white matter make a cosine below this lie on the two banks of a sulcus.
NEAREST_BOUNDARY = 0.15  # in voxels; a boundary nearer than this would make the equations stiff


@dataclass(frozen=True, eq=False)
class Ribbon:
    """Shares of each voxel of an isotropic grid. What is none of the three lies outside the pial surface.

    `other` is gray matter that is not cortex, through which nothing flows. `side` differs between the hemispheres.
    """

    cortex: Volume
    white: Array
    other: Array
    side: Array


@dataclass(frozen=True, eq=False)
class Potential:
    """`values` is 0 to 1 in the cortex and goes on a little beyond it. `outwards` is (3, ...) unit steps in voxels."""

    values: Volume
    outwards: Array


def solve(ribbon: Ribbon) -> Potential:
    """The grid has a voxel of background on every face."""
    cortex, shape = ribbon.cortex.array.reshape(-1), ribbon.cortex.grid.shape
    inside = ribbon.cortex.array > 0.5
    outside = 1 - ribbon.cortex.array - ribbon.white - ribbon.other
    is_white = ~inside & (ribbon.white >= np.maximum(outside, ribbon.other))
    is_pial = ~inside & ~is_white & (outside >= ribbon.other)
    places = np.flatnonzero(inside)
    where = np.array(np.nonzero(inside))

    def from_nearest(boundary: Array) -> Array:
        nearest = ndimage.distance_transform_edt(~boundary, return_distances=False, return_indices=True)
        return np.asarray(where - picked(nearest, inside), np.float32)

    away, inwards = thread_map(from_nearest, (is_white, is_pial))
    from_white, from_pial = np.linalg.norm([away, inwards], axis=1)
    away = np.append(away / from_white, np.zeros((3, 1), np.float32), axis=1)
    number = np.full(cortex.size, len(places), np.int32)
    number[places] = np.arange(len(places))
    side = ribbon.side.reshape(-1)
    strides = (shape[1] * shape[2], shape[2], 1)

    # For each of a voxel's six faces: the cortex voxel behind it, or else the boundary's value and distance.
    beside, value, reach, weight = (np.zeros((6, len(places)), kind) for kind in (np.int32, "f4", "f4", "f4"))
    for face, (axis, sign) in enumerate((axis, sign) for axis in range(3) for sign in (-1, 1)):
        there = places + sign * strides[axis]
        other = number[there]
        linked = other < len(places)
        beyond = away.take(other, 1)
        facing = (np.sum(away[:, :-1] * beyond, 0) < OPPOSED) & (sign * (away[axis, :-1] - beyond[axis]) > 0)
        cut = linked & (facing | (side[there] != side[places]))
        crossing = (cortex[places] - 0.5) / np.maximum(cortex[places] - cortex[there], 1e-6)
        reach[face] = np.where(cut, 0.5, np.where(linked, 1, np.clip(crossing, NEAREST_BOUNDARY, 1)))
        value[face] = cut | is_pial.reshape(-1)[there]
        beside[face] = np.where(cut, len(places), other)
        weight[face] = (linked | is_white.reshape(-1)[there] | is_pial.reshape(-1)[there]) / reach[face]

    total = weight.sum(0) + np.float32(1e-6)
    potential = np.append((from_white - 0.5) / (from_white + from_pial - 1), 0).astype(np.float32)
    fixed = (weight * value).sum(0) / total
    shares = weight / total
    colours = [np.flatnonzero(where.sum(0) % 2 == parity) for parity in (0, 1)]
    halves = [(own, beside.take(own, 1).astype(np.intp), shares.take(own, 1), fixed[own]) for own in colours]
    for _ in range(SWEEPS):
        for own, around, share, constant in halves:
            balanced = np.einsum("fn,fn->n", share, potential.take(around, mode="clip")) + constant
            potential[own] = RELAXATION * balanced + (1 - RELAXATION) * potential.take(own)

    slopes = (potential[beside] + value - potential[:-1]) * weight
    gradient = slopes[1::2] - slopes[::2]
    outwards = np.zeros((3, *shape), np.float32)
    values = (~is_white).astype(np.float32)
    outwards[:, inside], values[inside] = gradient / (np.linalg.norm(gradient, axis=0) + 1e-20), potential[:-1]
    return Potential(ribbon.cortex.with_array(values), outwards)
