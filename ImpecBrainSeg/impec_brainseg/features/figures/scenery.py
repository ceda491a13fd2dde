"""A result's shapes as coloured meshes for a viewer. Unlike the rest of the library, it gives points as RAS rows."""

from collections.abc import Collection, Iterable
from dataclasses import dataclass
from functools import cache, cached_property

import numpy as np

from ...core.atlas.model import AREAS, REGIONS, STRUCTURES
from ...core.drawing import pictures, plots
from ...core.result.subject import Subject
from ...io.frames import RAS_LPS, flip_ras_lps
from ...labels import Label
from ...numerics.grid import Array, Volume, move, nearest_rotation
from ...numerics.meshes import borders, vertex_normals
from ...numerics.sampling import sample
from ...numerics.threads import use_threads
from ..cortex.closed_surfaces import ClosedSurface
from ..cortex.files import THICKNESS
from .shapes import Shapes, regions_of_areas

OFF_CORTEX = (200, 196, 190)
BORDER_LIFT = 0.002  # Of the brain's size. Lines on the surface itself would flicker in and out of it.
Hidden = Collection[tuple[str, int]]
"""Pairs of a layer and an index."""


@dataclass(frozen=True, eq=False)
class Mesh:
    """`cells` are rows of three for triangles, or of two for lines."""

    points: Array
    cells: Array
    normals: Array | None = None


def _mesh(points: Array, cells: Array, normals: Array | None = None) -> Mesh:
    return Mesh(flip_ras_lps(points.T), cells, None if normals is None else flip_ras_lps(normals.T))


