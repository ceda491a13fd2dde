"""What lies under the crosshair."""

from collections.abc import Mapping, Sequence
from typing import Any

import vtk

from impec_brainseg import InputError
from impec_brainseg.api.messages import listening
from impec_brainseg.api.queries import describe_coordinates

from ..scene import markups
from ..scene.observers import Observers
from . import parts
from .form import Form
from .session import Session


def describe_place(rows: Sequence[Mapping[str, Any]]) -> str:
    by_layer: dict[str, list[str]] = {}
    for row in rows:
        figure = f"{row['distance_mm']:.1f} mm away" if row["score"] is None and row["abbreviation"] else ""
        figure = figure if row["score"] is None else f"{row['score']:.2f}"
        by_layer.setdefault(row["layer"], []).append(f"{row['abbreviation']} ({figure})" if figure else "none")
    return "\n".join(
        [
            *(f"{layer}: {', '.join(found[:4])}" for layer, found in by_layer.items()),
            *describe_coordinates(rows[0], "\n    "),
        ]
    )


class WhereaboutsPanel:
    def __init__(self, session: Session, form: Form) -> None:
        self._session, self._observers = session, Observers()
        self.box = form.box
        self.follow = parts.switch("Follow the crosshair", "Name the labels and the coordinates there.")
        self.follow.connect("toggled(bool)", session.action(lambda _: None))
        form.add(self.follow)
        parts.say(parts.text(form), "Hold Shift and move the mouse in a view.")
        self.place, self.cautions = parts.text(form), parts.text(form)
        session.listeners.append(self._redraw)
        session.on_close.append(self._observers.clear)

    def _crosshair(self) -> Any:
        return self._session.scene.GetFirstNodeByClass("vtkMRMLCrosshairNode")

    def _describe_crosshair(self) -> None:
        if not (self.follow.checked and (outputs := self._session.outputs)):
            parts.say(self.place, "")
            parts.say(self.cautions, "")
            return
        try:
            point = markups.scan_point(outputs.scan, self._crosshair().GetCrosshairRAS())
            with listening((warnings := list[str]()).append, verdicts=False):
                rows = self._session.outputs_to_ask().result.where(point)
            parts.say(self.place, describe_place(rows))
            parts.say(self.cautions, "\n".join(warnings), "warn")
        except InputError as error:
            parts.say(self.place, str(error), "fail")
            parts.say(self.cautions, "")

    def _redraw(self) -> None:
        is_following = self._session.outputs and self.follow.checked
        watched = [(self._crosshair(), vtk.vtkCommand.ModifiedEvent)] if is_following else []
        self._observers.watch_only(watched, self._describe_crosshair)
        self._describe_crosshair()
