"""The change over one animal's visits."""

from collections.abc import Sequence
from functools import partial
from pathlib import Path
from typing import Any

from impec_brainseg import InputError
from impec_brainseg.api.longitudinal import load_change

from ..running.tasks import measuring_change
from ..scene import views
from ..scene.filling import add_result
from ..scene.inputs import segment_arguments
from ..scene.markups import find_checklist
from ..scene.tables import set_rows
from ..scene.volumes import SCALAR, show_diverging
from ..scene.waiting import waiting
from . import parts
from .discarding import Consent
from .form import Form
from .session import MOST_VISITS, Session


class LongitudinalPanel:
    """The chosen scan is the first visit. Each later one is kept in the settings."""

    def __init__(self, session: Session, form: Form) -> None:
        self._session = session
        self.box = form.box
        self.later = parts.selector(session, [SCALAR], "Choose each later scan of this animal in turn.", self._add)
        self.clear = parts.button(session, "Clear", "Empty the list of later visits.", lambda: self._keep([]))
        form.add(self.later, self.clear, caption="Add visit:")
        self.listing = parts.text(form)
        self.times = parts.line(
            "optional: 2025-01-31 2025-09-30, or 18m 26m",
            "A date or an age for each visit, the first too. They give rates.",
        )
        form.add(self.times, caption="Times:")
        self.measure = parts.button(
            session, "Measure change", "Label all visits through their mean.", lambda: session.with_atlas(self._start)
        )
        self.report = parts.button(session, "Report", "Curves, and a flicker between the visits.", self._report)
        form.add(self.measure, self.report)
        self.notes = parts.text(form)
        self.answer = parts.table_view(session, form)
        self._page = b""
        session.listeners.append(self._redraw)

    def _later(self) -> list[Any]:
        nodes = (self._session.settings.node(f"Visit{number}") for number in range(MOST_VISITS))
        return [node for node in nodes if node and node is not self._session.scan]

    def _keep(self, nodes: Sequence[Any]) -> None:
        for number in range(MOST_VISITS):
            self._session.settings.set_node(f"Visit{number}", nodes[number] if number < len(nodes) else None)

    def _add(self, node: Any) -> None:
        if len(self._later()) == MOST_VISITS:
            raise InputError(f"The panel takes {MOST_VISITS} later visits. For more, use the command line.")
        if node and node not in self._later():
            self._keep([*self._later(), node])

    def _start(self) -> None:
        session, times = self._session, self.times.text.split() or None
        scans, is_age = [session.scan, *self._later()], bool(times and times[0][-1].isalpha())
        landmarks = session.atlas.landmarks if session.atlas else ()
        visits = [segment_arguments(scan, find_checklist(scan, landmarks)) for scan in scans]
        arguments = {
            "scans": [visit["scan"] for visit in visits],
            "names": [visit["name"] for visit in visits],
            "landmarks": [visit.get("landmarks") for visit in visits],
            "atlas": session.atlas_name,
            "ages" if is_age else "dates": times,
        }
        if (consent := Consent(scans)).is_given():
            session.run(measuring_change(arguments | session.settings.options()), partial(self._finish, scans, consent))

    def _finish(self, scans: Sequence[Any], consent: Consent, folder: Path) -> None:
        if not all(scan.GetScene() for scan in scans):
            raise InputError("A visit was removed meanwhile, so the result was dropped.")
        if not consent.is_given():
            return
        with waiting():
            saved = load_change(folder)
            first, *_ = [add_result(scan, visit) for scan, visit in zip(scans, saved.visits, strict=True)]
            self._session.present(first.scan)
        rate = ["rate_percent_per_year"] * saved.has_yearly_rates
        columns = ("abbreviation", "visit", "change_percent", *rate, "volume_mm3", "caveat", "layer")
        later = [{name: row[name] for name in columns} for row in saved.rows if row["visit"] != saved.rows[0]["visit"]]
        table = first.record.node("change", "vtkMRMLTableNode", "change")
        set_rows(table, later)
        table.SetDescription("\n".join(saved.warnings))
        change = first.record.volume("change_map", f"percent change to {saved.visits[-1].name}", saved.change_map)
        show_diverging(
            change, first.record.node("change_colors", "vtkMRMLColorTableNode", "change colors"), saved.full_scale
        )
        views.show_overlay(change)
        self._page = saved.report

    def _report(self) -> None:
        self._session.browse("change.html", self._page)

    def _redraw(self) -> None:
        session, later = self._session, self._later()
        self.later.setCurrentNode(None)
        names = [node.GetName() for node in (session.scan, *later) if node]
        parts.say(self.listing, "\n".join(f"{number}. {name}" for number, name in enumerate(names, 1)))
        table = session.outputs.record.get("change") if session.outputs else None
        parts.show_table(self.answer, table)
        parts.say(self.notes, (table.GetDescription() or "") if table else "", "warn")
        self.report.enabled = bool(table and self._page)
        self.measure.enabled = bool(later) and not session.is_running
        self.box.enabled = bool(session.scan)
