"""A needle, an array, a chamber or a list of sites that can be dragged, and an electrode's track."""

from collections.abc import Mapping, Sequence
from functools import partial
from typing import Any

import numpy as np
import qt
import slicer

from impec_brainseg import InputError
from impec_brainseg.api.dragging import listed_paths, plan_between, plan_marks, slid
from impec_brainseg.api.messages import listening
from impec_brainseg.api.plans import Plan, plan_in_words, sheet_in, steepest_degrees
from impec_brainseg.api.types import Array

from ..scene import markups, views
from ..scene import plan as nodes
from ..scene.observers import Observers
from ..scene.outputs import Outputs
from ..scene.tables import set_rows
from ..scene.waiting import waiting
from . import parts
from .form import Form
from .session import Session

DEPTHS = {"as the atlas has it": None, "mm under the pia": "depth", "% of the cortex": "depth_percent"}
MOVED_MM = 1e-3  # A scene stores its points more finely than this.
_SITE_COLUMNS = ("site", "area", "depth_from_pia_mm", "pia_ml", "pia_ap", "pia_dv", "ap_degrees", "ml_degrees")


class PlanPanel:
    def __init__(self, session: Session, form: Form) -> None:
        self._session, self._observers = session, Observers()
        self._plan: Plan | None = None
        self._followed: object = None
        self._drawn: tuple[Outputs | None, dict[str, Array]] = None, {}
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
        self.normal = parts.switch("Normal", "Plan chooses the angles that meet the cortex at right angles.")
        self.depth = parts.number(0, 100, "", "How deep in the cortex the target lies, at right angles to it.")
        self.depth_unit = parts.combo(list(DEPTHS), "The atlas has a cortical area's target half-way through.")
        self.rows = parts.number(1, 64, " rows", "An array's rows, from the front. Its centre is on the path.", 0)
        self.columns = parts.number(1, 64, " across", "Its sites in each row, from the animal's left.", 0)
        self.spacing = parts.number(0.01, 10, " mm", "The distance between an array's sites.")
        self.turn = parts.number(-180, 180, "\u00b0 turn", "The array's turn: clockwise, as its holder sees it.", 0)
        self.follow = parts.switch("Follow the surface", "Each site ends as far from the pia, and not in one plane.")
        self.chamber = parts.number(0, 100, " mm", "A chamber's inner diameter. The path is its axis.", 1)
        self.injection = parts.number(0, 1000, " \u00b5l injection", "Its volume, to see how much lies in the target.")
        self.contacts = parts.number(0, 1000, " contacts", "For an electrode: the first is at the line's target.", 0)
        self.pitch = parts.number(0, 10, " mm apart", "The distance between contacts.", 3)
        self.spacing.value = 0.4
        # What shapes the drawing is kept in the scene, with the line that it is drawn about.
        names = ("rows", "columns", "spacing", "turn", "chamber", "injection")
        self._kept = {f"plan_{name}": (getattr(self, name), getattr(self, name).value) for name in names}
        for key, (widget, _) in self._kept.items():
            widget.connect("valueChanged(double)", session.action(partial(session.settings.set, key)))
        self.follow.connect("toggled(bool)", session.action(partial(session.settings.set, "plan_follow")))
        for widget in (self.contacts, self.pitch):
            widget.connect("valueChanged(double)", session.action(lambda _: None))
        self.normal.connect("toggled(bool)", session.action(lambda _: None))
        self.depth_unit.connect("currentIndexChanged(int)", session.action(lambda _: None))
        self.plan = parts.button(session, "Plan", "Draw the path. Drag either end to change it.", self._plan_path)
        self.sites = parts.button(session, "Sites...", "Read a table of several targets instead.", self._plan_sites)
        self.sheet = parts.button(session, "Save sheet...", "Write a page to print, and the tables.", self._save)
        form.add(self.target, self.plan, self.sites, caption="Target:")
        form.add(self.depth, self.depth_unit, caption="Depth:")
        form.add(self.ap, self.ml, self.normal, caption="Angles:")
        form.add(self.rows, self.columns, self.spacing, caption="Array:")
        form.add(self.follow, self.turn)
        form.add(self.contacts, self.pitch, caption="Electrode:")
        form.add(self.chamber, self.injection, caption="Chamber:")
        form.add(self.avoid, self.sheet, caption="Avoid:")
        self.summary = parts.text(form)
        self.cautions = parts.text(form)
        self.answer = parts.table_view(session, form)
        session.listeners.append(self._redraw)
        session.on_close.append(self._observers.clear)

    @property
    def _avoided(self) -> list[str]:
        return [name.strip() for name in self.avoid.text.split(",") if name.strip()]

    @property
    def _is_array(self) -> bool:
        return bool(self.rows.value * self.columns.value > 1)

    def _planned(self, **what: Any) -> tuple[Outputs, Plan]:
        outputs, normal = self._session.outputs_to_ask(), self.normal.checked
        angles = None if self._avoided or normal else (self.ap.value, self.ml.value)
        if unit := list(DEPTHS.values())[self.depth_unit.currentIndex]:
            what[unit] = self.depth.value
        with waiting():
            return outputs, outputs.result.plan(angles=angles, normal=normal, avoid=self._avoided, **what)

    def _plan_path(self) -> None:
        with listening(lambda _: None):
            outputs, plan = self._planned(label=self.target.text)
        self._observers.clear()
        marks = plan_marks(plan)
        nodes.set_line(outputs.record, marks.ends, nodes.GLYPH * marks.size_mm)
        self._show(outputs, plan)

    def _plan_sites(self) -> None:
        kinds = "Tables and points (*.csv *.tsv *.txt *.xlsx *.json *.fcsv)"
        if path := qt.QFileDialog.getOpenFileName(None, "Read sites", "", kinds):
            with listening(lambda _: None):
                outputs, plan = self._planned(sites=path, injection=self.injection.value or None)
            self._observers.clear()
            nodes.set_sites(outputs.record, plan_marks(plan), listed_paths(plan))
            self._show(outputs, plan)

    def _show(self, outputs: Outputs, plan: Plan) -> None:
        """`_redraw` plans again from the nodes. What only this plan knew, as of the names that were typed, is added."""
        self._drawn = None, {}
        self._follow_nodes(outputs)
        self._session.warnings += [one for one in plan.warnings if one not in self._warnings]
        views.bring_back(outputs.scan)
        views.jump_to(self._session.scene, markups.world_point(outputs.scan, plan_marks(plan).ends[1]))

    def _save(self) -> None:
        plan = self._plan
        if plan and (folder := qt.QFileDialog.getExistingDirectory(None, "Choose the folder for the plan")):
            exists = sheet_in(folder).exists()
            if not exists or slicer.util.confirmOkCancelDisplay("This folder holds a plan. Replace it?"):
                with waiting():
                    sheet = plan.save(folder, overwrite=exists)
                self._session.browse(sheet.name, sheet.read_bytes())
                self._session.success = f"The plan was saved in {folder}."

    def _take_drag(self, outputs: Outputs) -> None:
        """A site or the craniotomy that was dragged slides its path over the cortex."""
        record, (drawn_for, drawn) = outputs.record, self._drawn
        for role, before in drawn.items() if self._plan and drawn_for is outputs else ():
            now = nodes.positions(record, role)
            if self._plan and now.shape == before.shape and (np.abs(now - before) > MOVED_MM).any():
                number, is_list = int(np.linalg.norm(now - before, axis=1).argmax()), bool(record.get(nodes.TARGETS))
                ends, angles = slid(self._plan, number * is_list, (now - before)[number], self.normal.checked)
                if is_list:
                    nodes.move_site(record, number, ends[1], angles)
                else:
                    nodes.set_line(record, ends)
                return

    def _answer(self, outputs: Outputs) -> tuple[Sequence[Mapping[str, Any]], Sequence[str]]:
        """Plans from the nodes, and returns the table's rows and columns."""
        result, ends = outputs.result, nodes.positions(outputs.record, nodes.LINE)
        if sites := nodes.site_rows(outputs.record):
            self._plan = result.plan(sites=sites, avoid=self._avoided)
            return self._plan.sites, _SITE_COLUMNS
        if contacts := round(self.contacts.value):
            rows = result.track(ends[0], ends[1], contacts=contacts, pitch=self.pitch.value)
            return rows, ("contact", "depth_mm", "abbreviation", "score", "layer")
        grid = round(self.rows.value), round(self.columns.value)
        self._plan = plan = plan_between(
            result,
            ends,
            self.target.text,
            avoid=self._avoided,
            injection=self.injection.value or None,
            array=(grid, self.spacing.value, self.turn.value, self.follow.checked) if self._is_array else None,
            chamber=self.chamber.value or None,
        )
        self.ap.value, self.ml.value = (plan.figures[f"{axis}_degrees"] for axis in ("ap", "ml"))
        if self._is_array:
            return plan.sites, _SITE_COLUMNS
        if self.chamber.value:
            return plan.reachable, ("abbreviation", "surface_mm2", "share", "from_pia_mm", "to_pia_mm", "layer")
        return plan.rows, ("abbreviation", "from_pia_mm", "to_pia_mm", "score", "layer")

    def _state(self, outputs: Outputs) -> object:
        targets = outputs.record.get(nodes.TARGETS)
        return (
            outputs,
            [nodes.positions(outputs.record, role).tobytes() for role in nodes.DRAGGED],
            [point.label for point in markups.points_of(targets, outputs.scan)] if targets else None,
            (self.avoid.text, self.follow.checked, self.contacts.value, self.pitch.value),
            [widget.value for widget, _ in self._kept.values()],
        )

    def _follow_nodes(self, outputs: Outputs) -> None:
        record, self._problem, self._warnings = outputs.record, "", []
        try:
            self._take_drag(outputs)
        except InputError as error:  # The marks spring back to where the plan has them.
            self._warnings.append(str(error))
        self._plan = None
        try:
            if _has_plan(outputs):
                with listening(self._warnings.append):
                    rows, columns = self._answer(self._session.outputs_to_ask())
                set_rows(record.node("crossed", "vtkMRMLTableNode", "labels along the path"), rows, columns)
        except InputError as error:
            self._problem = str(error)
            if table := record.get("crossed"):
                set_rows(table, [])
        if not self._problem:
            nodes.draw(record, plan_marks(self._plan) if self._plan else None)
        nodes.show_drawn(record, not self._problem)
        self._drawn = outputs, {role: nodes.positions(record, role) for role in (nodes.ENTRIES, nodes.RIM)}
        self._followed = self._state(outputs)

    def _redraw(self) -> None:
        outputs, settings = self._session.outputs, self._session.settings
        for key, (widget, usual) in self._kept.items():
            if (value := settings.get(key, usual)) != widget.value:
                widget.value = value
        self.follow.checked = settings.get("plan_follow", False)
        self.box.enabled = bool(outputs)
        self.turn.visible = self.follow.visible = self._is_array
        self.ap.enabled = self.ml.enabled = not self.normal.checked
        self.depth.enabled = bool(self.depth_unit.currentIndex)
        if not outputs:
            self._followed, self._plan, self._problem, self._warnings = None, None, "", []
        elif self._state(outputs) != self._followed:
            self._follow_nodes(outputs)
        watched = filter(None, map(outputs.record.get, nodes.DRAGGED)) if outputs else ()
        events = [(node, event) for node in watched for event in (node.PointModifiedEvent, node.PointRemovedEvent)]
        self._observers.watch_only(events, self._session.changed)
        plan, problem = self._plan, self._problem
        parts.say(self.summary, "\n".join(plan_in_words(plan, briefly=True)) if plan else "")
        parts.say(self.cautions, problem or "\n".join(self._warnings), "fail" if problem else "warn")
        has_table = outputs and _has_plan(outputs) and not problem
        parts.show_table(self.answer, outputs.record.get("crossed") if outputs and has_table else None)
        self.sheet.enabled = bool(plan)


def _has_plan(outputs: Outputs) -> bool:
    return len(nodes.positions(outputs.record, nodes.LINE)) == 2 or bool(
        len(nodes.positions(outputs.record, nodes.TARGETS))
    )
