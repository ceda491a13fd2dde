"""Places to write in: checking one beforehand, and naming the remedy when writing fails."""

import errno
import os
import tempfile
import uuid
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path

from ..errors import InputError
from .long_paths import check_path_lengths
from .retrying import delete_folder

PREFIX = ".impec-partial-"
_RANDOM_LETTERS = 12
_STAGED_IN = f"{PREFIX}{'x' * _RANDOM_LETTERS}/new"  # As long as where `staging` has a file written.
_REMEDIES = {
    errno.ENOSPC: "Free some space, or choose another place.",
    errno.EDQUOT: "Free some of your quota, or choose another place.",
    errno.EFBIG: "Raise the limit on a file's size (`ulimit -f`), or choose another disk.",
    errno.ENAMETOOLONG: "Choose a shorter name, or a folder nearer the top.",
    errno.EACCES: "Get the permission to write there, or choose another place.",
}


@contextmanager
def writing(place: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        remedy = _REMEDIES.get(error.errno or 0, "Choose another place.")
        if isinstance(error, PermissionError):
            for name in filter(None, (error.filename, error.filename2)):
                if PREFIX not in str(name) and os.path.isfile(name):
                    place = Path(name)
                    remedy = "Close it in the program that has it open, such as Excel, or check its permissions."
        raise InputError(f"{place} cannot be written ({error.strerror or error}). {remedy}") from error


def new_folder(parent: Path, prefix: str = PREFIX, mode: int = 0o777) -> Path:
    """In one try. On Windows, `tempfile` takes a refusal for a name that is in use, and tries again for days."""
    folder = parent / f"{prefix}{uuid.uuid4().hex[:_RANDOM_LETTERS]}"
    folder.mkdir(mode)
    return folder


@contextmanager
def scratch_file(name: str) -> Iterator[Path]:
    """A path in a private folder, for libraries that read or write only files. Both go with the block."""
    with writing(Path("The folder for temporary files")):
        parent = Path(tempfile.gettempdir())
    with writing(parent / name):
        folder = new_folder(parent, "ImpecBrainSeg-", 0o700)
        try:
            yield folder / name
        finally:
            delete_folder(folder)


def check_length(folder: Path, names: Iterable[str]) -> None:
    """Fail now if one of these files would have too long a path while it is written. Names may begin with folders."""
    check_path_lengths(folder, names, _STAGED_IN)


def check_writable(folder: Path, names: Iterable[str] = ()) -> None:
    """Fail now, and leave nothing, if `folder` could not be made later, or could not take files of these names."""
    check_length(folder, names)
    with writing(folder):
        existing = next(path for path in (folder, *folder.absolute().parents) if os.path.lexists(path))
        if not existing.is_dir():
            raise InputError(f"{existing} is a file, where a folder is needed. Choose another output folder.")
        delete_folder(new_folder(existing))


def check_new_file(path: Path, overwrite: bool) -> None:
    if path.is_dir():
        raise InputError(f"{path} is a folder. Give a file's name.")
    if path.exists() and not overwrite:
        raise InputError(f"{path} exists. Add --overwrite to replace it, or choose another name.")
    check_writable(path.parent, [path.name])
