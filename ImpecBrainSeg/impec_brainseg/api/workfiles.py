"""Temporary and half-written files of a front end. A disk's faults become messages, as they do in the library."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from ..io.ascii_paths import ascii_scratch_file
from ..io.locks import is_held, take_lock
from ..io.places import check_new_file, new_folder, writing
from ..io.retrying import delete_folder, rename
from ..io.staging import staging


def private_folder(parent: Path) -> Path:
    """A new one that only this user can read."""
    with writing(parent):
        return new_folder(parent, "ImpecBrainSeg-", 0o700)


def remove_folder(folder: Path) -> None:
    delete_folder(folder)


def write_file(path: Path, data: bytes) -> None:
    with writing(path.parent):
        path.write_bytes(data)


@contextmanager
def temporary_file(name: str) -> Iterator[Path]:
    """A path in a folder of its own, which goes with the block. ITK can open it, if the name is ASCII."""
    with ascii_scratch_file(name) as path:
        yield path


def check_free(path: Path, overwrite: bool) -> None:
    """Refuse a path that cannot take a new file."""
    check_new_file(path, overwrite)


@contextmanager
def written_whole(path: Path) -> Iterator[Path]:
    """Where another program is to write the file. It takes the place of `path` once the block has ended well."""
    with writing(path):
        path.parent.mkdir(parents=True, exist_ok=True)
        with staging(path.parent) as stage:
            yield (stage / path.name).absolute()
            rename(stage / path.name, path)


class Lifeline:
    """A lock in a folder, by which another process sees that this one still lives and wants its work."""

    _FILE = "lifeline"

    def __init__(self, folder: Path) -> None:
        self._lock = take_lock(folder / self._FILE)

    def close(self) -> None:
        if self._lock:
            self._lock.close()

    @classmethod
    def is_held_in(cls, folder: Path) -> bool:
        return is_held(folder / cls._FILE)
