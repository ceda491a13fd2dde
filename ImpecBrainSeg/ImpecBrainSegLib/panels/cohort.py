"""Stepping through a cohort's scans, worst first, to correct, rate and save each."""

from functools import partial
from pathlib import Path
from typing import Any

import qt
import slicer

from impec_brainseg import InputError
from impec_brainseg.api.options import declared_options
from impec_brainseg.api.result import files_of_result
from impec_brainseg.api.review import ScanToReview, review, save_in_cohort, scans_to_review, state_of

from ..scene import cohort
from ..scene.edits import added_segments
from ..scene.markups import fill_checklist, new_checklist
from ..scene.outputs import Outputs
from ..scene.waiting import waiting
from . import parts
from .form import Form
from .session import VIEW, Session

_FOLDER, _NAME, _NODE, _ALSO = "cohort", "cohort_scan", "CohortScan", "CohortAlso"
_SAVED, _RUN, _DRAWN = "cohort_saved", "cohort_run", "cohort_drawn"  # As last saved; and as drawn when that run came.
_OF_OPENING = ("threads", "series", "volume")
_QUESTION = "{} has corrections that are not in its folder. Cancel and press Save to keep them.\n\nDiscard them?"
_NOT_APPLIED = "What you drew or placed is not yet in the result. Press Apply, or remove it, and then save."


