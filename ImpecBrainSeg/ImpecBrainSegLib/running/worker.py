"""One task in a PythonSlicer process, so that Slicer stays responsive."""

import shutil
import sys
from collections.abc import Callable
from pathlib import Path

import qt
import slicer

from impec_brainseg.api.messages import parse_progress_line
from impec_brainseg.api.types import Progress
from impec_brainseg.api.workfiles import Lifeline, private_folder, remove_folder

from . import job
from .tasks import REFUSAL, REFUSED, Task, store_task

_LAUNCHERS_REMARK = "exit abnormally"  # All that PythonSlicer says when the system kills its child.
WAIT_MS = round(1000 * (job.GRACE_SECONDS + 1))


class Worker:
    """Make one, then `start` it. `close` stops it if need be, and removes its `folder`.

    `finished` is called once, with "" or with what went wrong, unless `close` came first.
    """

    def __init__(self, progress: Progress, finished: Callable[[str], None]) -> None:
        self.folder = private_folder(Path(slicer.app.temporaryPath))
        self._lifeline = Lifeline(self.folder)
        self._progress, self._finished, self._wanted = progress, finished, True
        self._unread, self._lines = b"", list[str]()
        self.process = qt.QProcess()
        self.process.setProcessChannelMode(qt.QProcess.MergedChannels)
        self.process.connect("readyRead()", self._read)
        self.process.connect("finished(int,QProcess::ExitStatus)", self._on_finished)
        self.process.connect("errorOccurred(QProcess::ProcessError)", self._on_error)

    def start(self, task: Task) -> None:
        store_task(task, self.folder)
        python = shutil.which("PythonSlicer") or sys.executable
        self.process.start(python, ["-u", "-X", "utf8", job.__file__, str(self.folder)])

    def close(self) -> None:
        self._wanted = False
        self._lifeline.close()
        if self.process.state() != qt.QProcess.NotRunning and not self.process.waitForFinished(WAIT_MS):
            self.process.kill()
            self.process.waitForFinished(WAIT_MS)
        remove_folder(self.folder)

    def _read(self) -> None:
        *lines, self._unread = (self._unread + bytes(self.process.readAll().data())).split(b"\n")
        for line in (line.decode("utf-8", "replace").rstrip() for line in lines if self._wanted):
            if step := parse_progress_line(line):
                self._progress(*step)
            elif _LAUNCHERS_REMARK not in line:
                self._lines.append(line)

    def _end(self, problem: str) -> None:
        if self._wanted:
            self._wanted = False
            self._finished(problem)

    def _on_error(self, error: int) -> None:
        if error == qt.QProcess.FailedToStart:
            self._end(f"PythonSlicer could not be started ({self.process.errorString()}). Check Slicer's installation.")

    def _on_finished(self, code: int, status: int) -> None:
        self._read()
        output = "\n".join(self._lines)
        if status == qt.QProcess.NormalExit and code == 0:
            self._end("")
        elif status == qt.QProcess.NormalExit and code == REFUSED:
            self._end(output.rpartition(REFUSAL)[2])
        else:
            hint = (
                [] if "Traceback" in output else ["It may have run out of memory: close other programs, and try again."]
            )
            cause = "\n".join([*hint, *filter(None, self._lines[-6:])])
            self._end(f"The job stopped unexpectedly (code {code}).\n{cause}")
