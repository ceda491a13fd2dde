"""The cells of an .fcsv after associatedNodeID.

Since 4.13 Slicer writes two there, and names neither: the position's status (0 undefined, 1 preview, 2 defined,
3 missing), and whether the point was created automatically (0 or 1). Users put columns of their own in the same place.
"""

import re
from collections.abc import Mapping, Sequence

from ...errors import InputError

_DEFINED, _UNPLACED, _FLAGS = "2", ("0", "1", "3"), ("0", "1")
_FIRST_WITH_STATUS = (4, 13)
_STATUS_NAME = "positionstatus"


def unplaced_lines(text: str, names: Sequence[str], trailing: Mapping[int, Sequence[str]], file: str) -> set[int]:
    """`trailing` has those cells by line, and `names` what the header calls them. The whole file decides."""
    pairs = {line: [re.sub(r"[.,]0+$", "", cell) for cell in (*cells, "", "")[:2]] for line, cells in trailing.items()}
    unplaced = {line for line, (status, flag) in pairs.items() if status in _UNPLACED and flag in ("", *_FLAGS)}
    if not unplaced or (names and names[0] == _STATUS_NAME):
        return unplaced
    # A user who adds to the end of each line, the header's too, leaves Slicer's two unnamed before their own.
    if names and names[0] and max(map(_length, trailing.values())) < _length(names) + 2:
        return set()
    version = re.search(r"file version\s*=\D*(\d+)\.(\d+)", text, re.IGNORECASE)
    is_older = version and (int(version[1]), int(version[2])) < _FIRST_WITH_STATUS
    filled = [pair for pair in pairs.values() if any(pair)]
    if not is_older and all(status in (_DEFINED, *_UNPLACED) and flag in _FLAGS for status, flag in filled):
        return unplaced
    if not any(status == _DEFINED and flag in ("", *_FLAGS) for status, flag in filled):
        return set()
    raise InputError(
        f"{file}, line {min(unplaced)}: the {pairs[min(unplaced)][0]} after associatedNodeID may be Slicer's mark of "
        "an unplaced point, or a column of your own. Name the columns at the end of the `# columns` line: Slicer's "
        "is positionStatus."
    )


def _length(cells: Sequence[str]) -> int:
    """Without the empty cells with which a spreadsheet pads a line."""
    return max((place for place, cell in enumerate(cells, 1) if cell), default=0)
