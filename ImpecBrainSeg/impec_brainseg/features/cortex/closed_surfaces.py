"""Closed, smooth surfaces of a hemisphere, for display. Measurements use those of `surfaces.py`."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from ...numerics.deferred import ndimage, sparse
from ...numerics.grid import Array, Volume, bounding_box
from ...numerics.meshes import averaging, borders, contour, edges_of, largest_piece, repeated, vertex_normals
from ...numerics.sampling import nearest, sample
from ...numerics.separable import blur

SURFACE_KINDS = ("pial", "midthickness", "white", "inflated")
# Fractions of the brain's size.
SMOOTHING_SIGMA = 0.017
HALF_THICKNESS = 0.04  # The mid-surface keeps this near the white, so that it enters a sulcus whose banks touch.
SAMPLING_DEPTH = 0.025
INFLATION_PASSES = 700


@dataclass(frozen=True, eq=False, kw_only=True)
class ClosedSurface:
    """`within` is where each vertex samples the cortex. `labels` are the triangles', 0 off the cortex.

    `borders` are the edges between labels.
    """

    points: Array
    normals: Array
    triangles: Array
    within: Array
    thickness_mm: Array
    labels: Array
    borders: Array


class Hemisphere:
    """`areas` are this side's, and `interior` is what its cortex wraps. The grid is isotropic, with a margin."""

    def __init__(self, areas: Volume, interior: Array, size_mm: float) -> None:
        box = bounding_box(interior | (areas.array > 0), 4)
        self._areas, self._size_mm = areas.crop(box), size_mm
        self._voxel_mm = float(areas.grid.spacing_mm[0])
        self._interior = interior[box]
        self._whole = self._interior | (self._areas.array > 0)

    @cached_property
    def _depths_mm(self) -> Volume:
        """From the white surface and from the pial one."""
        steps = [ndimage.distance_transform_edt(one).astype(np.float32) for one in (~self._interior, self._whole)]
        return self._areas.with_array(np.stack(steps) * np.float32(self._voxel_mm))

    def _level_set(self, kind: str) -> Array:
        if kind in ("pial", "white"):
            return np.asarray((self._whole if kind == "pial" else self._interior) - np.float32(0.5))
        from_white, from_pial = self._depths_mm.array
        return np.asarray(np.minimum(from_pial, HALF_THICKNESS * self._size_mm) - from_white)

    def surface(self, kind: str) -> ClosedSurface | None:
        points, triangles = contour(
            blur(self._areas.with_array(self._level_set(kind)), SMOOTHING_SIGMA * self._size_mm), 0
        )
        if not len(triangles):
            return None
        used, triangles = np.unique(largest_piece(triangles), return_inverse=True)
        points, triangles = points[:, used], facing_outwards(points[:, used], triangles.reshape(-1, 3))
        smoothing = averaging(edges_of(triangles), len(used))
        points = repeated(smoothing, points.T, 6).T
        normals = vertex_normals(points, triangles)
        within = points + {"pial": -1, "white": 1}.get(kind, 0) * SAMPLING_DEPTH * self._size_mm * normals
        labels = _triangle_labels(nearest(self._areas, within), triangles, smoothing)
        if kind == "inflated":
            points = _inflated(points, smoothing)
            normals = vertex_normals(points, triangles)
        edges = borders(triangles, labels)
        thickness_mm = sample(self._depths_mm, within).sum(0) - self._voxel_mm
        return ClosedSurface(
            points=_smoothed_borders(points, edges),
            normals=repeated(smoothing, normals.T, 4).T,
            triangles=triangles,
            within=within,
            thickness_mm=repeated(smoothing, thickness_mm, 12),
            labels=labels,
            borders=edges,
        )


def facing_outwards(points: Array, triangles: Array) -> Array:
    a, b, c = (points.T - points.mean(1))[triangles.T]
    return triangles if np.sum(a * np.cross(b, c)) > 0 else triangles[:, ::-1]


def _triangle_labels(of_vertices: Array, triangles: Array, smoothing: Any) -> Array:
    """By a majority vote of the neighbourhood, which removes the staircase."""
    count = len(of_vertices)
    votes = sparse.csr_array((np.ones(count, np.float32), (np.arange(count), of_vertices)))
    votes = repeated(smoothing, votes, 8)
    summed = votes[triangles[:, 0]] + votes[triangles[:, 1]] + votes[triangles[:, 2]]
    rows = np.repeat(np.arange(len(triangles)), np.diff(summed.indptr))
    wins = summed.data == np.maximum.reduceat(summed.data, summed.indptr[:-1])[rows]
    labels = np.zeros(len(triangles), np.int32)
    labels[rows[wins]] = summed.indices[wins]
    return labels


def _smoothed_borders(points: Array, edges: Array) -> Array:
    """Laplacian smoothing along the label borders, so that the triangles' own edges draw smooth lines."""
    return np.asarray(repeated(averaging(edges, points.shape[1]), points.T, 12).T)


def _inflated(points: Array, smoothing: Any) -> Array:
    """About the same centre, and as wide as before, so that the hemispheres do not meet."""
    smooth = repeated(smoothing, points.T.astype(np.float32), INFLATION_PASSES).T
    low, high = smooth.min(1, keepdims=True), smooth.max(1, keepdims=True)
    return np.asarray(
        points.min(1, keepdims=True) + (smooth - low) / (high - low) * np.ptp(points, axis=1, keepdims=True)
    )
