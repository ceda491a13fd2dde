"""Wrapped text gets the height that it needs.

Qt would see to that, but Slicer's panel remembers a module's height for each width from its second visit on, and would
crop what has grown since.
"""

from typing import Any

import qt

PERIOD_MS = 80  # Python hears of no resize without a subclass, so the widths are looked at in turn.


def fit_height(label: Any) -> None:
    """Call it after each change of the text, which turns Qt's own way on again."""
    label.setSizePolicy(qt.QSizePolicy(qt.QSizePolicy.Ignored, qt.QSizePolicy.Fixed))
    label.minimumHeight = 0
    label.setFixedHeight(max(label.heightForWidth(label.width), 0))


class Wrapping:
    """Run its `timer` while the panel shows."""

    def __init__(self) -> None:
        self._widths: list[tuple[Any, int]] = []
        self.timer = qt.QTimer()
        self.timer.interval = PERIOD_MS
        self.timer.connect("timeout()", self.refit)

    def add(self, label: Any) -> None:
        self._widths.append((label, 0))

    def refit(self) -> None:
        for number, (label, width) in enumerate(self._widths):
            if label.visible and label.width != width:
                self._widths[number] = label, label.width
                fit_height(label)
