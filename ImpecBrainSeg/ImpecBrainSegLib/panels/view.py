"""What the slice and 3D views show."""

import html
from concurrent.futures import Future
from functools import partial
from typing import Any

import ctk
import qt

from impec_brainseg.api.result import atlas_to_install
from impec_brainseg.api.types import Array

from ..background import Background
from ..scene import framing, looks, markups, placing, views
from ..scene.ct import is_skull_shown, show_skull
from ..scene.observers import Observers
from ..scene.outputs import Outputs
from ..scene.record import DRAWN
from ..scene.stage import PAINTS, SURFACES, Stage, Style
from ..scene.visibility import is_shown
from ..scene.volumes import SCALAR, is_linear
from . import parts
from .form import Form
from .legend import Legend
from .pointing import Pointer
from .session import Session

_SHEET_TITLES = ("Pial", "Mid-thickness", "White", "Inflated")
_PAINT_TITLES = ("Area", "Region", "Thickness", "Probability of the label found", "Image")
_USUAL = {
    "smooth": True,
    "fill": False,
    "in3d": True,
    "left": True,
    "right": True,
    "sheet": 0,
    "paint": 0,
    "cortexOpacity": 1.0,
}


def shown_layer(session: Session, outputs: Outputs) -> str:
    layers = outputs.record.files.layers
    return str(chosen) if (chosen := session.settings.get("layer", "")) in layers else looks.first_layer(layers)


def hidden_labels(session: Session) -> frozenset[tuple[str, int]]:
    pairs = (word.split(":") for word in session.settings.get("hidden", "").split())
    return frozenset((layer, int(index)) for layer, index in pairs)


