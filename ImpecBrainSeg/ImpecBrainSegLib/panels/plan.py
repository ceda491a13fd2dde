"""A needle's path as a line that can be dragged, and an electrode's track."""

import numpy as np
import qt
import slicer

from impec_brainseg import InputError
from impec_brainseg.api.messages import listening
from impec_brainseg.api.surgery import Plan, plan_between, plan_ends, plan_in_words, sheet_in, steepest_degrees
from impec_brainseg.api.types import Array

from ..scene import markups, views
from ..scene.observers import Observers
from ..scene.tables import set_rows
from ..scene.waiting import waiting
from . import parts
from .form import Form
from .session import Session

LINE = "vtkMRMLMarkupsLineNode"


class PlanPanel:
    def __init__(self, session: Session, form: Form) -> None:
        self._session, self._observers = session, Observers()
        self._path: Plan | None = None
        self._followed: object = None
        self._problem, self._warnings = "", list[str]()
        self.box = form.box
        self.target = parts.line("A4ab_L", "The label to reach, with its side.")
        self.avoid = parts.line("optional: V1, hippocampus", "Labels to keep clear of. The angles are then searched.")
        steepest = steepest_degrees()
        self.ap = parts.number(
            -steepest, steepest, "\u00b0 AP", "The lean of the needle's top: + to the front, - to the back."
        )
        self.ml = parts.number(
            -steepest, steepest, "\u00b0 ML", "The lean of its top: + to the animal's right, - to its left."
        )
        self.injection = parts.number(0, 1000, " \u00b5l", "An injection's volume, to see how much lies in the target.")
        self.contacts = parts.number(0, 1000, " contacts", "For an electrode: the first is at the line's target.", 0)
        self.pitch = parts.number(0, 10, " mm apart", "The distance between contacts.", 3)
        for widget in (self.injection, self.contacts, self.pitch):
            widget.connect("valueChanged(double)", session.action(lambda _: None))
        self.plan = parts.button(session, "Plan", "Draw the path. Drag either end to change it.", self._plan)
        self.sheet = parts.button(session, "Save sheet...", "Write a page to print, and the tables.", self._save)
        form.add(self.target, self.plan, caption="Target:")
        form.add(self.ap, self.ml, caption="Angles:")
        form.add(self.avoid, caption="Avoid:")
        form.add(self.contacts, self.pitch, caption="Electrode:")
        form.add(self.injection, self.sheet, caption="Injection:")
        self.summary = parts.text(form)
        self.cautions = parts.text(form)
        self.answer = parts.table_view(session, form)
        session.listeners.append(self._redraw)
        session.on_close.append(self._observers.clear)

    @property
    def _avoided(self) -> list[str]:
        return [name.strip() for name in self.avoid.text.split(",") if name.strip()]

    def _plan(self) -> None:
        outputs, angles = self._session.outputs_to_ask(), None if self._avoided else (self.ap.value, self.ml.value)
        with waiting(), listening(lambda _: None):  # `_redraw` plans along the line, and shows those warnings.
            ends = plan_ends(outputs.result.plan(label=self.target.text, angles=angles, avoid=self._avoided))
        self._observers.clear()
        line = outputs.record.node("path", LINE, "path")
        line.CreateDefaultDisplayNodes()
        line.GetDisplayNode().SetPropertiesLabelVisibility(False)
        line.GetDisplayNode().SetOccludedVisibility(True)  # In 3D it lies under the cortex.
        line.GetDisplayNode().SetOccludedOpacity(0.7)
        line.RemoveAllControlPoints()
        for name, point in zip(("entry", "target"), ends, strict=True):
            line.AddControlPointWorld(markups.world_point(outputs.scan, point), name)
        views.bring_back(outputs.scan)
        views.jump_to(self._session.scene, markups.world_point(outputs.scan, ends[1]))

    def _save(self) -> None:
        if self._path and (folder := qt.QFileDialog.getExistingDirectory(None, "Choose the folder for the plan")):
            exists = sheet_in(folder).exists()
            if not exists or slicer.util.confirmOkCancelDisplay("This folder holds a plan. Replace it?"):
                sheet = self._path.save(folder, overwrite=exists)
                self._session.browse(sheet.name, sheet.read_bytes())
                self._session.success = f"The plan was saved in {folder}."

    def _follow(self, ends: Array) -> None:
        outputs = self._session.outputs_to_ask()
        table = outputs.record.node("crossed", "vtkMRMLTableNode", "labels along the path")
        set_rows(table, [])
        if contacts := round(self.contacts.value):
            rows = outputs.result.track(ends[0], ends[1], contacts=contacts, pitch=self.pitch.value)
            set_rows(table, rows, ("contact", "depth_mm", "abbreviation", "score", "layer"))
            return
        self._path = plan_between(outputs.result, ends, self.target.text, self._avoided, self.injection.value or None)
        self.ap.value, self.ml.value = (self._path.figures[f"{axis}_degrees"] for axis in ("ap", "ml"))
        set_rows(table, self._path.rows, ("abbreviation", "from_mm", "to_mm", "score", "layer"))

    def _redraw(self) -> None:
        outputs = self._session.outputs
        line = outputs.record.get("path") if outputs else None
        self.box.enabled = bool(outputs)
        self._observers.watch_only([(line, line.PointModifiedEvent)] if line else [], self._session.changed)
        points = markups.points_of(line, outputs.scan) if outputs and line else []
        ends = [point.ras for point in points if point.ras is not None]
        state = (
            outputs,
            np.array(ends).tobytes(),
            self.avoid.text,
            *(one.value for one in (self.injection, self.contacts, self.pitch)),
        )
        if state != self._followed:
            self._followed, self._path, self._problem, self._warnings = state, None, "", []
            try:
                if len(ends) == 2:
                    with listening(self._warnings.append):
                        self._follow(np.array(ends))
            except InputError as error:
                self._problem = str(error)
        path, problem = self._path, self._problem
        parts.say(self.summary, "\n".join(plan_in_words(path)) if path else "")
        parts.say(self.cautions, problem or "\n".join(self._warnings), "fail" if problem else "warn")
        parts.show_table(
            self.answer, outputs.record.get("crossed") if outputs and len(ends) == 2 and not problem else None
        )
        self.sheet.enabled = bool(path)
