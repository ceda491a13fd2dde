"""Work in Slicer's own process that takes a moment."""

from collections.abc import Iterator
from contextlib import contextmanager

import qt
import slicer


@contextmanager
def waiting() -> Iterator[None]:
    qt.QApplication.setOverrideCursor(qt.Qt.WaitCursor)
    try:
        with slicer.util.RenderBlocker():
            yield
    finally:
        qt.QApplication.restoreOverrideCursor()
