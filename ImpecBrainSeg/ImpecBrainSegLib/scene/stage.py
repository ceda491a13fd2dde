"""A result in the views: smooth outlines in the slices, and in 3D the cortex over the deep structures."""

import functools
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import vtk

from impec_brainseg.api.figures import scenery_of, surface_kinds
from impec_brainseg.api.queries import label_probability
from impec_brainseg.api.result import snapshot
from impec_brainseg.api.types import AREAS, STRUCTURES, Array, Label, Mesh, Scale

from .meshes import model, poly_data, show_labelled, show_painted
from .outputs import Outputs
from .record import DRAWN
from .views import fit_clipping
from .volumes import seen_from, volume_of

PAINTS = ("area", "region", "thickness", "probability", "image")
SURFACES = surface_kinds()


@dataclass(frozen=True, kw_only=True)
class Style:
    """`hidden` are pairs of a layer and an index. `source` is the label, or the volume node, that paints the cortex."""

    layer: str
    smooth: bool = True
    hidden: frozenset[tuple[str, int]] = frozenset()
    in_3d: bool = True
    surface: str = SURFACES[0]
    paint: str = PAINTS[0]
    source: Any = None
    sides: tuple[str, ...] = ("L", "R")
    opacity: float = 1.0


class Stage:
    """Each part is drawn again only when what it depends on has changed."""

    def __init__(self, outputs: Outputs) -> None:
        self.outputs, self._record = outputs, outputs.record
        self._result = snapshot(outputs.record.result)  # An edit may revise the original meanwhile.
        self.scenery = scenery_of(self._result)
        self.scale: Scale | None = None
        self._prepared: set[object] = set()
        self._shown: dict[str, Mesh] = {}
        self._locators: dict[tuple[str, str], Any] = {}
        self._drawn: dict[str, object] = {}
        self._style: Style | None = None

    def _shapes_of(self, style: Style) -> dict[object, Callable[[], object]]:
        needs: dict[object, Callable[[], object]] = {}
        if style.layer and style.smooth:
            needs[style.layer] = functools.partial(self.scenery.prepare_outlines, style.layer)
        if style.in_3d:
            needs["3D", style.surface] = functools.partial(self.scenery.prepare_3d, style.surface)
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
        in_3d = style.in_3d, style.sides, style.surface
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

    def _draw_outlines(self, style: Style) -> None:
        if style.layer and style.smooth and (found := self.scenery.outlines(style.layer, style.hidden)):
            node = model(self._record, "outlines", "smooth outlines", in_slices=True)
            show_labelled(self._record, node, poly_data(found[0]), found[1], style.layer)
        else:
            self._record.remove(f"{DRAWN}outlines")

    def _draw_deep(self, style: Style) -> None:
        is_wanted = style.in_3d and style.surface != "inflated"
        if is_wanted and (found := self.scenery.deep_structures(style.sides, style.hidden)):
            node = model(self._record, "deep", "deep structures")
            show_labelled(self._record, node, poly_data(found[0]), found[1], STRUCTURES)
        else:
            self._record.remove(f"{DRAWN}deep")

    def _draw_cortex(self, style: Style) -> None:
        sides = [side for side in self.scenery.sides if style.in_3d and side in ("", *style.sides)]
        self._shown = {side: mesh for side in sides if (mesh := self.scenery.cortex(side, style.surface))}
        for side in set(self.scenery.sides) - set(self._shown):
            self._record.remove(f"{DRAWN}cortex{side}")
            self._record.remove(f"{DRAWN}cortex_borders{side}")
        colors, self.scale = self._colors(style)
        for side, mesh in self._shown.items():
            title = f"cortex {side}".strip()
            show_painted(model(self._record, f"cortex{side}", title), poly_data(mesh), colors[side])
            node = model(self._record, f"cortex_borders{side}", f"{title} borders")
            node.SetAndObservePolyData(poly_data(self.scenery.borders(side, style.surface, style.paint == "region")))
            node.GetDisplayNode().SetColor(0.16, 0.16, 0.18)
            node.GetDisplayNode().SetLighting(False)

    def _colors(self, style: Style) -> tuple[dict[str, Array], Scale | None]:
        if not self._shown or style.paint in ("area", "region"):
            choices = style.surface, style.paint == "region", style.hidden
            return {side: self.scenery.label_colors(side, *choices) for side in self._shown}, None
        volume = None
        if style.paint == "probability" and style.source:
            volume = label_probability(self._result, style.source)
        elif style.paint == "image" and style.source:
            volume = seen_from(self.outputs.scan, style.source, volume_of(style.source))
        return self.scenery.value_colors(self._shown, style.surface, style.paint, volume)

    def pick(self, near: Array, far: Array) -> tuple[Label | None, Array] | None:
        """The area that a ray between two of the scan's points meets first, and the point of the cortex there."""
        hits, ends = [], (near.tolist(), far.tolist())
        for side, mesh in self._shown.items():
            assert self._style
            if (key := (side, self._style.surface)) not in self._locators:
                self._locators[key] = locator = vtk.vtkStaticCellLocator()
                locator.SetDataSet(poly_data(mesh))
                locator.BuildLocator()
            along, cell = vtk.reference(0.0), vtk.reference(0)
            if self._locators[key].IntersectWithLine(*ends, 1e-6, along, [0.0] * 3, [0.0] * 3, vtk.reference(0), cell):
                hits.append((float(along), *key, int(cell)))
        return self.scenery.at_triangle(*min(hits)[1:]) if hits else None
