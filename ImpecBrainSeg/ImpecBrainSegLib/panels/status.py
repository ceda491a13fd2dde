"""The progress of a job, or what came of an action, under the control that began it."""

from typing import Any

import qt

from ..background import single_shot
from . import parts
from .form import Form
from .session import Session
from .wrapping import PERIOD_MS

SETTLE_MS = 2 * PERIOD_MS  # For the layout to make room.


class Status:
    """While that control is out of sight, it stands at the top of the panel, which is where it is made."""

    def __init__(self, session: Session, layout: Any) -> None:
        self._session = session
        self._top = qt.QVBoxLayout()
        layout.addLayout(self._top)
        self._cell, self._said = self._top, ""
        form = Form(session, self._top)
        self.box, self.progress = form.box, qt.QProgressBar()
        self.cancel = qt.QPushButton("Cancel")
        self.cancel.toolTip = "Stop the job. Nothing of it is kept."
        self.cancel.connect("clicked()", session.action(session.logic.cancel))
        form.add(self.progress, self.cancel)
        self.message = parts.text(form)
        self._timer = single_shot(self._scroll_into_sight)
        session.on_progress = self._redraw
        session.on_close.append(self._timer.stop)

    def _redraw(self) -> None:
        session = self._session
        said = session.problem or "\n".join(filter(None, [session.success, *session.warnings]))
        stage, fraction = session.logic.progress or ("", 0.0)
        message = said or (stage and f"{stage}...")
        source = session.source if said else session.job_source
        cell = session.cells.get(id(source), self._top) if source and source.visible else self._top
        if message and cell is not self._cell:
            self._cell.removeWidget(self.box)
            self._cell = cell
            cell.addWidget(self.box)
        if said and said != self._said:
            self._timer.start(SETTLE_MS)
        self._said = said
        self.progress.visible = self.cancel.visible = session.is_running
        self.progress.value = round(100 * fraction)
        parts.say(
            self.message, message, "fail" if session.problem else "warn" if session.warnings else "pass" if said else ""
        )
        self.box.visible = bool(message)

    def _scroll_into_sight(self) -> None:
        area = self.box
        while area and not area.inherits("QScrollArea"):
            area = area.parentWidget()
        if area:
            area.ensureWidgetVisible(self.box, 0, 0)
