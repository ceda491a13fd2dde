"""Holding BLAS to one thread: its own would fight ours, and their number changes how sums round.

threadpoolctl does this in general, but Slicer does not bundle it. Importing this file does not load numpy.
"""

import ctypes
import functools
import importlib.util
import sys
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import Any

ONE_THREAD_ENVIRONMENT = {"OPENBLAS_NUM_THREADS": "1", "VECLIB_MAXIMUM_THREADS": "1"}
"""Read as the library loads. Before macOS 15 there is no other way to hold Apple's Accelerate."""

_ACCELERATE = "/System/Library/Frameworks/Accelerate.framework/Accelerate"
_ONE = 1  # OpenBLAS's count, and Accelerate's BLAS_THREADING_SINGLE_THREADED

Controls = list[tuple[Any, Any]]
"""Pairs of functions that get and set a library's threads."""


@functools.cache
def _openblas() -> Controls:
    """Those in numpy's and scipy's wheels."""
    numpy = importlib.util.find_spec("numpy")
    assert numpy
    packages = Path(str(numpy.origin)).parents[1]
    folders = [packages / f"{name}{suffix}" for name in ("numpy", "scipy") for suffix in (".libs", "/.dylibs")]
    controls = []
    for path in (path for folder in folders for path in folder.glob("*openblas*")):
        with suppress(OSError):
            library = ctypes.CDLL(str(path))
            for name in (f"{a}openblas_%s_num_threads{b}" for a in ("scipy_", "") for b in ("64_", "")):
                with suppress(AttributeError):
                    controls.append((getattr(library, name % "get"), getattr(library, name % "set")))
    return controls


@functools.cache
def _accelerate() -> Controls:
    """From macOS 15 on. Its setting holds for the calling thread alone."""
    if sys.platform == "darwin":
        with suppress(OSError, AttributeError):
            library = ctypes.CDLL(_ACCELERATE)
            return [(library.BLASGetThreading, library.BLASSetThreading)]
    return []


def hold_new_thread() -> None:
    """For a thread of a pool, as it starts."""
    for _, put in _accelerate():
        put(_ONE)


@contextmanager
def one_blas_thread() -> Iterator[None]:
    with ExitStack() as restoring:
        for get, put in (*_openblas(), *_accelerate()):
            restoring.callback(put, get())
            put(_ONE)
        yield
