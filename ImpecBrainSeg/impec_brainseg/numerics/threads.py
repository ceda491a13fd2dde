"""Plain threads: numpy, zlib and SimpleITK release the GIL. No result depends on how many there are."""

import os
from collections import deque
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor, wait
from contextlib import contextmanager, suppress
from contextvars import ContextVar, copy_context
from typing import Any, TypeVar

from .blas import hold_new_thread, one_blas_thread
from .deferred import sitk

Item = TypeVar("Item")
Value = TypeVar("Value")

Mapper = Callable[[Callable[[Any], Any], Sequence[Any]], Iterator[tuple[int, Any]]]
"""Runs tasks somewhere. As each finishes, it yields its number with its value, or with the exception that ended it."""

MOST_BY_DEFAULT = 8  # The loops are bound by memory: more threads only queue for the GIL.

_pool: ContextVar[ThreadPoolExecutor | None] = ContextVar("pool", default=None)
_count: ContextVar[int] = ContextVar("count", default=0)


def usable_cores() -> int:
    """The cores this process may run on, which on a cluster is fewer than the machine has."""
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


@contextmanager
def use_threads(count: int | None) -> Iterator[None]:
    """Give `thread_map` and `itk_threads` `count` threads inside the block.

    None or 0 keeps those of an outer block, or else chooses from the cores.
    """
    if not count and _count.get():
        yield
        return
    count = count or min(usable_cores(), MOST_BY_DEFAULT)
    helpers = max(count - 1, 1)  # The caller is the last thread.
    with one_blas_thread(), ThreadPoolExecutor(helpers, initializer=hold_new_thread) as pool:
        tokens = _pool.set(pool if count > 1 else None), _count.set(count)
        try:
            yield
        finally:
            _pool.reset(tokens[0])
            _count.reset(tokens[1])


@contextmanager
def itk_threads(count: int | None = None) -> Iterator[None]:
    """Hold SimpleITK's filters to `count` threads, or to those of `use_threads`."""
    before = sitk.ProcessObject.GetGlobalDefaultNumberOfThreads()
    sitk.ProcessObject.SetGlobalDefaultNumberOfThreads(count or _count.get() or before)
    try:
        yield
    finally:
        sitk.ProcessObject.SetGlobalDefaultNumberOfThreads(before)


def thread_map(function: Callable[[Item], Value], items: Iterable[Item]) -> list[Value]:
    """`function` over `items`, in order. Of several exceptions, an interrupt is raised, or else the first item's.

    Calls may be nested, which would deadlock `Executor.map`: here the caller takes items too, and waits only for
    those that another thread has begun.
    """
    pool, pending = _pool.get(), deque(enumerate(items))
    if not pool or len(pending) < 2:
        return [function(item) for _, item in pending]
    values: dict[int, Value] = {}
    errors: dict[int, BaseException] = {}

    def work() -> None:
        with suppress(IndexError):  # Another thread may take the last item between the test and the pop.
            while pending and not errors:
                number, item = pending.popleft()
                try:
                    values[number] = function(item)
                except BaseException as error:
                    errors[number] = error

    # A cancelled task stays in the pool's queue until a thread is free, and must not keep the arrays alive.
    held = [work]
    helpers = min(_count.get(), len(pending)) - 1
    futures = [pool.submit(copy_context().run, lambda: held[0]()) for _ in range(helpers)]
    try:
        work()
    finally:
        pending.clear()
        wait([future for future in futures if not future.cancel()])
        held.clear()
    if errors:
        raise errors[min(errors, key=lambda number: (isinstance(errors[number], Exception), number))]
    return [values[number] for number in range(len(values))]


def together(*tasks: Callable[[], Any]) -> list[Any]:
    """What independent tasks give. The longest should come first."""
    return thread_map(lambda task: task(), tasks)


def chunks(count: int, size: int = 1 << 16) -> list[slice]:
    """Slices over `count` items. The default keeps a chunk's temporaries in cache."""
    return [slice(start, min(start + size, count)) for start in range(0, count, size)]
