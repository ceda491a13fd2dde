"""Aligning a head CT to the scan."""

from pathlib import Path

from impec_brainseg import InputError
from impec_brainseg.api.ct import ct_entry
from impec_brainseg.api.result import Result, load_result
from impec_brainseg.api.volumes import named_image

from ..running.tasks import adding
from ..scene import views
from ..scene.filling import add_result
from ..scene.volumes import SCALAR, volume_of
from . import parts
from .form import Form
from .session import Session


class CtPanel:
    def __init__(self, session: Session, form: Form) -> None:
        self._session = session
        self.ct = parts.kept_selector(session, "Ct", (SCALAR,), "A CT of the same animal's head, in any pose.")
        self.align = parts.button(session, "Align CT", "Align it rigidly to the scan, and show the skull.", self._align)
        form.add(self.ct, self.align, caption="CT:")
        self.verdict = parts.text(form)
        session.listeners.append(self._redraw)

    def _align(self) -> None:
        session = self._session
        outputs, node = session.outputs_to_ask(), session.settings.node("Ct")
        if not node or node is outputs.scan or node is outputs.record.get("ct"):
            raise InputError("Choose the CT first, as it was loaded.")
        ct = named_image(node.GetName(), volume_of(node))

        def finish(folder: Path) -> None:
            if not outputs.scan:
                raise InputError("The scan was removed while its CT was being aligned.")
            session.show(shown := add_result(outputs.scan, load_result(folder), keep=True))
            if aligned := shown.record.get("ct"):
                views.show_overlay(aligned)

        session.run(adding(outputs.result, "Aligning the CT", Result.add_ct, ct), finish)

    def _redraw(self) -> None:
        outputs = self._session.outputs
        self.align.enabled = bool(outputs) and not self._session.is_running
        if entry := outputs and ct_entry(outputs.record.result):
            lines = [f"{entry.file}: {entry.verdict}", *entry.reasons, *entry.warnings]
            parts.say(self.verdict, "\n".join(lines), entry.verdict)
        else:
            parts.say(self.verdict, "")
