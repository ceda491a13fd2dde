"""Opening a result, or a scan that Slicer cannot read itself or reads wrongly."""

from dataclasses import dataclass, replace
from pathlib import Path

import qt

from ..library import RUN, ChoiceNeededError, InputError, Loaded, combine_frames, open_image, stem
from ..scene.filling import open_result
from ..scene.sources import new_scan_node
from . import parts
from .form import Form
from .session import VIEW, Session


@dataclass(frozen=True)
class _Source:
    path: str
    series: str = ""
    volume: int = 0


class Opener:
    """Where a folder holds several scans, or a scan several unlike volumes, a list appears to choose from."""

    def __init__(self, session: Session, form: Form) -> None:
        self._session = session
        self._offered: list[tuple[str, _Source]] = []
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
        if path := qt.QFileDialog.getOpenFileName(None, "Open a result", "", f"Results (*_{RUN})"):
            with parts.waiting():
                self._session.present(open_result(self._session.scene, path).scan)
            self._session.go_to(VIEW)

    def _begin(self, path: str) -> None:
        if path:
            self._offered = []
            self._open(_Source(path))

    def _choose(self, index: int) -> None:
        if index:
            self._open(self._offered[index - 1][1])

    def _open(self, source: _Source) -> None:
        with parts.waiting():
            try:
                image = open_image(source.path, source.series)
            except ChoiceNeededError as error:
                self._offered = [(one.title, replace(source, series=one.series)) for one in error.choices]
                return
            notes = list(image.placement.notes)
            try:
                array = combine_frames(image, source.volume, notes)
            except InputError as error:
                if "--volume" not in str(error):
                    raise
                numbers = range(1, image.frame_count + 1)
                self._offered = [(f"{image.name}, volume {n}", replace(source, volume=n)) for n in numbers]
                return
            scan = Loaded(stem(Path(image.name)), array, replace(image.placement, notes=tuple(notes)))
            node = new_scan_node(self._session.scene, scan)
        self._offered = []
        self._session.present(node)

    def _redraw(self) -> None:
        titles = [title for title, _ in self._offered]
        parts.choose(self.choices, [f"Choose one of these {len(titles)} images...", *titles], 0)
        self.choices.visible = bool(titles)
        for widget in (self.file, self.folder, self.result, self.choices):
            widget.enabled = not self._session.worker
