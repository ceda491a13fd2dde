"""Writing several files so that they appear together or not at all, even if the process is killed."""

import json
import os
import shutil
import sys
import tempfile
import time
import uuid
from collections.abc import Collection, Iterator, Mapping
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import IO

from ..errors import InputError

PREFIX = ".impec-partial-"
_LOCK, _JOURNAL = "lock", "journal.json"
_SETTING_UP_SECONDS = 60


def try_lock(stream: IO[bytes]) -> bool:
    """The system drops this lock when its process ends, however it ends."""
    try:
        if sys.platform == "win32":
            import msvcrt

            msvcrt.locking(stream.fileno(), msvcrt.LK_NBLCK, 1)
        else:
            import fcntl

            fcntl.flock(stream, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except OSError:
        return False
    return True


def _undo(stage: Path) -> None:
    """Put back what an unfinished swap displaced. Safe to repeat."""
    if not (stage / _JOURNAL).exists():
        return
    for name in reversed(json.loads((stage / _JOURNAL).read_bytes())):
        if not (stage / "new" / name).exists() and (stage.parent / name).exists():
            os.replace(stage.parent / name, stage / "new" / name)
    for old in sorted((stage / "old").iterdir(), key=lambda path: path.suffix == ".json"):
        os.replace(old, stage.parent / old.name)
    (stage / _JOURNAL).unlink()


def recover(folder: Path) -> None:
    """Undo and remove what killed processes left in a folder."""
    for stage in folder.glob(f"{PREFIX}*"):
        with suppress(OSError):
            if any(path.name != _LOCK for path in stage.iterdir()):
                with (stage / _LOCK).open("ab") as lock:
                    if not try_lock(lock):
                        continue
                    _undo(stage)
            elif time.time() - stage.stat().st_mtime < _SETTING_UP_SECONDS:
                continue
            shutil.rmtree(stage)


@contextmanager
def staging(folder: Path) -> Iterator[Path]:
    """An empty folder on the same disk as `folder`'s content. It goes with the block, or at the next `recover`."""
    recover(folder)
    stage = folder / f"{PREFIX}{uuid.uuid4().hex[:12]}"
    stage.mkdir()
    try:
        with (stage / _LOCK).open("wb") as lock:
            try_lock(lock)
            (stage / "new").mkdir()
            try:
                yield stage / "new"
            finally:
                _undo(stage)
    finally:
        if not (stage / _JOURNAL).exists():
            shutil.rmtree(stage, ignore_errors=True)


@contextmanager
def writing(place: Path) -> Iterator[None]:
    """Name the place and the remedy when writing fails."""
    try:
        yield
    except OSError as error:
        raise InputError(
            f"{place} cannot be written ({error.strerror or error}). Free some space, or choose another place."
        ) from error


def check_writable(folder: Path) -> None:
    """Fail now, and create nothing, if `folder` could not be made or written later."""
    with writing(folder):
        existing = next(path for path in (folder, *folder.absolute().parents) if os.path.lexists(path))
        if not existing.is_dir():
            raise InputError(f"{existing} is a file, where a folder is needed. Choose another output folder.")
        tempfile.TemporaryFile(dir=existing).close()


def publish(folder: Path, files: Mapping[str, bytes], remove: Collection[str] = ()) -> None:
    """Write files into a folder, in order, in place of those named in `remove` and any of the same names."""
    with writing(folder):
        is_new = not folder.exists()
        folder.mkdir(parents=True, exist_ok=True)
        try:
            with staging(folder) as new:
                for name, data in files.items():
                    with (new / name).open("wb") as stream:
                        stream.write(data)
                        stream.flush()
                        os.fsync(stream.fileno())
                _swap(new.parent, list(files), remove)
        except BaseException:
            if is_new:
                with suppress(OSError):
                    folder.rmdir()
            raise


def _swap(stage: Path, names: list[str], remove: Collection[str]) -> None:
    folder = stage.parent
    (stage / "old").mkdir()
    (stage / "next.json").write_text(json.dumps(names))
    os.replace(stage / "next.json", stage / _JOURNAL)
    for name in dict.fromkeys([*reversed(names), *remove]):  # The last file in marks the set whole: it goes out first.
        if (folder / name).is_file():
            os.replace(folder / name, stage / "old" / name)
    for name in names:
        os.replace(stage / "new" / name, folder / name)
    (stage / _JOURNAL).unlink()


def check_new_file(path: Path, overwrite: bool) -> None:
    if path.is_dir():
        raise InputError(f"{path} is a folder. Give a file's name.")
    if path.exists() and not overwrite:
        raise InputError(f"{path} exists. Add --overwrite to replace it, or choose another name.")
    check_writable(path.parent)
