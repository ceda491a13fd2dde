"""Writing several files so that they appear together or not at all, even if the process is killed."""

import json
import os
import random
import time
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping
from contextlib import closing, contextmanager, suppress
from contextvars import ContextVar
from pathlib import Path

from ..errors import InputError
from .locks import take_lock
from .places import PREFIX, check_length, check_new_file, new_folder, writing
from .retrying import delete_file, delete_folder, rename

_LOCK, _JOURNAL, _TURN = "lock", "journal.json", "turn"
_SETTING_UP_SECONDS = 60
LONGEST_WAIT_SECONDS = 60  # For another writer's turn, which is a few renames.
DEEPEST = 3  # No published name begins with more folders. A reader looks that far up for writers.

_own_stage: ContextVar[str] = ContextVar("own_stage", default="")


def _undo(stage: Path) -> None:
    """Put back what an unfinished swap displaced. Safe to repeat."""
    if not (stage / _JOURNAL).exists():
        return
    for name in reversed(json.loads((stage / _JOURNAL).read_bytes())):
        if not (stage / "new" / name).exists() and (stage.parent / name).exists():
            rename(stage.parent / name, stage / "new" / name)
    olds = [path for path in (stage / "old").rglob("*") if not path.is_dir()]
    for old in sorted(olds, key=lambda path: path.suffix == ".json"):
        rename(old, stage.parent / old.relative_to(stage / "old"))
    delete_file(stage / _JOURNAL)


def _stages(folder: Path) -> list[Path]:
    """Those in a folder, and those above it that have files for it or from it."""
    found = _stages_in(folder)
    for whole in {Path(os.path.abspath(folder)), Path(os.path.realpath(folder))}:
        for above in whole.parents[:DEEPEST]:
            below = whole.relative_to(above)
            found += [
                stage
                for stage in _stages_in(above)
                if any(os.path.isdir(stage / age / below) for age in ("new", "old"))
            ]
    return found


def _stages_in(folder: Path) -> list[Path]:
    try:
        return [folder / name for name in os.listdir(folder) if name.startswith(PREFIX)]
    except OSError:
        return []


def recover(folder: Path) -> None:
    """Undo and remove what killed processes left in a folder, or had begun to write into it from above."""
    for stage in _stages(folder):
        with suppress(OSError):
            if any(path.name != _LOCK for path in stage.iterdir()):
                if not (lock := take_lock(stage / _LOCK)):
                    continue
                with closing(lock):
                    _undo(stage)
            elif time.time() - stage.stat().st_mtime < _SETTING_UP_SECONDS:
                continue
            delete_folder(stage)


@contextmanager
def staging(folder: Path) -> Iterator[Path]:
    """An empty folder on the same disk as `folder`'s content. It goes with the block, or at the next `recover`."""
    recover(folder)
    stage = new_folder(folder)
    lock = None
    try:
        lock = take_lock(stage / _LOCK)
        (stage / "new").mkdir()
        try:
            yield stage / "new"
        finally:
            _undo(stage)
    finally:
        if lock:
            lock.close()
        if not (stage / _JOURNAL).exists():
            delete_folder(stage)


def _turns(folders: Iterable[Path]) -> list[Path]:
    """Others' stages that are swapping files into these folders, or want to."""
    stages = (stage for folder in folders for stage in _stages(folder) if stage.name != _own_stage.get())
    return [stage for stage in stages if os.path.exists(stage / _TURN)]


def wait_for_writers(*folders: Path) -> None:
    """Call it before reading a set of files. They are then whole, whether their last writer finished or was killed."""
    deadline = time.monotonic() + LONGEST_WAIT_SECONDS
    while True:
        for folder in folders:
            recover(folder)
        if not (others := _turns(folders)):
            return
        if time.monotonic() > deadline:
            raise InputError(
                f"Another run is writing to {others[0].parent}, or was killed there. Wait for it. If there is none, "
                f"open a copy of that folder that you can write to, or delete {others[0]}."
            )
        time.sleep(random.SystemRandom().uniform(0.002, 0.03))


@contextmanager
def _turn(stage: Path, names: Iterable[str]) -> Iterator[None]:
    """Each writer raises its flag and then looks for others', so two cannot both see none. That needs no lock."""
    folders = {stage.parent, *((stage.parent / name).parent for name in names)}
    token = _own_stage.set(stage.name)
    try:
        while True:
            (stage / _TURN).touch()
            if not _turns(folders):
                break
            delete_file(stage / _TURN)
            wait_for_writers(*folders)
        yield
    finally:
        _own_stage.reset(token)


def publish(folder: Path, files: Mapping[str, bytes], replaced: Callable[[], Collection[str] | None] = tuple) -> None:
    """Write files into a folder, in order, in place of any of the same names. A name may begin with folders.

    `replaced` is asked once no other writer can change the folder. It raises to refuse, or names more files to go.
    """
    check_length(folder, files)
    with writing(folder):
        is_new = not folder.exists()
        folder.mkdir(parents=True, exist_ok=True)
        try:
            with staging(folder) as new:
                for name, data in files.items():
                    with _with_folder(new / name).open("wb") as stream:
                        stream.write(data)
                        stream.flush()
                        os.fsync(stream.fileno())
                with _turn(new.parent, files):
                    _swap(new.parent, list(files), replaced() or ())
        except BaseException:
            if is_new:
                with suppress(OSError):
                    folder.rmdir()
            raise


def _with_folder(path: Path) -> Path:
    path.parent.mkdir(parents=True, exist_ok=True)
    return path


def _swap(stage: Path, names: list[str], remove: Collection[str]) -> None:
    folder = stage.parent
    (stage / "old").mkdir()
    (stage / "next.json").write_text(json.dumps(names))
    rename(stage / "next.json", stage / _JOURNAL)
    for name in dict.fromkeys([*reversed(names), *remove]):  # The last file in marks the set whole: it goes out first.
        if (folder / name).is_file():
            rename(folder / name, _with_folder(stage / "old" / name))
    for name in names:
        rename(stage / "new" / name, _with_folder(folder / name))
    delete_file(stage / _JOURNAL)


def publish_new(folder: Path, files: Mapping[str, bytes], overwrite: bool) -> None:
    """`publish`, for files that may replace others only if the user said so."""

    def check() -> None:
        for name in files:
            check_new_file(folder / name, overwrite)

    publish(folder, files, check)
