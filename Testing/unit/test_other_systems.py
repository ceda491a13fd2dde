"""Windows and macOS, simulated: files that are busy for a moment, and Apple's BLAS."""

import ctypes
import errno
import os
import re
import subprocess
import sys
import threading
from collections import Counter
from types import SimpleNamespace

import pytest

from impec_brainseg import InputError
from impec_brainseg.api.workfiles import written_whole
from impec_brainseg.io import retrying
from impec_brainseg.io.staging import publish
from impec_brainseg.numerics import blas
from impec_brainseg.numerics.threads import together, use_threads
from support.places import REPOSITORY


@pytest.fixture
def scanner(monkeypatch):
    """Antivirus, which holds each path for as many tries as `times` says."""
    state, tries = SimpleNamespace(times=2), Counter()

    def blocking(name, action):
        def attempt(path, *rest, **keywords):
            tries[name, str(path)] += 1
            if tries[name, str(path)] <= state.times:
                error = PermissionError(errno.EACCES, "It is being used by another process", str(path))
                error.winerror = 32
                raise error
            return action(path, *rest, **keywords)

        return attempt

    monkeypatch.setattr(retrying, "PAUSES_SECONDS", (0,) * 30)
    for name in ("replace", "unlink", "rmdir"):
        monkeypatch.setattr(os, name, blocking(name, getattr(os, name)))
    return state


def test_a_moments_block_of_any_rename_or_delete_is_waited_out(tmp_path, scanner):
    for age in (b"old", b"new"):
        publish(tmp_path, {"a": age, "b": age})
    with written_whole(tmp_path / "c") as path:
        path.write_bytes(b"new")
    assert {path.name: path.read_bytes() for path in tmp_path.iterdir()} == dict.fromkeys("abc", b"new")


def test_a_lasting_block_is_given_up_on(tmp_path, scanner):
    (tmp_path / "a").write_bytes(b"old")
    scanner.times = 1000
    with pytest.raises(InputError, match="used by another process"):
        publish(tmp_path, {"a": b"new"})
    assert (tmp_path / "a").read_bytes() == b"old"


def test_the_library_renames_and_deletes_in_one_place():
    calls = re.compile(r"os\.(replace|rename|remove)\(|\.rename\(|\.unlink\b|shutil\.(rmtree|move)")
    sources = (REPOSITORY / "ImpecBrainSeg" / "impec_brainseg").rglob("*.py")
    assert [path.name for path in sources if calls.search(path.read_text("utf-8"))] == ["retrying.py"]


@pytest.fixture
def macos(monkeypatch):
    """Returns Accelerate as before macOS 15."""
    library = SimpleNamespace()
    blas._openblas()
    monkeypatch.setattr(blas, "sys", SimpleNamespace(platform="darwin"))
    monkeypatch.setattr(ctypes, "CDLL", lambda _: library)
    monkeypatch.setattr(blas, "_accelerate", blas._accelerate.__wrapped__)
    return library


def test_accelerate_is_held_in_each_thread_and_then_released(macos):
    own, meeting = threading.local(), threading.Barrier(3, timeout=30)
    macos.BLASGetThreading = lambda: getattr(own, "mode", 0)
    macos.BLASSetThreading = lambda mode: setattr(own, "mode", mode)

    def mode():
        meeting.wait()
        return macos.BLASGetThreading()

    with use_threads(3):
        assert together(mode, mode, mode) == [1, 1, 1]
    assert macos.BLASGetThreading() == 0


def test_an_earlier_macos_works_without_those_functions(macos):
    with use_threads(2):
        assert together(int, int) == [0, 0]


AS_NUMPY_LOADS = """
import os, runpy, sys
def hook(event, arguments):
    if event == "import" and arguments[0] == "numpy":
        os.write(1, os.environ["VECLIB_MAXIMUM_THREADS"].encode())
        os._exit(0)
sys.addaudithook(hook)
sys.argv = sys.argv[1:]
"""


@pytest.mark.parametrize(
    "start",
    [
        "runpy.run_module('impec_brainseg', run_name='__main__')",
        f"runpy.run_path({str(REPOSITORY / 'ImpecBrainSeg/ImpecBrainSegLib/running/job.py')!r}, run_name='__main__')",
    ],
    ids=["command", "Slicer's worker"],
)
def test_our_processes_hold_accelerate_before_numpy_loads(start, tmp_path):
    command = [sys.executable, "-c", AS_NUMPY_LOADS + start, "-", "atlas", "list"]
    done = subprocess.run(command, capture_output=True, cwd=tmp_path, env=os.environ | {"VECLIB_MAXIMUM_THREADS": "8"})
    assert done.stdout == b"1", done.stderr
