"""Measuring the cortex."""

from pathlib import Path

from ..library import InputError, read_result
from ..running.tasks import RESULT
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
        run = self._session.outputs.record.files.run if self._session.outputs else {}
        parts.say(self.notes, "\n".join(run.get("cortex", {}).get("warnings", ())))

    def _cortex(self) -> None:
        session, outputs = self._session, self._outputs

        def prepare(folder: Path) -> list[str]:
            return ["cortex", str(outputs.result.save(folder / RESULT))]

        def finish(folder: Path) -> None:
            if not outputs.scan:
                raise InputError("The scan was removed while its cortex was being measured.")
            session.show(add_result(outputs.scan, read_result(folder / RESULT), keep=True))

        session.run(prepare, finish)
