"""Paths for ITK, which on Windows cannot open one with a letter outside ASCII. All systems take the same way."""

import ctypes
import os
import shutil
import sys
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from ..errors import InputError
from .places import new_folder, scratch_file, writing
from .retrying import delete_folder


def is_ascii(path: Path) -> bool:
    """Of the whole path, since ITK makes a relative one absolute."""
    return os.path.abspath(path).isascii()


@contextmanager
def ascii_scratch_file(name: str) -> Iterator[Path]:
    """As `scratch_file`, for an ASCII name. The usual folder may lie under a user's name that is not ASCII."""
    with writing(Path("The folder for temporary files")):
        usual = Path(tempfile.gettempdir())
    if is_ascii(usual):
        with scratch_file(name) as path:
            yield path
        return
    folder = _private_folder(usual)
    try:
        with writing(folder.parent / name):
            yield folder / name
    finally:
        delete_folder(folder)


def _private_folder(usual: Path) -> Path:
    for parent in filter(is_ascii, _other_places(usual)):
        with suppress(OSError):
            return new_folder(parent, "ImpecBrainSeg-", 0o700)
    raise InputError(
        f"ITK cannot work in {usual}, whose path has letters outside ASCII, and no other temporary folder can be "
        "written. Set the environment variable TMPDIR to a folder with a plain name."
    )


def _other_places(usual: Path) -> list[Path]:
    if sys.platform == "win32":
        short = ctypes.create_unicode_buffer(1024)  # The same folder by its 8.3 name, where the disk keeps those.
        ctypes.windll.kernel32.GetShortPathNameW(str(usual), short, len(short))
        return [Path(place) for place in (short.value, *map(os.environ.get, ("PROGRAMDATA", "PUBLIC"))) if place]
    return [Path("/tmp"), Path("/var/tmp")]


def link_or_copy(source: Path, target: Path) -> None:
    try:
        os.link(source.resolve(), target)
    except OSError:
        shutil.copyfile(source, target)
