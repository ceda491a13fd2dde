"""Thickness at each vertex of the mesh that all animals share."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np

from ...core.result.files import ResultFiles
from ...core.result.record import RunRecord
from ...errors import InputError, listed
from ...numerics.deferred import sparse
from ...numerics.grid import Array
from ...numerics.meshes import averaging, edges_of, repeated
from ...numerics.threads import chunks, thread_map
from ..cortex.common_mesh import MeshEntry
from ..cortex.part import CORTEX_PART, CortexEntry
from ..cortex.resampled import common_surface, common_thickness

USUAL_FWHM, WIDEST_FWHM = 0.075, 0.5  # Of the brain's size: 1.5 and 10 mm in a marmoset.
LEAST_MEASURED = 0.5  # Of the smoothing's weight round a vertex, in each animal; and of the animals, at the vertex.
MOST_NAMED = 4
_ROWS_AT_ONCE = 16


@dataclass(frozen=True, eq=False)
class Sheet:
    """The common mesh in the atlas: by side, (3, N) points and triangles. Values run over the sides in turn."""

    name: str
    sides: dict[str, tuple[Array, Array]]
    edge_mm: float
    fwhm_mm: float

    @property
    def points(self) -> Array:
        return np.hstack([points for points, _ in self.sides.values()])

    def by_side(self, values: Array) -> dict[str, Array]:
        ends = np.cumsum([points.shape[1] for points, _ in self.sides.values()])
        return dict(zip(self.sides, np.split(values, ends[:-1], axis=-1), strict=True))

    def smoothed(self, values: Array, firsts: Array) -> Array:
        """(animals, outcomes, vertices), in place. Changes come out in percent of `firsts`, if there are any."""
        rows = values.reshape(-1, values.shape[2])
        known = np.isfinite(rows)
        is_rarely_measured = known.sum(0) < LEAST_MEASURED * known.any(1).sum()
        self._smooth(rows)
        rows[:, is_rarely_measured] = np.nan
        if firsts.size:
            self._smooth(firsts[:, 0])
            values *= 100 / firsts
        return values

    def _smooth(self, values: Array) -> None:
        """In place, along the mesh, for (rows, vertices). Small gaps are filled, and large ones stay NaN.

        Each pass gives a vertex the mean of itself and its six or so neighbours, which adds 3/7 of an edge's square to
        the variance along each direction.
        """
        passes = round((self.fwhm_mm / 2.355 / self.edge_mm) ** 2 * 7 / 3)
        for (points, triangles), own in zip(self.sides.values(), self.by_side(values).values(), strict=True):
            count = points.shape[1]
            mean = (averaging(edges_of(triangles), count) * 12 - 5 * sparse.eye_array(count)) / 7
            parts = [own[rows] for rows in chunks(len(own), _ROWS_AT_ONCE)]
            thread_map(partial(_averaged, mean=mean.astype(np.float32).tocsr(), passes=passes), parts)


def _averaged(values: Array, mean: object, passes: int) -> None:
    known = np.isfinite(values)
    both = np.ascontiguousarray(np.vstack([np.where(known, values, 0), known]).T, np.float32)
    sums, weights = np.split(repeated(mean, both, passes).T, 2)
    values[:] = sums / np.where(weights > LEAST_MEASURED, weights, np.nan)


def mesh_of(run: RunRecord) -> MeshEntry | None:
    return entry.mesh if (entry := run.entry(CORTEX_PART.key, CortexEntry)) else None


def sheet_of(files: ResultFiles, size_mm: float, fwhm_mm: float | None) -> Sheet | None:
    """From any result that has the common mesh."""
    if fwhm_mm is not None and not 0 <= fwhm_mm <= WIDEST_FWHM * size_mm:
        raise InputError(f"--smooth cannot be {fwhm_mm:g}. Give millimetres from 0 to {WIDEST_FWHM * size_mm:.0f}.")
    if not (mesh := mesh_of(files.record)):
        return None
    surfaces = {side: common_surface(files, side) for side in common_thickness(files)}
    sides = {side: (files.mapping.to_atlas(points), triangles) for side, (points, triangles) in surfaces.items()}
    if np.linalg.det(files.mapping.atlas_to_scan) < 0:
        sides = {side: (points, triangles[:, ::-1]) for side, (points, triangles) in sides.items()}
    return Sheet(mesh.name, sides, mesh.edge_mm, round(USUAL_FWHM * size_mm, 1) if fwhm_mm is None else fwhm_mm)


def vertex_thickness(files: ResultFiles) -> Array:
    return np.concatenate([*common_thickness(files).values(), np.zeros(0, np.float32)])


def mesh_notes(names: Sequence[str], runs: Sequence[Sequence[RunRecord]]) -> list[str]:
    """Why the animals cannot be compared vertex by vertex, if they cannot."""
    meshes = [{mesh.checksum if (mesh := mesh_of(run)) else "" for run in own} for own in runs]
    usual = next((mesh for own in meshes for mesh in own if mesh), "none")
    others = [name for name, own in zip(names, meshes, strict=True) if own != {usual}]
    remedy = "Run `cortex` on them again, on one machine, with VTK installed."
    return [f"Vertices are not tested, since {listed(others, MOST_NAMED)} lack the common mesh. {remedy}"] * bool(
        others
    )
