"""Renaming and deleting. On Windows, antivirus and the indexer open each new file, which blocks both for a moment."""

import errno
import os
import shutil
import time
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path

PAUSES_SECONDS = (0.01, 0.02, 0.05, 0.1, 0.2, 0.4, 0.8, 1.5, 2.0)  # Five in all. What lasts longer is another program.
# Access denied, a sharing and a lock violation, and a folder whose deleted files are still open.
_BUSY_ON_WINDOWS = (5, 32, 33, 145)


def _retried(action: Callable[[], object]) -> None:
    for pause in (*PAUSES_SECONDS, None):
        try:
            action()
            return
        except OSError as error:
            is_busy = getattr(error, "winerror", None) in _BUSY_ON_WINDOWS or error.errno == errno.EBUSY
            if pause is None or not is_busy:
                raise
            time.sleep(pause)


def rename(source: Path, target: Path) -> None:
    """A file or a folder. A file at `target` is replaced."""
    _retried(lambda: os.replace(source, target))


def delete_file(path: Path) -> None:
    _retried(path.unlink)


def delete_folder(folder: Path) -> None:
    """With all in it, as far as that can be done. It is for tidying up, so it raises nothing."""
    with suppress(OSError):
        _retried(lambda: shutil.rmtree(folder))
    shutil.rmtree(folder, ignore_errors=True)
