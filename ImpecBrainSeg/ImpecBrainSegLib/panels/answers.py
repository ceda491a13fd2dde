"""A task whose answer is a table."""

from collections.abc import Mapping, Sequence
from typing import Any

from ..scene.outputs import Outputs
from ..scene.tables import numbers_first, set_rows
from . import parts
from .form import Form
from .session import Session


class Answering:
    """The table is the result's node with the `role`, so it is still there in a saved scene."""

    answer: Any

    def __init__(self, session: Session, form: Form, role: str) -> None:
        self._session, self._role, self.box = session, role, form.box
        session.listeners.append(self._redraw)

    @property
    def _outputs(self) -> Outputs:
        return self._session.outputs_to_ask()

    def _show(self, title: str, rows: Sequence[Mapping[str, Any]]) -> None:
        parts.show_table(self.answer, None)
        set_rows(self._outputs.record.node(self._role, "vtkMRMLTableNode", title), rows, numbers_first(rows))

    def _redraw(self) -> None:
        outputs = self._session.outputs
        parts.show_table(self.answer, outputs.record.get(self._role) if outputs else None)
        self.box.enabled = bool(outputs)


class VolumesPanel(Answering):
    def __init__(self, session: Session, form: Form) -> None:
        super().__init__(session, form, "volumes")
        self.answer = parts.table_view(session, form)
