"""Rows of controls."""

from typing import Any

import ctk
import qt

from .session import Session


class Form:
    """Rows in `box`, which folds if it has a title. The session's message appears under the row that caused it."""

    def __init__(self, session: Session, layout: Any, title: str = "", caption_letters: int = 9) -> None:
        self._session, self._caption_letters = session, caption_letters
        self.box = ctk.ctkCollapsibleButton() if title else qt.QWidget()
        layout.addWidget(self.box)
        self.rows = qt.QVBoxLayout(self.box)
        self.rows.setSpacing(4)
        self.rows.setContentsMargins(*[4 if title else 0] * 4)
        if title:
            self.box.text = title

    def add(self, *widgets: Any, caption: str = "") -> Any:
        """Returns the first widget."""
        cell, row = qt.QVBoxLayout(), qt.QHBoxLayout()
        self.rows.addLayout(cell)
        cell.addLayout(row)
        if caption:
            label = qt.QLabel(caption)
            letter = label.fontMetrics().horizontalAdvance("x")
            label.setFixedWidth(max(self._caption_letters * letter, label.sizeHint.width()))
            row.addWidget(label)
        for widget in widgets:
            row.addWidget(widget, int(not widget.inherits("QAbstractButton")))
            self._session.cells[id(widget)] = cell
        return widgets[0]
