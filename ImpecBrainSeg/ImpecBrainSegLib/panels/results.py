"""The verdict, and taking a result out of Slicer."""

import qt
import slicer

from impec_brainseg import InputError
from impec_brainseg.api.result import report_of, saved_files

from ..scene.outputs import Outputs
from ..scene.waiting import waiting
from . import parts
from .figures import save_figure
from .form import Form
from .session import MOVED, VIEW, Session
from .view import shown_layer


class ResultsPanel:
    def __init__(self, session: Session, form: Form, viewing: Form) -> None:
        """`form` shows in two steps, and `viewing` in one."""
        self._session = session
        self.verdict, self.reminder, self.notes = parts.text(form), parts.text(form), parts.text(viewing)
        self.report = parts.button(session, "Report", "Open the quality report in your browser.", self._report)
        self.export = parts.button(session, "Export...", "Write the result folder.", self._export)
        self.figure = parts.button(session, "Figure...", "Draw the labels for publication.", self._figure)
        viewing.add(self.report, self.export, self.figure)
        session.listeners.append(self._redraw)

    @property
    def _outputs(self) -> Outputs:
        return self._session.need_outputs()

    def _report(self) -> None:
        result = self._outputs.result
        self._session.browse(saved_files("", result.name)[1].name, report_of(result))

    def _export(self) -> None:
        result = self._outputs.result
        if folder := qt.QFileDialog.getExistingDirectory(None, "Choose the folder for the result's files"):
            exists = saved_files(folder, result.name)[0].exists()
            if not exists or slicer.util.confirmOkCancelDisplay(
                "This folder holds a result for this scan. Replace it?"
            ):
                with waiting():
                    result.save(folder, overwrite=exists)
                self._session.success = f"The result was exported to {folder}."

    def _figure(self) -> None:
        save_figure(self._session, layer=shown_layer(self._session, self._outputs))

    def _redraw(self) -> None:
        outputs = self._session.outputs
        self.report.enabled = self.export.enabled = self.figure.enabled = bool(outputs)
        verdict, grade, notes = "There is no result yet. Choose a scan and press Apply, under Segment.", "", []
        try:
            if outputs and not outputs.record.is_in_place:
                verdict, grade = MOVED, "fail"
            elif outputs:
                quality, notes = outputs.result.quality, outputs.result.warnings
                verdict, grade = "\n".join([f"Quality: {quality.verdict}", *quality.reasons]), quality.verdict
        except InputError as error:
            verdict, grade = str(error), "fail"
        parts.say(self.verdict, verdict, grade)
        parts.say(self.notes, "\n".join(notes))
        reminder = f"Read the {'note' if len(notes) == 1 else f'{len(notes)} notes'} on this result under View."
        parts.say(self.reminder, reminder if notes and self._session.step != VIEW else "", "warn")
