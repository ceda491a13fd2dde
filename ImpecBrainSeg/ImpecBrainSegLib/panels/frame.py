"""The animal's own stereotaxic frame."""

import itertools
from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np
import qt

from ..library import (
    DIRECTIONS,
    Array,
    InputError,
    Landmark,
    fit_frame,
    flip_ras_lps,
    guide_landmarks,
    move,
    pictures,
    read_frame_points,
    read_readings,
    stored_frame,
    with_frame,
)
from ..scene import markups
from ..scene.outputs import Outputs
from . import parts
from .checklist import Checklist, placed_points
from .form import Form
from .session import Session

SIGNS = ["".join(letters) for letters in itertools.product("RL", "AP", "SI")]


class FramePanel(Checklist):
    def __init__(self, session: Session, form: Form) -> None:
        self.box = form.box
        super().__init__(session, "frame points")
        self._guides: tuple[Outputs | None, Sequence[Landmark]] = (None, ())
        form.add(self.place, self.redo, self.clear)
        self._add_list(form)
        self.signs = parts.combo(
            [", ".join(DIRECTIONS[letter] for letter in code) for code in SIGNS],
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
            is_ready = outputs and not outputs.record.subject.atlas_to_install
            self._guides = outputs, guide_landmarks(outputs.record.subject.size_mm) if outputs and is_ready else ()
        return self._guides[1]

    def _guide(self, landmark: Landmark) -> Any:
        """This animal's own head, round about the place."""
        subject = self._session.need_outputs().record.subject
        files = subject.files
        white = pictures.white_level(files.corrected, files.brain.filled_points(every=97))
        to_scan = partial(move, files.mapping.atlas_to_scan)
        return pictures.spot(
            files.corrected, landmark.position, to_scan, 0.5 * subject.size_mm, white, as_in_slicer=True
        )

    def _fit(self) -> None:
        self._store(placed_points(self._session.scan, self._landmarks), {})

    def _from_markers(self) -> None:
        if path := qt.QFileDialog.getOpenFileName(None, "Read markers", "", "Tables (*.csv *.tsv *.txt)"):
            self._store(read_frame_points(path), read_readings(path, is_required=True))

    def _store(self, points: dict[str, Array], readings: dict[str, Array]) -> None:
        outputs, zero = self._session.outputs_to_ask(), ""
        if node := self._session.settings.node("Zero"):
            first = next(iter(markups.points_of(node, outputs.scan)), None)
            if not first or first.position is None:
                raise InputError(f"{node.GetName()} has no first point. Place it, or choose None as the zero.")
            zero = first.label or "zero"
            points = {zero: first.position} | points
        with parts.waiting():
            frame = fit_frame(outputs.record.subject, points, readings, zero=zero, signs=SIGNS[self.signs.currentIndex])
            outputs.record.revise(with_frame(outputs.record.files, frame))

    def _redraw(self) -> None:
        outputs = self._session.outputs
        self.box.enabled = bool(outputs)
        frame = stored_frame(outputs.record.files) if outputs else None
        clicks = placed_points(self._session.scan, self._landmarks)
        stored = frame.facts["points_ras"] if frame else {}
        moved = [
            name
            for name in clicks
            if name in stored and not np.allclose(flip_ras_lps(clicks[name]), stored[name], atol=1e-3)
        ]
        self.redraw_list(frame.facts["residuals_mm"] if frame and not moved else {})
        self.fit.enabled = len(clicks) == len(self._landmarks) > 0
        if not (frame and outputs):
            parts.say(self.summary, "")
            return
        error_mm = frame.error_mm(outputs.record.files.brain.grid.centre)
        doubts = [*frame.facts["warnings"], *(f"{name} has moved since. Press Set frame again." for name in moved)]
        about = f"{frame.facts['method']}; {frame.title}. Clicks leave {error_mm:.2f} mm at the brain's centre."
        parts.say(self.summary, "\n".join([about, *doubts]), "warn" if doubts else "")
