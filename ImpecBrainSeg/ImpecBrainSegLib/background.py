"""Array work beside Slicer's main thread, so that a stroke or a switch does not wait for it."""

from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor, wait
from typing import Any

import qt

TURN_SECONDS = 0.02  # Slicer's main thread keeps Python's lock while it is idle, so it must hand it over in turns.

_thread = ThreadPoolExecutor(1, "ImpecBrainSeg")


def single_shot(call: Callable[[], None]) -> Any:
    """A timer that calls once for each `start`."""
    timer = qt.QTimer()
    timer.setSingleShot(True)
    timer.connect("timeout()", call)
    return timer


class Background:
    """A new piece of work replaces one that has not finished. Work must touch no node and no widget."""

    def __init__(self) -> None:
        self._work: tuple[Future[Any], Callable[[Future[Any]], None]] | None = None
        self._timer = qt.QTimer()
        self._timer.connect("timeout()", self._poll)

    @property
    def is_busy(self) -> bool:
        return self._work is not None

    def start(self, work: Callable[[], Any], then: Callable[[Future[Any]], None]) -> None:
        """`then` is called on the main thread."""
        self.cancel()
        self._work = _thread.submit(work), then
        self._timer.start(0)

    def cancel(self) -> None:
        if self._work:
            self._work[0].cancel()
        self._work = None
        self._timer.stop()

    def _poll(self) -> None:
        if self._work and wait([self._work[0]], TURN_SECONDS).done:
            future, then = self._work
            self.cancel()
            then(future)