class Scenery:
    """Each shape is made once. A surface's `kind` is pial, midthickness, white or inflated."""

    def __init__(self, subject: Subject) -> None:
        self._subject, self._files = subject, subject.files
        with use_threads(None):
            self._shapes = Shapes(subject)
        self.sides = self._shapes.sides
        self.length_mm = float(self._shapes.grid.extent_mm.max() / subject.true_scale)
        self._surface = cache(use_threads(None)(self._shapes.surface))
        self._faces = cache(use_threads(None)(self._shapes.faces))
        self._deep = cache(self._deep_meshes)

    def axes(self, scan_to_world: Array) -> Array:
        """The rotation from the brain's own R, A and S to the world's."""
        return nearest_rotation(scan_to_world @ RAS_LPS @ self._shapes.to_scan @ RAS_LPS)

    def left_of_centre(self, share: float) -> Array:
        """By a share of the brain's size."""
        point = self._shapes.grid.centre + np.array([share * self._subject.size_mm, 0, 0])
        return flip_ras_lps(move(self._shapes.to_scan, point))

    def prepare_outlines(self, layer: str) -> None:
        self._faces(layer)

    def prepare_3d(self, kind: str) -> None:
        self._deep()
        for side in self.sides:
            self._surface(side, kind)

    def _visible(self, layer: str, hidden: Hidden) -> Array:
        table = self._files.table(layer)
        visible = np.zeros(max(one.index for one in table) + 1, bool)
        visible[[one.index for one in table if (layer, one.index) not in hidden]] = True
        return visible

    def outlines(self, layer: str, hidden: Hidden) -> tuple[Mesh, Array] | None:
        """The faces between a layer's labels, and each triangle's label."""
        points, triangles, sides = self._faces(layer)
        owners = np.maximum(*(sides * self._visible(layer, hidden)[sides]).T)
        return (_mesh(points, triangles[owners > 0]), owners[owners > 0]) if owners.any() else None

    def _deep_meshes(self) -> list[tuple[Label, Array, Array, Array]]:
        with use_threads(None):
            found = [one for one in self._shapes.deep_structures() if len(one[2])]
        return [(label, points, triangles, vertex_normals(points, triangles)) for label, points, triangles in found]

    def deep_structures(self, sides: Collection[str], hidden: Hidden) -> tuple[Mesh, Array] | None:
        """All as one mesh, and each triangle's label."""
        shown = [
            mesh
            for mesh in self._deep()
            if (STRUCTURES, mesh[0].index) not in hidden and mesh[0].hemisphere in ("", *sides)
        ]
        if not shown:
            return None
        labels, points, triangles, normals = zip(*shown, strict=True)
        firsts = np.cumsum([0, *(one.shape[1] for one in points[:-1])])
        mesh = _mesh(np.hstack(points), np.vstack(list(map(np.add, triangles, firsts))), np.hstack(normals))
        return mesh, np.repeat([label.index for label in labels], list(map(len, triangles)))

    def cortex(self, side: str, kind: str) -> Mesh | None:
        """None for a side that has none. The methods below are for the other sides."""
        surface = self._surface(side, kind)
        return _mesh(surface.points, surface.triangles, surface.normals) if surface else None

    def _present(self, side: str, kind: str) -> ClosedSurface:
        surface = self._surface(side, kind)
        assert surface
        return surface

    def borders(self, side: str, kind: str, of_regions: bool) -> Mesh:
        surface = self._present(side, kind)
        lifted = surface.points + BORDER_LIFT * self._subject.size_mm / self._subject.true_scale * surface.normals
        edges = borders(surface.triangles, self._regions[surface.labels]) if of_regions else surface.borders
        return _mesh(lifted, edges.T)

    def at_triangle(self, side: str, kind: str, triangle: int) -> tuple[Label | None, Array]:
        """Its area, and the point of the cortex that it stands for."""
        surface = self._present(side, kind)
        label = next((one for one in self._files.table(AREAS) if one.index == surface.labels[triangle]), None)
        return label, flip_ras_lps(surface.within[:, surface.triangles[triangle]].mean(1))

    @cached_property
    def _regions(self) -> Array:
        regions = np.zeros(max(one.index for one in self._files.table(AREAS)) + 1, int)
        of_areas = regions_of_areas(self._files)
        regions[list(of_areas)] = list(of_areas.values())
        return regions

    def label_colors(self, side: str, kind: str, by_region: bool, hidden: Hidden) -> Array:
        """RGB bytes for each triangle."""
        colors = pictures.palette(self._files.table(AREAS))
        if by_region and REGIONS in self._files.layers:
            colors = pictures.palette(self._files.table(REGIONS))[self._regions]
        colors[~self._visible(AREAS, hidden)] = OFF_CORTEX
        return np.asarray(colors[self._present(side, kind).labels])

    def value_colors(
        self, sides: Iterable[str], kind: str, paint: str, volume: Volume | None
    ) -> tuple[dict[str, Array], plots.Scale | None]:
        """RGB bytes for each vertex, by side, and their scale.

        `paint` is "thickness", or says whether `volume` is a "probability" or any other "image".
        """
        unit = {"thickness": "mm, roughly", "probability": "score"}.get(paint, "")
        if paint == "thickness" and THICKNESS in self._files.files:
            volume, unit = self._files.in_brain(THICKNESS), "mm"
        values = {side: self._values(self._present(side, kind), paint, volume) for side in sides}
        known = np.concatenate([one[np.isfinite(one)] for one in values.values()])
        low, high = (0, 1) if paint == "probability" or not known.size else np.percentile(known, [2, 98])
        scale = plots.Scale(float(low), float(high), plots.SEQUENTIAL, unit)
        colors = {
            side: np.where(np.isnan(one)[:, None], OFF_CORTEX, scale.colored(one)) for side, one in values.items()
        }
        return colors, scale if known.size else None

    def _values(self, surface: ClosedSurface, paint: str, volume: Volume | None) -> Array:
        """At each vertex, with NaN off the cortex."""
        found = np.full(surface.points.shape[1], np.nan)
        on_cortex = np.unique(surface.triangles[surface.labels > 0])
        if volume:
            found[on_cortex] = self._read(volume, surface.within[:, on_cortex], paint)
        elif paint == "thickness":
            found[on_cortex] = surface.thickness_mm[on_cortex]
        return found

    def _read(self, volume: Volume, points: Array, paint: str) -> Array:
        """Thickness and scores are zero outside the cortex, which must not dilute them."""
        values = sample(volume, points).reshape(-1, points.shape[1])[0]
        if paint == "image":
            return np.where(volume.grid.contains(points), values, np.nan)
        defined = volume.array > 0 if paint == "thickness" else self._files.labels(AREAS).array > 0
        share = sample(volume.with_array(defined), points)
        return np.asarray(values / np.where(share > 0.05, share, np.nan))
