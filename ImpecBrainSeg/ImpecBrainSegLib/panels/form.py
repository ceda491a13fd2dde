"""Rows of controls."""

from typing import Any

import ctk
import qt

from .session import Session

FILLS = 1000  # A stretch factor that leaves nothing to the empty space at a form's end.
LEAST_HEIGHT = 76  # Of a table or a tree.


def column(widget: Any, margin: int = 0) -> Any:
    layout = qt.QVBoxLayout(widget)
    layout.setSpacing(4)
    layout.setContentsMargins(margin, margin, margin, margin)
    return layout


class Form:
    """Rows in `box`, which folds if it has a title. The session's message appears under the row that caused it.

    A form that `fills` takes the height that the panel has left, for its table or tree.
    """

    def __init__(
        self, session: Session, layout: Any, title: str = "", *, fills: bool = False, caption_letters: int = 9
    ) -> None:
        self._session, self._caption_letters = session, caption_letters
        self.box = ctk.ctkCollapsibleButton() if title else qt.QWidget()
        layout.addWidget(self.box, FILLS * fills)
        self._rows = column(self.box, 4 if title else 0)
        self._rows.addStretch(1)
        if title:
            self.box.text = title

    def add_elastic(self, widget: Any) -> Any:
        widget.setSizePolicy(qt.QSizePolicy.Expanding, qt.QSizePolicy.Ignored)
        widget.minimumHeight = LEAST_HEIGHT
        self._rows.insertWidget(self._rows.count() - 1, widget, FILLS)
        return widget

    def add(self, *widgets: Any, caption: str = "") -> Any:
        """Returns the first widget."""
        cell, row = qt.QVBoxLayout(), qt.QHBoxLayout()
        self._rows.insertLayout(self._rows.count() - 1, cell)
        cell.addLayout(row)
        if caption:
            label = qt.QLabel(caption)
            letter = label.fontMetrics().horizontalAdvance("x")
            label.setFixedWidth(max(self._caption_letters * letter, label.sizeHint.width()))
            row.addWidget(label)
        for widget in widgets:
            row.addWidget(widget, int(not widget.inherits("QAbstractButton")))
            self._session.cells[id(widget)] = cell
            if widget.inherits("QLabel") and widget.wordWrap:
                self._session.wrapping.add(widget)
        return widgets[0]
