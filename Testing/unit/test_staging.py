import errno
import os
import re
import subprocess
import sys
import threading
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from functools import partial

import pytest

from impec_brainseg import InputError
from impec_brainseg.io.places import check_writable
from impec_brainseg.io.staging import publish, publish_new, recover, staging
from support.places import REPOSITORY

OLD, NEW = ({"a": age, "b": age, f"{age.decode()}-only": age, "run.json": age} for age in (b"old", b"new"))
KILLED = """
import os, pathlib, sys
from impec_brainseg.io.staging import publish
left, replace = [int(sys.argv[2])], os.replace
def dying(*paths):
    left[0] -= 1
    replace(*paths) if left[0] >= 0 else os._exit(9)
os.replace = dying
publish(pathlib.Path(sys.argv[1]), %r, lambda: %r)
"""


def content(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir()}


@pytest.mark.parametrize("renames", range(9))
def test_a_kill_at_any_step_leaves_the_earlier_files_whole(tmp_path, renames):
    publish(tmp_path, OLD | {"mine": b"user"})
    assert subprocess.call([sys.executable, "-c", KILLED % (NEW, list(OLD)), tmp_path, str(renames)]) == 9
    recover(tmp_path)
    assert content(tmp_path) == OLD | {"mine": b"user"}


def test_a_full_disk_leaves_the_earlier_files_whole(tmp_path, monkeypatch):
    publish(tmp_path, OLD)

    def full(_):
        raise OSError(28, "No space left on device")

    monkeypatch.setattr(os, "fsync", full)
    with pytest.raises(InputError, match="No space left"):
        publish(tmp_path, NEW, lambda: OLD)
    assert content(tmp_path) == OLD


def test_replacing_removes_only_what_was_named(tmp_path):
    publish(tmp_path, OLD | {"mine": b"user"})
    publish(tmp_path, NEW, lambda: OLD)
    assert content(tmp_path) == NEW | {"mine": b"user"}


NO_LOCKS = """
import errno, fcntl
def unsupported(*_):
    raise OSError(errno.ENOLCK, "No locks available")
fcntl.flock = unsupported
"""


def test_without_locks_the_dead_are_cleared_away_and_the_living_are_not(tmp_path, monkeypatch):
    def unsupported(*_):
        raise OSError(errno.ENOSYS, "Function not implemented")

    monkeypatch.setattr("fcntl.flock", unsupported)
    publish(tmp_path, OLD)
    assert subprocess.call([sys.executable, "-c", NO_LOCKS + KILLED % (NEW, list(OLD)), tmp_path, "6"]) == 9
    recover(tmp_path)
    assert content(tmp_path) == OLD
    with staging(tmp_path) as mine:
        recover(tmp_path)
        assert mine.exists()


@pytest.mark.parametrize("overwrite", [False, True])
def test_writers_that_arrive_together_take_turns(tmp_path, overwrite):
    def write(folder, start, own):
        start.wait()
        with suppress(InputError):
            publish_new(folder, dict.fromkeys("abcdefghijkl", own), overwrite)
            return own

    for trial in range(25):
        with ThreadPoolExecutor(3) as pool:
            task = partial(write, tmp_path / str(trial), threading.Barrier(3))
            written = list(filter(None, pool.map(task, (b"1", b"2", b"3"))))
        (kept,) = set(content(tmp_path / str(trial)).values())
        assert (kept in written, len(written)) == (True, 3 if overwrite else 1)


def test_a_table_that_excel_holds_is_named(tmp_path, monkeypatch):
    def as_on_windows(source, target, replace=os.replace):
        if source == tmp_path / "b":
            raise PermissionError(errno.EACCES, "It is being used by another process", str(source), None, str(target))
        replace(source, target)

    publish(tmp_path, OLD)
    monkeypatch.setattr(os, "replace", as_on_windows)
    with pytest.raises(InputError, match=r"/b cannot be written.*Close it.*Excel"):
        publish(tmp_path, NEW, lambda: OLD)
    assert content(tmp_path) == OLD


def test_a_folder_that_refuses_is_tried_once(tmp_path, monkeypatch):
    def refuse(path, *_):
        tried.append(path)
        raise PermissionError(errno.EACCES, "Access is denied", str(path))

    tried = []
    monkeypatch.setattr(os, "mkdir", refuse)
    monkeypatch.setattr(os, "open", refuse)
    with pytest.raises(InputError, match="permission to write"):
        check_writable(tmp_path)
    monkeypatch.undo()
    assert len(tried) == 1
    sources = [path.read_text("utf-8") for path in (REPOSITORY / "ImpecBrainSeg").rglob("*.py")]
    assert set(re.findall(r"tempfile\.\w+", "".join(sources))) == {"tempfile.gettempdir"}  # The rest hang on Windows.
