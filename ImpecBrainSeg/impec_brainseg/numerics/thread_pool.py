"""Threads that share nested lists of tasks. The standard pool would leave a thread idle while it waits for a list."""

import threading
from collections import deque
from collections.abc import Callable, Sequence
from contextvars import ContextVar, copy_context
from typing import Any

_within: ContextVar[tuple["_Job", ...]] = ContextVar("within", default=())


class _Job:
    def __init__(self, function: Callable[[Any], Any], items: Sequence[Any]) -> None:
        self.function, self.waiting, self.running = function, deque(enumerate(items)), 0
        self.values: list[Any] = [None] * len(items)
        self.faults: dict[int, BaseException] = {}
        self.lineage = (*_within.get(), self)
        self.context = copy_context()
        self.context.run(_within.set, self.lineage)


class NestedThreadPool:
    """`count` threads, of which the caller of `map` is one."""

    def __init__(self, count: int) -> None:
        self._changed = threading.Condition(threading.Lock())
        self._jobs: list[_Job] = []
        self._is_closed = False
        self._threads = [threading.Thread(target=self._help, daemon=True) for _ in range(count - 1)]
        for thread in self._threads:
            thread.start()

    def close(self) -> None:
        with self._changed:
            self._is_closed = True
            self._changed.notify_all()
        for thread in self._threads:
            thread.join()

    def map(self, function: Callable[[Any], Any], items: Sequence[Any]) -> list[Any]:
        """Items are begun in order. Of several faults, an interrupt is raised, or else the first item's."""
        job = _Job(function, items)
        try:
            with self._changed:
                self._jobs.append(job)
                self._changed.notify_all()
            # Only tasks that this job waits for: another might need a lock that the caller holds.
            while self._do_one(lambda other: job in other.lineage, lambda: not (job.waiting or job.running)):
                pass
        finally:
            with self._changed:
                self._jobs = [other for other in self._jobs if other is not job]
        values, faults = job.values, job.faults
        job.lineage, job.context = (), copy_context()  # They refer to the job, which would keep its arrays alive.
        if faults:
            raise faults[min(faults, key=lambda number: (isinstance(faults[number], Exception), number))]
        return values

    def _help(self) -> None:
        while self._do_one(lambda _: True, lambda: self._is_closed):
            pass

    def _do_one(self, is_wanted: Callable[[_Job], bool], is_over: Callable[[], bool]) -> bool:
        """Waits for a task and does it, from the oldest job that has one. False once it is over."""
        with self._changed:
            while not (job := next((one for one in self._jobs if one.waiting and is_wanted(one)), None)):
                if is_over():
                    return False
                self._changed.wait()
            number, item = job.waiting.popleft()
            job.running += 1
            context = job.context.copy()
        try:
            job.values[number] = context.run(job.function, item)
        except BaseException as fault:
            job.faults[number] = fault
        finally:
            with self._changed:
                job.running -= 1
                if job.faults:
                    job.waiting.clear()
                if not (job.waiting or job.running):
                    self._changed.notify_all()
        return True
