"""One step at a time: segment, view, measure."""

from typing import Any

import qt

from ..scene import views, visibility
from . import parts
from .form import FILLS, Form, column
from .session import MEASURE, SEGMENT, STEPS, VIEW, Session

LEAST_WIDTH = 345  # A dock of 400 pixels for every step, so that the views do not jump.
_TIPS = {
    SEGMENT: "Choose a scan, place landmarks, and apply.",
    VIEW: "Look at the result, and find an area.",
    MEASURE: "Tables, surgery and corrections.",
}


class Steps:
    def __init__(self, session: Session, layout: Any) -> None:
        self._session = session
        self._pages: list[tuple[Any, tuple[str, ...]]] = []
        form = Form(session, layout)
        self.tabs = form.add(qt.QTabBar())
        self.tabs.minimumWidth = LEAST_WIDTH
        for number, step in enumerate(STEPS):
            self.tabs.addTab(f"{number + 1}  {step}")
            self.tabs.setTabToolTip(number, _TIPS[step])
        self.tabs.connect("currentChanged(int)", session.action(lambda number: session.go_to(STEPS[number])))
        self.elsewhere = parts.text()
        self.back = parts.button(session, "Show it", "Show the chosen scan and its labels.", self._bring_back)
        form.add(self.elsewhere, self.back)
        session.listeners.append(self._redraw)

    def page(self, layout: Any, *steps: str, fills: bool = False) -> Any:
        """Returns the layout for what those steps show."""
        layout.addWidget(box := qt.QWidget(), FILLS * fills)
        self._pages.append((box, steps))
        return column(box)

    def _bring_back(self) -> None:
        views.bring_back(self._session.scan)

    def _redraw(self) -> None:
        session, step = self._session, self._session.step
        self.tabs.currentIndex = STEPS.index(step)
        for box, steps in sorted(self._pages, key=lambda page: step in page[1]):  # Never two at once, even briefly.
            box.visible = step in steps
        is_elsewhere = session.scan and not visibility.is_shown(session.scan)
        parts.say(self.elsewhere, "The slices do not show the chosen scan." * bool(is_elsewhere), "warn")
        self.back.visible = bool(is_elsewhere)
