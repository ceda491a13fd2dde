import os
import subprocess
import sys

import pytest

from impec_brainseg import InputError
from impec_brainseg.io.staging import publish, recover

OLD, NEW = ({"a": age, "b": age, f"{age.decode()}-only": age, "run.json": age} for age in (b"old", b"new"))
KILLED = """
import os, pathlib, sys
from impec_brainseg.io.staging import publish
left, replace = [int(sys.argv[2])], os.replace
def dying(*paths):
    left[0] -= 1
    replace(*paths) if left[0] >= 0 else os._exit(9)
os.replace = dying
publish(pathlib.Path(sys.argv[1]), %r, %r)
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
        publish(tmp_path, NEW, OLD)
    assert content(tmp_path) == OLD


def test_replacing_removes_only_what_was_named(tmp_path):
    publish(tmp_path, OLD | {"mine": b"user"})
    publish(tmp_path, NEW, OLD)
    assert content(tmp_path) == NEW | {"mine": b"user"}
