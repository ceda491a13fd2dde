"""Opening a result, or a scan that Slicer cannot read itself or reads wrongly."""

import qt

from impec_brainseg.api.result import saved_files
from impec_brainseg.api.scans import ScanChoice, open_scan

from ..scene.filling import open_result
from ..scene.sources import new_scan_node
from ..scene.waiting import waiting
from . import parts
from .form import Form
from .session import VIEW, Session


class Opener:
    """Where a folder holds several scans, or a scan several unlike volumes, a list appears to choose from."""

    def __init__(self, session: Session, form: Form) -> None:
        self._session = session
        self._offered: list[ScanChoice] = []
        self.file = parts.button(
            session, "Open file...", "Enhanced DICOM, 2dseq, NIfTI-2, MGH, AFNI, MINC or PAR/REC.", self._ask_for_file
        )
        self.folder = parts.button(
            session, "Open folder...", "A Bruker ParaVision study or scan, or DICOM files.", self._ask_for_folder
        )
        self.result = parts.button(
            session, "Open result...", "Load a result, such as one made in a terminal.", self._ask_for_result
        )
        form.add(self.file, self.folder, self.result)
        self.choices = parts.combo([], "The folder holds several scans. Choose the one to open.")
        self.choices.connect("activated(int)", session.action(self._choose, self.file))
        form.add(self.choices)
        session.listeners.append(self._redraw)

    def _ask_for_file(self) -> None:
        self._begin(qt.QFileDialog.getOpenFileName(None, "Open a scan", "", "All files (*)"))

    def _ask_for_folder(self) -> None:
        self._begin(qt.QFileDialog.getExistingDirectory(None, "Open a ParaVision or DICOM folder"))

    def _ask_for_result(self) -> None:
        if path := qt.QFileDialog.getOpenFileName(None, "Open a result", "", f"Results ({saved_files('', '*')[0]})"):
            with waiting():
                self._session.present(open_result(self._session.scene, path).scan)
            self._session.go_to(VIEW)

    def _begin(self, path: str) -> None:
        if path:
            self._offered = []
            self._open(ScanChoice(path))

    def _choose(self, index: int) -> None:
        if index:
            self._open(self._offered[index - 1])

    def _open(self, choice: ScanChoice) -> None:
        with waiting():
            if isinstance(found := open_scan(choice), list):
                self._offered = found
                return
            node = new_scan_node(self._session.scene, found)
        self._offered = []
        self._session.present(node)

    def _redraw(self) -> None:
        titles = [choice.title for choice in self._offered]
        parts.choose(self.choices, [f"Choose one of these {len(titles)} images...", *titles], 0)
        self.choices.visible = bool(titles)
        for widget in (self.file, self.folder, self.result, self.choices):
            widget.enabled = not self._session.is_running
