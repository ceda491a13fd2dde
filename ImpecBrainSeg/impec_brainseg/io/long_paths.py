"""Windows' limit on the length of a path, which holds unless long paths are switched on."""

import ctypes
import functools
import os
import sys
from collections.abc import Iterable
from pathlib import Path, PurePath

from ..errors import InputError

LONGEST_FILE, LONGEST_FOLDER = 259, 247  # MAX_PATH less its final zero; a folder must leave room for a name of 8.3.


@functools.cache
def paths_are_limited() -> bool:
    """For this process: both the system's setting and the program's manifest must allow long paths."""
    if sys.platform == "win32":
        try:
            enabled = ctypes.WinDLL("ntdll").RtlAreLongPathsEnabled
        except (OSError, AttributeError):
            return True
        enabled.restype = ctypes.c_ubyte
        return not enabled()
    return False


def _length(path: PurePath) -> int:
    return len(str(path).encode("utf-16-le", "surrogatepass")) // 2


def check_path_lengths(folder: Path, names: Iterable[str], staged_in: str) -> None:
    """Refuse a folder in whose subfolder `staged_in` one of these files could not be made."""
    if not paths_are_limited() or str(folder).startswith("\\\\?\\"):
        return
    stage = Path(os.path.abspath(folder), staged_in)
    excess, name = max(
        (max(_length(stage / name) - LONGEST_FILE, _length((stage / name).parent) - LONGEST_FOLDER), name)
        for name in ("", *names)
    )
    if excess > 0:
        raise InputError(
            f"{folder / name} is too long for Windows, whose paths end at 260 characters, of which "
            f"{len(staged_in) + 1} are needed while writing. Shorten the folder or the name by {excess}, or switch on "
            "long paths in Windows (LongPathsEnabled)."
        )
