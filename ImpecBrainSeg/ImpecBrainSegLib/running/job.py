"""What the worker process runs: `job.py FOLDER` does the task in that folder, on a lifeline.

PythonSlicer is a launcher, so killing it would leave this process running. Slicer holds a lock in FOLDER instead. When
the lock goes, by a cancel or a crash, this process removes the folder and ends.
"""

import _thread
import os
import shutil
import sys
import threading
import time
from pathlib import Path

GRACE_SECONDS = 1.0


def _is_wanted(folder: Path) -> bool:
    from impec_brainseg.api.workfiles import Lifeline

    return Lifeline.is_held_in(folder)


def _watch(folder: Path) -> None:
    while _is_wanted(folder):
        time.sleep(0.1)
    _thread.interrupt_main()
    time.sleep(GRACE_SECONDS)
    shutil.rmtree(folder, ignore_errors=True)
    os._exit(1)


def main(folder: Path) -> int:
    from impec_brainseg.api.process import hold_blas_to_one_thread

    hold_blas_to_one_thread()
    from ImpecBrainSegLib.running.tasks import run_task

    os.environ["TMPDIR"] = str(folder)
    try:
        threading.Thread(target=_watch, args=(folder,), daemon=True).start()
        return run_task(folder)
    finally:
        if not _is_wanted(folder):
            shutil.rmtree(folder, ignore_errors=True)


if __name__ == "__main__":
    sys.path[0] = str(Path(__file__).resolve().parents[2])
    sys.exit(main(Path(sys.argv[1])))