class ViewPanel:
    def __init__(self, session: Session, form: Form) -> None:
        self._session, self._observers, self._background = session, Observers(), Background()
        self.stage: Stage | None = None
        self.is_entered = True
        self._look: object = None
        self.box = form.box
        self.layer = parts.combo([], "The labels that the slices show.")
        self.turn = parts.button(session, "Brain's axes", "Turn the slices to the brain's own planes.", self._turn)
        form.add(self.layer, self.turn, caption="Slices:")
        self.smooth = parts.switch("Smooth outlines", "Without this, the outlines follow the scan's own voxels.")
        self.fill = parts.switch("Fill", "Colour the scan's own voxels, which tables count and Segment Editor changes.")
        form.add(self.smooth, self.fill, caption=" ")
        self.in_3d = parts.switch(
            "3D", "Show the cortex and the deep structures. Point to name an area; click to go there."
        )
        self.sheet = parts.combo(_SHEET_TITLES, "Which surface of the cortex.")
        self.left, self.right = (
            parts.switch(side, f"Show the {side.lower()} hemisphere.") for side in ("Left", "Right")
        )
        self.skull = parts.switch("Skull", "Show the CT's skull in 3D, translucent.")
        self.skull.connect("toggled(bool)", session.action(lambda on: show_skull(session.need_outputs().record, on)))
        form.add(self.in_3d, self.sheet, self.left, self.right, self.skull)
        self.paint = parts.combo(_PAINT_TITLES, "What colours the cortex.")
        self.image = parts.kept_selector(session, "Painted", [SCALAR], "The image that colours the cortex.")
        form.add(self.paint, self.image, caption="Paint by:")
        self.legend = Legend(form)
        self.opacity = ctk.ctkSliderWidget()
        self.opacity.minimum, self.opacity.maximum, self.opacity.singleStep = 0.0, 1.0, 0.05
        self.opacity.toolTip = "Lower it to see a lesion or a needle under the cortex."
        form.add(self.opacity, caption="Opacity:")
        self.pointed = ""
        self._pointer = Pointer(self._point, partial(self._name, ""))
        self._switches = {
            "smooth": self.smooth,
            "fill": self.fill,
            "in3d": self.in_3d,
            "left": self.left,
            "right": self.right,
        }
        signals = {name: (switch, "toggled(bool)") for name, switch in self._switches.items()} | {
            "layer": (self.layer, "currentTextChanged(QString)"),
            "sheet": (self.sheet, "currentIndexChanged(int)"),
            "paint": (self.paint, "currentIndexChanged(int)"),
            "cortexOpacity": (self.opacity, "valueChanged(double)"),
        }
        for name, (widget, signal) in signals.items():
            widget.connect(signal, session.action(partial(session.settings.set, name), widget))
        self._observers.add(session.scene, session.scene.StartCloseEvent, self._clear)
        session.listeners.append(self._redraw)
        session.on_close += [self._observers.clear, self._clear]

    @property
    def is_busy(self) -> bool:
        """With shapes that it is yet to draw."""
        return self._background.is_busy

    def _get(self, name: str) -> Any:
        return self._session.settings.get(name, _USUAL[name])

    def enter(self) -> None:
        """Segment Editor may have been given another look meanwhile."""
        self.is_entered, self._look = True, None

    def _clear(self) -> None:
        self._background.cancel()
        self._pointer.listen(False)
        self.stage = self._look = None

    def _turn(self) -> None:
        if self.stage:
            views.bring_back(self._session.scan)
            framing.turn_to_brain(self.stage)

    def _name(self, title: str) -> None:
        """At the mouse."""
        if title or self.pointed:
            qt.QToolTip.showText(qt.QCursor.pos(), title and f"<nobr>{html.escape(title)}</nobr>")
        self.pointed = title

    def _point(self, ray: Array, is_click: bool) -> None:
        scan = self.stage and self.stage.outputs.scan
        if not (self.stage and scan and is_linear(scan)):
            return
        found = self.stage.pick(*(markups.scan_point(scan, end) for end in ray))
        self._name(found[0].title if found and found[0] else "")
        interaction = placing.interaction_node(self._session.scene)
        if found and is_click and interaction.GetCurrentInteractionMode() != interaction.Place:
            views.jump_to(self._session.scene, markups.world_point(scan, found[1]))

    def _style(self, outputs: Outputs) -> Style:
        session, paint = self._session, PAINTS[self._get("paint")]
        sources = {"probability": session.found, "image": session.settings.node("Painted")}
        return Style(
            layer=shown_layer(session, outputs),
            smooth=self._get("smooth"),
            hidden=hidden_labels(session),
            in_3d=self._get("in3d"),
            surface=SURFACES[self._get("sheet")],
            paint=paint,
            source=sources.get(paint),
            sides=tuple(side for side, name in (("L", "left"), ("R", "right")) if self._get(name)),
            opacity=self._get("cortexOpacity"),
        )

    def _redraw(self) -> None:
        session, outputs = self._session, self._session.outputs
        is_framing_due, session.is_framing_due = session.is_framing_due, False
        if outputs and (atlas_to_install(outputs.record.result) or not outputs.record.is_in_place):
            outputs = None
        self.box.visible = bool(outputs)
        if self.stage and self.stage.outputs is not outputs:
            self._clear()
        if outputs:
            self._redraw_controls(outputs)
            if self.is_entered or is_framing_due:
                self.stage = self.stage or Stage(outputs)
                self._draw(self.stage, at_once=is_framing_due)
        if is_framing_due and self.stage:
            framing.frame_brain(self.stage)
        elif is_framing_due and session.scan:
            framing.frame_scan(session.scan)

    def _redraw_controls(self, outputs: Outputs) -> None:
        for name, switch in self._switches.items():
            switch.checked = self._get(name)
        self.sheet.currentIndex, self.paint.currentIndex = self._get("sheet"), self._get("paint")
        self.opacity.value = self._get("cortexOpacity")
        self.image.visible = PAINTS[self._get("paint")] == "image"
        self.skull.visible, self.skull.checked = bool(outputs.record.get("skull_outer")), is_skull_shown(outputs.record)
        layers = outputs.record.files.layers
        parts.choose(self.layer, layers, layers.index(shown_layer(self._session, outputs)) if layers else -1)

    def _draw(self, stage: Stage, at_once: bool) -> None:
        """Unless `at_once`, shapes that take long to make follow when they are ready."""
        style, record = self._style(stage.outputs), stage.outputs.record
        if not (at_once or stage.is_prepared(style)):
            self._background.start(partial(stage.prepare, style), self._prepared)
            return
        stage.draw(style)
        outlines, fill = record.get(f"{DRAWN}outlines"), self._get("fill")
        if (look := (style.layer, style.hidden, fill, outlines)) != self._look:
            self._look = look
            looks.show_layer(record, style.layer, style.hidden, fill=fill, smooth=bool(outlines))
        self._pointer.listen(style.in_3d and is_shown(stage.outputs.scan))
        self.legend.show(stage.scale)

    def _prepared(self, done: Future[None]) -> None:
        done.result()
        self._session.changed()
