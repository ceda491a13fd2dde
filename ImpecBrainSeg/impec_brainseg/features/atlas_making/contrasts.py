"""What to call a template's weighting when it is being made."""

import re
from collections.abc import Callable, Sequence
from pathlib import Path

from ...errors import InputError

_NAMED = re.compile(r"(?<![a-z0-9])T([12])(?:w|starw)?(?![a-z0-9])|T([12])w(?![a-z])", re.IGNORECASE)


def chosen_contrast(
    files: Sequence[str],
    given: str | None,
    taken: Sequence[str],
    tell: Callable[[str], None],
    warn: Callable[[str], object],
) -> str:
    """As given, else as the files' names say, else T1w. The user is told of a guess, and of names that disagree."""
    named = {f"T{match[1] or match[2]}w" for file in files for match in _NAMED.finditer(Path(file).name)}
    contrast = given or ("T2w" if named == {"T2w"} and "T2w" not in taken else "T1w")
    if contrast in taken:
        raise InputError(f"Two sets of scans are both called {contrast}. Name the first with --contrast.")
    if contrast in ("T1w", "T2w") and named - {contrast}:
        warn(f"The template is called {contrast}, but file names say {' and '.join(sorted(named))}.")
    elif not given:
        tell(f"The template is called {contrast}{', as the file names say' if named else ''}; --contrast changes that.")
    return contrast
