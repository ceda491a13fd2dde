"""A needle's path as a line that can be dragged, and an electrode's track."""

from contextlib import suppress
from pathlib import Path

import numpy as np
import qt
import slicer

from ..library import (
    SHEET,
    STEEPEST,
    Array,
    InputError,
    Locator,
    PlanConstraints,
    Planner,
    Trajectory,
    describe_plan,
    flip_ras_lps,
    labels_at,
    track,
    write_plan,
)
from ..scene import markups, views
from ..scene.observers import Observers
from ..scene.outputs import Outputs
from ..scene.tables import set_rows
from . import parts
from .form import Form
from .session import Session

LINE = "vtkMRMLMarkupsLineNode"


class PlanPanel:
    def __init__(self, session: Session, form: Form) -> None:
        self._session, self._observers = session, Observers()
        self._planner: tuple[Outputs, Planner, Locator] | None = None
        self._path: Trajectory | None = None
        self._followed: object = None
        self._problem = ""
        self.box = form.box
        self.target = parts.line("A4ab_L", "The label to reach, with its side.")
        self.avoid = parts.line("optional: V1, hippocampus", "Labels to keep clear of. The angles are then searched.")
        self.ap = parts.number(-STEEPEST, STEEPEST, "\u00b0 AP", "The lean of the needle's top to the front.")
        self.ml = parts.number(-STEEPEST, STEEPEST, "\u00b0 ML", "The lean of the needle's top to the animal's right.")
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

    def _tools(self) -> tuple[Outputs, Planner, Locator]:
        outputs = self._session.outputs_to_ask()
        if not self._planner or self._planner[0] is not outputs:
            locator = Locator(outputs.record.subject)
            self._planner = outputs, Planner(outputs.record.subject, locator), locator
        return self._planner

    def _wishes(self) -> PlanConstraints:
        avoid = [name.strip() for name in self.avoid.text.split(",") if name.strip()]
        return PlanConstraints(avoid=avoid, injection_ul=self.injection.value or None)

    def _plan(self) -> None:
        with parts.waiting():
            outputs, planner, _ = self._tools()
            target, aim = planner.target_of(self.target.text)
            angles = None if self._wishes().avoid else (self.ap.value, self.ml.value)
            path = planner.plan(target, angles, self._wishes(), aim)
        self._observers.clear()
        line = outputs.record.node("path", LINE, "path")
        line.CreateDefaultDisplayNodes()
        line.GetDisplayNode().SetPropertiesLabelVisibility(False)
        line.GetDisplayNode().SetOccludedVisibility(True)  # In 3D it lies under the cortex.
        line.GetDisplayNode().SetOccludedOpacity(0.7)
        line.RemoveAllControlPoints()
        for name, point in (("entry", path.entry), ("target", path.target)):
            line.AddControlPointWorld(markups.world_point(outputs.scan, point), name)
        views.bring_back(outputs.scan)
        views.jump_to(self._session.scene, markups.world_point(outputs.scan, path.target))

    def _save(self) -> None:
        if self._path and (folder := qt.QFileDialog.getExistingDirectory(None, "Choose the folder for the plan")):
            exists = Path(folder, SHEET).exists()
            if not exists or slicer.util.confirmOkCancelDisplay("This folder holds a plan. Replace it?"):
                sheet = write_plan(self._tools()[1], self._path, Path(folder), overwrite=exists)
                self._session.browse(SHEET, sheet.read_bytes())
                self._session.success = f"The plan was saved in {folder}."

    def _follow(self, entry: Array, target: Array) -> None:
        outputs, planner, locator = self._tools()
        table = outputs.record.node("crossed", "vtkMRMLTableNode", "labels along the path")
        set_rows(table, [])
        if contacts := round(self.contacts.value):
            ends = flip_ras_lps([entry, target])
            rows = track(planner.subject, locator, list(ends), contacts=contacts, pitch_mm=self.pitch.value)
            set_rows(table, rows, ("contact", "depth_mm", "abbreviation", "score", "layer"))
            return
        angles = planner.angles_between(entry, target)
        aim = None
        with suppress(InputError):
            _, named = planner.target_of(self.target.text)
            aim = named if labels_at(planner.subject, named[0], target[:, None])[0] == named[1].index else None
        self._path = planner.plan(target, angles, self._wishes(), aim)
        self.ap.value, self.ml.value = angles
        set_rows(table, self._path.rows, ("abbreviation", "from_mm", "to_mm", "score", "layer"))

    def _redraw(self) -> None:
        outputs = self._session.outputs
        line = outputs.record.get("path") if outputs else None
        self.box.enabled = bool(outputs)
        self._observers.watch_only([(line, line.PointModifiedEvent)] if line else [], self._session.changed)
        points = markups.points_of(line, outputs.scan) if outputs and line else []
        ends = [point.position for point in points if point.position is not None]
        state = (
            outputs,
            np.array(ends).tobytes(),
            self.avoid.text,
            *(one.value for one in (self.injection, self.contacts, self.pitch)),
        )
        if state != self._followed:
            self._followed, self._path, self._problem = state, None, ""
            try:
                if len(ends) == 2:
                    self._follow(*ends)
            except InputError as error:
                self._problem = str(error)
        path, problem = self._path, self._problem
        parts.say(self.summary, "\n".join(describe_plan(path.figures)) if path else "")
        parts.say(self.cautions, "\n".join(path.warnings) if path else problem, "warn" if path else "fail")
        parts.show_table(
            self.answer, outputs.record.get("crossed") if outputs and len(ends) == 2 and not problem else None
        )
        self.sheet.enabled = bool(path)
