"""The animal's own stereotaxic frame."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import qt

from impec_brainseg import InputError
from impec_brainseg.api.messages import listening
from impec_brainseg.api.result import atlas_to_install
from impec_brainseg.api.surgery import fitted_frame, frame_guide, frame_landmarks, frame_signs, read_markers
from impec_brainseg.api.types import Array, Landmark

from ..scene import markups
from ..scene.outputs import Outputs
from ..scene.waiting import waiting
from . import parts
from .checklist import Checklist, placed_points
from .form import Form
from .session import Session


class FramePanel(Checklist):
    def __init__(self, session: Session, form: Form) -> None:
        self.box = form.box
        super().__init__(session, "frame points")
        self._guides: tuple[Outputs | None, Sequence[Landmark]] = (None, ())
        form.add(self.place, self.redo, self.clear)
        self._add_list(form)
        self.signs = parts.combo(
            list(frame_signs().values()),
            "Where your frame's ML, AP and DV readings grow.",
        )
        form.add(self.signs, caption="Positive:")
        self.zero = parts.kept_selector(
            session,
            "Zero",
            [markups.KIND],
            "A list whose first point is the zero, such as one on the skull. None: interaural.",
        )
        form.add(self.zero, caption="Zero:")
        self.fit = parts.button(
            session, "Set frame", "Fit it to the four points, and keep it with the result.", self._fit
        )
        self.markers = parts.button(
            session, "From markers...", "Read a table of name, R, A, S, ml, ap and dv instead.", self._from_markers
        )
        form.add(self.fit, self.markers)
        self.summary = parts.text(form)
        session.listeners.append(self._redraw)

    @property
    def _landmarks(self) -> Sequence[Landmark]:
        outputs = self._session.outputs
        if outputs is not self._guides[0]:
            is_ready = outputs and not atlas_to_install(outputs.record.result)
            self._guides = outputs, frame_landmarks(outputs.record.result) if outputs and is_ready else ()
        return self._guides[1]

    def _guide(self, landmark: Landmark) -> Any:
        return frame_guide(self._session.need_outputs().record.result, landmark)

    def _fit(self) -> None:
        self._store(placed_points(self._session.scan, self._landmarks), {})

    def _from_markers(self) -> None:
        if path := qt.QFileDialog.getOpenFileName(None, "Read markers", "", "Tables (*.csv *.tsv *.txt)"):
            self._store(*read_markers(path))

    def _store(self, points: dict[str, Array], readings: dict[str, Array]) -> None:
        outputs, zero = self._session.outputs_to_ask(), ""
        if node := self._session.settings.node("Zero"):
            first = next(iter(markups.points_of(node, outputs.scan)), None)
            if not first or first.ras is None:
                raise InputError(f"{node.GetName()} has no first point. Place it, or choose None as the zero.")
            zero = first.label or "zero"
            points = {zero: first.ras} | points
        with waiting(), listening(lambda _: None):  # The frame keeps its warnings, and `_redraw` shows them.
            outputs.result.frame(
                points, readings=readings, zero=zero, signs=list(frame_signs())[self.signs.currentIndex]
            )
            outputs.record.revise(outputs.record.files)

    def _redraw(self) -> None:
        outputs = self._session.outputs
        self.box.enabled = bool(outputs)
        fit, about = (outputs and fitted_frame(outputs.record.result)) or (None, "")
        clicks = placed_points(self._session.scan, self._landmarks)
        stored = fit.points_ras if fit else {}
        moved = [name for name in clicks if name in stored and not np.allclose(clicks[name], stored[name], atol=1e-3)]
        self.redraw_list(fit.residuals_mm if fit and not moved else {})
        self.fit.enabled = len(clicks) == len(self._landmarks) > 0
        doubts = [
            *(fit.warnings if fit else ()),
            *(f"{name} has moved since. Press Set frame again." for name in moved),
        ]
        parts.say(self.summary, "\n".join([about, *doubts]), "warn" if doubts else "")
