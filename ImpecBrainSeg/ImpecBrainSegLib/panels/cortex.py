"""Measuring the cortex."""

from pathlib import Path

from impec_brainseg import InputError
from impec_brainseg.api.cortex import stored_cortex
from impec_brainseg.api.result import Result, load_result

from ..running.tasks import adding
from ..scene.filling import add_result
from . import parts
from .answers import Answering
from .form import Form
from .session import Session


class CortexPanel(Answering):
    def __init__(self, session: Session, form: Form) -> None:
        super().__init__(session, form, "thicknesses")
        self.measure = form.add(
            parts.button(session, "Measure the cortex", "Thickness, depth, columns and surfaces.", self._cortex)
        )
        self.notes = parts.text(form)
        self.answer = parts.table_view(session, form)

    def _redraw(self) -> None:
        super()._redraw()
        cortex = stored_cortex(self._session.outputs.record.result) if self._session.outputs else None
        parts.say(self.notes, "\n".join(cortex.warnings) if cortex else "")

    def _cortex(self) -> None:
        session, outputs = self._session, self._outputs

        def finish(folder: Path) -> None:
            if not outputs.scan:
                raise InputError("The scan was removed while its cortex was being measured.")
            session.show(add_result(outputs.scan, load_result(folder), keep=True))

        session.run(adding(outputs.result, "Measuring the cortex", Result.cortex), finish)