class CohortPanel:
    def __init__(self, session: Session, bar: Form, task: Form) -> None:
        """`bar` shows only while a cohort is open."""
        self._session, self.box = session, bar.box
        self._listed: tuple[str, list[ScanToReview]] = ("", [])
        self.open = parts.button(session, "Open cohort...", "Choose a cohort's folder of results.", self._ask)
        self.close = parts.button(session, "Close it", "Remove its scan from the scene.", self._close)
        task.add(self.open, self.close)
        self.scans = parts.combo([], "The cohort's scans, worst first.")
        self.scans.connect("activated(int)", session.action(self._go_to, self.scans))
        self.next = parts.button(session, "Next", "Open the next scan in place of this one.", self._next)
        self.save = parts.button(session, "Save", "Put your corrections into the cohort's folder.", self._save)
        bar.add(self.scans, self.next, self.save)
        self.note = parts.line("a note on this scan", "It is kept with the rating.")
        self.accept, self.reject = (
            parts.button(session, title, f"Save it, rate it as {rating}, and go on.", partial(self._rate, rating))
            for title, rating in (("Accept scan", "accepted"), ("Reject scan", "rejected"))
        )
        bar.add(self.note, self.accept, self.reject)
        session.listeners.append(self._redraw)

    @property
    def _members(self) -> list[ScanToReview]:
        """They keep their order while the cohort is open, although a correction changes a verdict."""
        if (folder := self._session.settings.get(_FOLDER, "")) != self._listed[0]:
            self._listed = folder, []
            self._listed = folder, scans_to_review(Path(folder)) if folder else []
        return self._listed[1]

    def _reread(self) -> None:
        order = [one.name for one in self._members]
        now = {one.name: one for one in scans_to_review(Path(self._listed[0]))}
        self._listed = self._listed[0], [*(now.pop(name) for name in order if name in now), *now.values()]

    @property
    def _place(self) -> int:
        names, name = [one.name for one in self._members], self._session.settings.get(_NAME, "")
        return names.index(name) if name in names else -1

    @property
    def _outputs(self) -> Outputs | None:
        return Outputs.find(self._session.settings.node(_NODE))

    def _ask(self) -> None:
        if not (folder := qt.QFileDialog.getExistingDirectory(None, "Choose the cohort's folder")):
            return
        with waiting():
            members = scans_to_review(Path(folder))
        if self._may_leave():
            self._session.settings.set(_FOLDER, folder)
            self._listed = folder, members
            self._show(next((one for one in members if not one.rating), members[0]))

    def _close(self) -> None:
        if self._may_leave():
            self._remove()
            self._session.settings.forget(_FOLDER)

    def _go_to(self, place: int) -> None:
        if self._may_leave():
            self._show(self._members[place])

    def _next(self) -> None:
        self._go_to(self._place + 1)

    def _is_unsaved(self, outputs: Outputs) -> bool:
        return bool(state_of(files_of_result(outputs.result).record) != self._session.settings.get(_SAVED, ""))

    def _is_unapplied(self, outputs: Outputs) -> bool:
        return bool(cohort.drawn_on(outputs.scan) != self._session.settings.get(_DRAWN, ""))

    def _may_leave(self) -> bool:
        try:
            outputs = self._outputs
            has_work = outputs and (
                self._is_unsaved(outputs) or self._is_unapplied(outputs) or any(added_segments(outputs.record).values())
            )
        except InputError:  # Edits that cannot be counted are the user's work all the same.
            has_work = True
        name = self._session.settings.get(_NAME, "")
        return not has_work or bool(slicer.util.confirmOkCancelDisplay(_QUESTION.format(name)))

    def _remove(self) -> None:
        for node in filter(None, map(self._session.settings.node, (_ALSO, _NODE))):
            cohort.remove_scan(node)

    def _show(self, member: ScanToReview) -> None:
        """With the atlas, the options and the inputs of its run."""
        session, settings = self._session, self._session.settings
        with waiting():
            self._remove()
            settings.set(_NAME, member.name)
            outputs, also, is_original = cohort.open_member(session.scene, member)
            session.present(outputs.scan)
        record = outputs.record.files.record
        for role, node in ((_NODE, outputs.scan), (_ALSO, also), ("Also", also)):
            settings.set_node(role, node)
        settings.set("atlas", record.atlas.location)
        for option in (one for one in declared_options() if one.name not in _OF_OPENING):
            settings.set(option.name, getattr(record.options, option.name))
        if record.start.found_by == "landmarks" and session.atlas:
            self._place_landmarks(outputs, session.atlas.landmarks)
        settings.set(_SAVED, state_of(record))
        settings.forget(_RUN)
        self.note.text = member.note
        session.go_to(VIEW)
        if not is_original:
            session.warnings.append(
                "The files that this was segmented from cannot all be read, or have changed. Apply would use the "
                "result's own bias-corrected scan."
            )

    def _place_landmarks(self, outputs: Outputs, landmarks: Any) -> None:
        files = outputs.record.files
        clicked = files.record.quality.measures["landmark_distances_mm"]
        positions = {one.label: one.ras for one in files.landmarks if one.label in clicked and one.ras is not None}
        fill_checklist(node := new_checklist(outputs.scan, landmarks), outputs.scan, landmarks, positions)
        node.GetDisplayNode().SetVisibility(False)

    def _save(self) -> None:
        session, outputs, member = self._session, self._outputs, self._members[self._place]
        assert outputs
        if self._is_unapplied(outputs):
            raise InputError(_NOT_APPLIED)
        if not self._is_unsaved(outputs):
            session.success = f"{member.name} has no change to save."
            return
        with waiting():
            save_in_cohort(outputs.result, member.run_file, session.settings.get(_SAVED, ""))
            self._reread()
        session.settings.set(_SAVED, state_of(files_of_result(outputs.result).record))
        session.success = f"{member.name} was saved, and the cohort's tables follow it."

    def _rate(self, rating: str) -> None:
        self._save()
        member = self._members[self._place]
        with waiting():
            review(member.run_file, rating, note=self.note.text)
            self._reread()
        if self._place + 1 < len(self._members):
            self._next()
        self._session.success = f"{member.name} was {rating}."

    def _redraw(self) -> None:
        session, settings, outputs = self._session, self._session.settings, self._outputs
        self.box.visible = self.close.enabled = bool(settings.get(_FOLDER, ""))
        self.box.enabled = self.open.enabled = not session.is_running
        members, place = self._members, self._place
        titles = [", ".join(filter(None, (one.name, one.verdict, one.rating))) for one in members]
        parts.choose(self.scans, titles, place)
        self.next.enabled = place + 1 < len(members)
        for widget in (self.save, self.note, self.accept, self.reject):
            widget.enabled = bool(outputs and place >= 0 and outputs.scan is session.scan)
        if outputs and (run := outputs.record.files.record.date) != settings.get(_RUN, ""):
            settings.set(_RUN, run)
            settings.set(_DRAWN, cohort.drawn_on(outputs.scan))
