"""A result in the views: smooth outlines in the slices, and in 3D the cortex over the deep structures."""

import copy
import functools
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
import vtk

from ..library import (
    AREAS,
    REGIONS,
    SHEETS,
    STRUCTURES,
    Array,
    ClosedSurface,
    Label,
    Shapes,
    Volume,
    borders,
    flip_ras_lps,
    layout,
    pictures,
    plots,
    probability,
    regions_of_areas,
    sample,
    vertex_normals,
)
from .meshes import model, poly_data, show_labelled, show_painted
from .outputs import Outputs
from .record import DRAWN
from .views import fit_clipping
from .volumes import seen_from, volume_of

PAINTS = ("area", "region", "thickness", "probability", "image")
OFF_CORTEX = (200, 196, 190)


@dataclass(frozen=True, kw_only=True)
class Style:
    """`hidden` are pairs of a layer and an index. `source` is the label, or the volume node, that paints the cortex."""

    layer: str
    smooth: bool = True
    hidden: frozenset[tuple[str, int]] = frozenset()
    in_3d: bool = True
    sheet: str = SHEETS[0]
    paint: str = PAINTS[0]
    source: Any = None
    sides: tuple[str, ...] = ("L", "R")
    opacity: float = 1.0


class Stage:
    """Each part is drawn again only when what it depends on has changed."""

    def __init__(self, outputs: Outputs) -> None:
        self.outputs, self._record, self._files = outputs, outputs.record, outputs.record.files
        self.shapes = Shapes(copy.copy(outputs.record.subject))  # An edit may revise the original meanwhile.
        self.scale: plots.Scale | None = None
        self._sheet = functools.cache(self.shapes.sheet)
        self._faces = functools.cache(self.shapes.faces)
        self._deep = functools.cache(self._deep_meshes)
        self._prepared: set[object] = set()
        self._shown: dict[str, ClosedSurface] = {}
        self._locators: dict[tuple[str, str], Any] = {}
        self._drawn: dict[str, object] = {}
        self._style: Style | None = None

    def _shapes_of(self, style: Style) -> dict[object, Callable[[], object]]:
        needs: dict[object, Callable[[], object]] = {}
        if style.layer and style.smooth:
            needs[style.layer] = functools.partial(self._faces, style.layer)
        if style.in_3d:
            needs[None] = self._deep
            needs |= {
                (side, style.sheet): functools.partial(self._sheet, side, style.sheet) for side in self.shapes.sides
            }
        return needs

    def is_prepared(self, style: Style) -> bool:
        return self._prepared >= set(self._shapes_of(style))

    def prepare(self, style: Style) -> None:
        """The slow part of `draw`, which touches no node."""
        for key, make in self._shapes_of(style).items():
            make()
            self._prepared.add(key)

    def draw(self, style: Style) -> None:
        self.prepare(style)
        self._style = style
        in_3d = style.in_3d, style.sides, style.sheet
        self._draw_part("outlines", self._draw_outlines, style.layer, style.smooth, style.layer)
        self._draw_part("deep", self._draw_deep, STRUCTURES, in_3d)
        self._draw_part("cortex", self._draw_cortex, AREAS, in_3d, style.paint, style.source)
        for name, node in self._record.nodes(f"{DRAWN}cortex").items():
            if display := node.GetDisplayNode():
                display.SetOpacity(style.opacity)
                display.SetBackfaceCulling(style.opacity < 1 and "borders" not in name)

    def _draw_part(self, part: str, draw: Callable[[Style], None], layer: str, *choices: object) -> None:
        """If its layer's hidden labels or the choices have changed, or one of its nodes is gone."""
        assert self._style
        state = {index for name, index in self._style.hidden if name == layer}, choices
        if self._drawn.get(part) != (state, self._record.nodes(DRAWN + part)):
            draw(self._style)
            fit_clipping(self._record.scene)
            self._drawn[part] = state, self._record.nodes(DRAWN + part)

    def _visible(self, layer: str, style: Style) -> Array:
        table = self._files.table(layer)
        visible = np.zeros(max(one.index for one in table) + 1, bool)
        visible[[one.index for one in table if (layer, one.index) not in style.hidden]] = True
        return visible

    def _draw_outlines(self, style: Style) -> None:
        if style.layer and style.smooth:
            points, triangles, sides = self._faces(style.layer)
            owners = np.maximum(*(sides * self._visible(style.layer, style)[sides]).T)
            if owners.any():
                node = model(self._record, "outlines", "smooth outlines", in_slices=True)
                mesh = poly_data(points, triangles[owners > 0])
                show_labelled(self._record, node, mesh, owners[owners > 0], style.layer)
                return
        self._record.remove(f"{DRAWN}outlines")

    def _deep_meshes(self) -> list[tuple[Label, Array, Array, Array]]:
        found = (one for one in self.shapes.deep_structures() if len(one[2]))
        return [(label, points, triangles, vertex_normals(points, triangles)) for label, points, triangles in found]

    def _draw_deep(self, style: Style) -> None:
        shown = [
            mesh
            for mesh in (self._deep() if style.in_3d and style.sheet != "inflated" else ())
            if (STRUCTURES, mesh[0].index) not in style.hidden and mesh[0].hemisphere in ("", *style.sides)
        ]
        if not shown:
            self._record.remove(f"{DRAWN}deep")
            return
        labels, points, triangles, normals = zip(*shown, strict=True)
        firsts = np.cumsum([0, *(one.shape[1] for one in points[:-1])])
        mesh = poly_data(np.hstack(points), np.vstack(list(map(np.add, triangles, firsts))), np.hstack(normals))
        indices = np.repeat([label.index for label in labels], list(map(len, triangles)))
        show_labelled(self._record, model(self._record, "deep", "deep structures"), mesh, indices, STRUCTURES)

    def _draw_cortex(self, style: Style) -> None:
        sides = [side for side in self.shapes.sides if style.in_3d and side in ("", *style.sides)]
        sheets = {side: self._sheet(side, style.sheet) for side in sides}
        self._shown = {side: sheet for side, sheet in sheets.items() if sheet}
        self.scale = None
        for side in set(self.shapes.sides) - set(self._shown):
            self._record.remove(f"{DRAWN}cortex{side}")
            self._record.remove(f"{DRAWN}cortex_borders{side}")
        for side, colors in self._colors(style).items():
            sheet, title = self._shown[side], f"cortex {side}".strip()
            mesh = poly_data(sheet.points, sheet.triangles, sheet.normals)
            show_painted(model(self._record, f"cortex{side}", title), mesh, colors)
            lifted = sheet.points + 0.002 * self.shapes.subject.size_mm / self.shapes.subject.true_scale * sheet.normals
            edges = borders(sheet.triangles, self._regions[sheet.labels]) if style.paint == "region" else sheet.borders
            node = model(self._record, f"cortex_borders{side}", f"{title} borders")
            node.SetAndObservePolyData(poly_data(lifted, edges.T))
            node.GetDisplayNode().SetColor(0.16, 0.16, 0.18)
            node.GetDisplayNode().SetLighting(False)

    @functools.cached_property
    def _regions(self) -> Array:
        regions = np.zeros(max(one.index for one in self._files.table(AREAS)) + 1, int)
        of_areas = regions_of_areas(self._files)
        regions[list(of_areas)] = list(of_areas.values())
        return regions

    def _colors(self, style: Style) -> dict[str, Array]:
        if not self._shown:
            return {}
        if style.paint in ("area", "region"):
            colors = pictures.palette(self._files.table(AREAS))
            if style.paint == "region" and REGIONS in self._files.layers:
                colors = pictures.palette(self._files.table(REGIONS))[self._regions]
            colors[~self._visible(AREAS, style)] = OFF_CORTEX
            return {side: colors[sheet.labels] for side, sheet in self._shown.items()}
        values, title = self._values(style)
        known = np.concatenate([one[np.isfinite(one)] for one in values.values()])
        low, high = (0, 1) if style.paint == "probability" or not known.size else np.percentile(known, [2, 98])
        scale = plots.Scale(float(low), float(high), plots.SEQUENTIAL, title)
        self.scale = scale if known.size else None
        return {side: np.where(np.isnan(one)[:, None], OFF_CORTEX, scale.colored(one)) for side, one in values.items()}

    def _values(self, style: Style) -> tuple[dict[str, Array], str]:
        """At each vertex, with NaN off the cortex."""
        volume, title = None, "mm, roughly"
        if style.paint == "thickness" and layout.THICKNESS in self._files.files:
            volume, title = self._files.in_brain(layout.THICKNESS), "mm"
        elif style.paint == "probability" and style.source:
            volume, title = probability(self.shapes.subject, style.source), "score"
        elif style.paint == "image" and style.source:
            volume, title = seen_from(self.outputs.scan, style.source, volume_of(style.source)), ""
        values = {}
        for side, sheet in self._shown.items():
            found = np.full(sheet.points.shape[1], np.nan)
            on_cortex = np.unique(sheet.triangles[sheet.labels > 0])
            if volume:
                found[on_cortex] = self._read(volume, sheet.within[:, on_cortex], style.paint)
            elif style.paint == "thickness":
                found[on_cortex] = sheet.thickness_mm[on_cortex]
            values[side] = found
        return values, title

    def _read(self, volume: Volume, points: Array, kind: str) -> Array:
        """Thickness and scores are zero outside the cortex, which must not dilute them."""
        values = sample(volume, points).reshape(-1, points.shape[1])[0]
        if kind == "image":
            return np.where(volume.grid.contains(points), values, np.nan)
        defined = volume.array > 0 if kind == "thickness" else self._files.labels(AREAS).array > 0
        share = sample(volume.with_array(defined), points)
        return np.asarray(values / np.where(share > 0.05, share, np.nan))

    def pick(self, near: Array, far: Array) -> tuple[Label | None, Array] | None:
        """The area that a ray between two of the scan's points meets first, and the point of the cortex there."""
        hits = []
        for side, sheet in self._shown.items():
            assert self._style
            if (key := (side, self._style.sheet)) not in self._locators:
                self._locators[key] = locator = vtk.vtkStaticCellLocator()
                locator.SetDataSet(poly_data(sheet.points, sheet.triangles))
                locator.BuildLocator()
            along, cell = vtk.reference(0.0), vtk.reference(0)
            ends = flip_ras_lps([near, far]).tolist()
            if self._locators[key].IntersectWithLine(*ends, 1e-6, along, [0.0] * 3, [0.0] * 3, vtk.reference(0), cell):
                hits.append((float(along), sheet, int(cell)))
        if not hits:
            return None
        _, sheet, triangle = min(hits, key=lambda hit: hit[0])
        label = next((one for one in self._files.table(AREAS) if one.index == sheet.labels[triangle]), None)
        return label, sheet.within[:, sheet.triangles[triangle]].mean(1)
