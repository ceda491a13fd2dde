"""One task at a time."""

from functools import partial
from typing import Any

from . import parts
from .form import Form
from .session import Session


class TaskChooser:
    def __init__(self, session: Session, layout: Any) -> None:
        self._session, self._layout = session, layout
        self._tasks: dict[str, tuple[Form, bool]] = {}
        form = Form(session, layout)
        self.choice = form.add(parts.combo([], "What to do with the result."), caption="Task:")
        self.choice.maxVisibleItems = 20
        self.choice.connect("currentTextChanged(QString)", session.action(partial(session.settings.set, "task")))
        session.listeners.append(self._redraw)

    def add(self, title: str, needs_result: bool = True) -> Form:
        self._tasks[title] = Form(self._session, self._layout, fills=True), needs_result
        return self._tasks[title][0]

    def _redraw(self) -> None:
        titles = list(self._tasks)
        chosen = self._session.settings.get("task", "")
        chosen = chosen if chosen in titles else titles[0]
        parts.choose(self.choice, titles, titles.index(chosen))
        for title, (form, needs_result) in sorted(self._tasks.items(), key=lambda task: task[0] == chosen):
            form.box.visible = title == chosen and bool(self._session.outputs or not needs_result)
