"""White, mid-thickness and pial surfaces with vertex correspondence."""

from dataclasses import dataclass

import numpy as np

from ...numerics.deferred import ndimage, sparse
from ...numerics.grid import Array, Volume, bounding_box
from ...numerics.meshes import contour, largest_piece, triangle_areas
from ...numerics.sampling import sample
from .laplace import Potential, Ribbon
from .streamlines import trace

KINDS = ("white", "midthickness", "pial")
SMOOTHING_PASSES = 2
MIN_TRIANGLE_AREA = 1e-4  # Of a voxel's face. A smaller triangle may have none once its corners are stored as float32.


@dataclass(frozen=True, eq=False)
class Surfaces:
    """One hemisphere's. `points` are (3, N) by kind; triangles face outwards; the mesh is open where cortex ends."""

    points: dict[str, Array]
    triangles: Array
    thickness_mm: Array
    label: Array

    def vertex_mm2(self) -> Array:
        """A third of each triangle round a vertex, at mid-thickness."""
        thirds = triangle_areas(self.points["midthickness"], self.triangles) / 3
        return np.bincount(self.triangles.reshape(-1), np.repeat(thirds, 3), len(self.label))


def hemisphere_surfaces(ribbon: Ribbon, potential: Potential, labels: Volume, side: int, longest_mm: float) -> Surfaces:
    """The potential's 0.5 isosurface, with each vertex moved along its streamline."""
    own = ribbon.cortex.with_array((ribbon.cortex.array > 0.5) & (ribbon.side == side))
    box = bounding_box(own.array, 2)
    level = potential.values.crop(box)
    seeds, triangles = contour(level.with_array(ndimage.gaussian_filter(level.array, 0.5)))
    lines = trace(ribbon, potential, seeds, labels, longest_mm)
    good = np.isfinite(lines.thickness_mm) & (lines.label > 0) & (sample(own, seeds) > 0.4)
    triangles = triangles[good[triangles].all(1)]
    while True:
        used, own_triangles = np.unique(largest_piece(triangles), return_inverse=True)
        own_triangles = own_triangles.reshape(-1, 3)
        white, pial = (_smoothed(ends[:, used].astype(float), own_triangles) for ends in (lines.white, lines.pial))
        smallest_mm2 = np.min([triangle_areas(one, own_triangles) for one in (white, (white + pial) / 2, pial)], axis=0)
        has_area = smallest_mm2 > MIN_TRIANGLE_AREA * level.grid.spacing_mm[0] ** 2
        if has_area.all():
            break
        triangles = used[own_triangles[has_area]]
    triangles = own_triangles
    a, b, c = white.T[triangles.T]
    if np.sum(np.cross(b - a, c - a) * (pial - white).T[triangles[:, 0]]) < 0:
        triangles = triangles[:, ::-1]
    points = dict(zip(KINDS, (white, (white + pial) / 2, pial), strict=True))
    return Surfaces(points, triangles, lines.thickness_mm[used], lines.label[used])


def _smoothed(points: Array, triangles: Array) -> Array:
    """Laplacian smoothing: each vertex moves to the mean of its triangles' centroids, which removes the staircase."""
    corners = (triangles.reshape(-1), np.repeat(np.arange(len(triangles)), 3))
    incidence = sparse.csr_array((np.ones(triangles.size), corners), (points.shape[1], len(triangles)))
    for _ in range(SMOOTHING_PASSES):
        points = (incidence @ (incidence.T @ points.T / 3)).T / incidence.sum(1)
    return points
