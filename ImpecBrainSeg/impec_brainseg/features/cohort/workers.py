"""Running many tasks on local threads or on a Dask cluster."""

import importlib.util
import logging
import os
import signal
import threading
import time
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import FIRST_COMPLETED, CancelledError, ThreadPoolExecutor, wait
from contextlib import contextmanager, suppress
from typing import Any

from ...errors import InputError
from ...numerics.threads import Mapper, usable_cores

CONNECT_SECONDS = 10
GRACE_SECONDS = 1.0
_thread = threading.local()


def threads_each(threads: int, jobs: int, scheduler: str | None) -> int:
    """Locally the threads are shared out. A cluster's worker runs a task in each of its own, so a task takes one."""
    if jobs < 1:
        raise InputError(f"--jobs cannot be {jobs}. Give a whole number from 1.")
    return threads or 1 if scheduler else max(1, (threads or usable_cores()) // jobs)


@contextmanager
def workers(jobs: int, scheduler: str | None) -> Iterator[Mapper]:
    if scheduler:
        with _cluster(scheduler) as mapper:
            yield mapper
        return
    watched_end, held_end = os.pipe()
    pool = ThreadPoolExecutor(jobs, initializer=setattr, initargs=(_thread, "lifeline", watched_end))

    def locally(function: Callable[[Any], Any], tasks: Sequence[Any]) -> Iterator[tuple[int, Any]]:
        numbers = {pool.submit(function, task): number for number, task in enumerate(tasks)}
        while numbers:
            # A signal that reaches another thread does not wake this one, so it looks up often.
            for future in wait(numbers, timeout=0.2, return_when=FIRST_COMPLETED).done:
                yield numbers.pop(future), future.exception() or future.result()

    try:
        yield locally
    finally:
        pool.shutdown(wait=False, cancel_futures=True)
        os.close(held_end)
        pool.shutdown()
        os.close(watched_end)


def lifeline() -> int:
    """Standard input for a task's child process. It closes when the work is stopped or this process dies."""
    if not hasattr(_thread, "lifeline"):
        _thread.lifeline, _ = os.pipe()
    return int(_thread.lifeline)


def end_with_lifeline() -> None:
    """For that child to call. Whatever it was writing is undone by the next run, as after any kill."""
    watched = os.dup(0)
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)  # On Windows, a read of standard input itself would block imports.

    def watch() -> None:
        os.read(watched, 1)
        signal.raise_signal(signal.SIGINT)
        time.sleep(GRACE_SECONDS)
        os._exit(1)

    threading.Thread(target=watch, daemon=True).start()


@contextmanager
def _cluster(address: str) -> Iterator[Mapper]:
    if not importlib.util.find_spec("distributed"):
        raise InputError("--scheduler needs Dask. Install impec-brainseg's `cluster` extra.")
    import distributed

    try:
        client = distributed.Client(address, timeout=CONNECT_SECONDS)
    except (OSError, ValueError) as error:
        raise InputError(f"No Dask scheduler answers at {address} ({error}). Check the address.") from error

    lost = InputError(f"The Dask scheduler at {address} was lost. Start one, and run again: what is finished is kept.")

    def remotely(function: Callable[[Any], Any], tasks: Sequence[Any]) -> Iterator[tuple[int, Any]]:
        if client.status != "running":
            raise lost
        numbers = {client.submit(function, task, pure=False): number for number, task in enumerate(tasks)}
        for future in distributed.as_completed(list(numbers)):
            if future.cancelled():
                raise lost
            try:
                value = future.result()
            except (CancelledError, distributed.comm.CommClosedError):
                raise lost from None
            except Exception as error:
                value = error
            yield numbers.pop(future), value

    with _quiet("distributed", "distributed.client", "tornado.application", "asyncio"):
        try:
            yield remotely
        finally:
            with suppress(OSError, CancelledError):
                client.close()


@contextmanager
def _quiet(*names: str) -> Iterator[None]:
    """Dask logs a traceback for each connection that breaks."""
    levels = {logger: logger.level for logger in map(logging.getLogger, names)}
    for logger in levels:
        logger.setLevel(logging.CRITICAL + 1)
    try:
        yield
    finally:
        for logger, level in levels.items():
            logger.setLevel(level)
