"""The one job that a logic has running."""

import logging
from collections.abc import Callable
from pathlib import Path
from typing import TypeVar

from impec_brainseg import InputError
from impec_brainseg.api.types import Progress

from .tasks import RESULT, Task
from .worker import Worker

Value = TypeVar("Value")


def unexpected(error: Exception) -> str:
    return f"Something went wrong that should not: {error!r}. The Python console has the details."


class Jobs:
    def __init__(self) -> None:
        self.worker: Worker | None = None
        self.stage, self.fraction = "", 0.0
        self._spent: Worker | None = None

    def start(
        self,
        task: Task,
        take: Callable[[Path], Value],
        finished: Callable[[Value | None, str], object],
        progress: Progress | None = None,
    ) -> None:
        """`take` reads the folder that the task wrote. `finished` gets its value and "", or None and the problem."""
        if self.worker:
            raise InputError("A job is running. Wait for it, or cancel it.")

        def advance(stage: str, fraction: float) -> None:
            self.stage, self.fraction = stage, fraction
            try:
                if progress:
                    progress(stage, fraction)
            except BaseException:
                self.cancel()
                raise

        def ended(problem: str) -> None:
            # It is kept until the next ends, because a process must outlive its own signal.
            self._spent, self.worker, value = worker, None, None
            try:
                value = None if problem else take(worker.folder / RESULT)
            except InputError as error:
                problem = str(error)
            except Exception as error:
                problem = unexpected(error)
                raise
            finally:
                worker.close()
                if problem:
                    logging.info("ImpecBrainSeg: %s", problem)
                finished(value, problem)

        self.worker = worker = Worker(advance, ended)
        try:
            advance("Starting", 0.0)
            worker.start(task)
        except BaseException:
            self.cancel()
            raise

    def cancel(self) -> None:
        worker, self.worker = self.worker, None
        if worker:
            self._spent = worker
            worker.close()
