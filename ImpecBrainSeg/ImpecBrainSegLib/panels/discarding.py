"""A new result replaces a scan's edits only once the user has agreed to lose those very edits."""

from collections.abc import Sequence
from typing import Any

import slicer

from impec_brainseg import InputError

from ..scene.edits import edit_remarks, follow_edits
from ..scene.record import Record

_QUESTION = "A new result discards your edits to the segments. Export first to keep them.\n\nDiscard them?"


class Consent:
    """Ask before a job and again after it, since segments may be edited while it runs."""

    def __init__(self, scans: Sequence[Any]) -> None:
        self._scans = scans
        self._agreed: list[str] = []

    def is_given(self) -> bool:
        edits = [note for scan in self._scans for note in _edits(scan)]
        if edits and edits != self._agreed and not slicer.util.confirmOkCancelDisplay(_QUESTION):
            return False
        self._agreed = edits
        return True


def _edits(scan: Any) -> list[str]:
    if not ((record := Record.find(scan)) and record.is_readable):
        return []
    try:
        follow_edits(record)
    except InputError as error:  # Edits that cannot be counted are the user's work all the same.
        return [str(error)]
    return edit_remarks(record)
