"""Numbers as people type them in a table, where a comma or a point may mark decimals or thousands."""

import math
import re
from collections.abc import Iterable, Sequence

from ...errors import InputError

_PLAIN = re.compile(r"[-+]?(?:\d+([.,])?\d*|([.,])\d+)(?:e[-+]?\d+)?", re.IGNORECASE | re.ASCII)
_GROUPED = re.compile(r"[-+]?[1-9]\d{0,2}([.,\s'\u2019])\d{3}(?:\1\d{3})*(?:(?!\1)([.,])\d*)?")
_NAMES = {",": "comma", ".": "point"}


def _readings(cell: str) -> dict[str, float]:
    """What a cell is worth by the decimal mark that it is read with, or by "" if it has none. Empty for a word."""
    text, found = cell.strip().replace("\N{MINUS SIGN}", "-"), {}
    if plain := _PLAIN.fullmatch(text):
        found[plain[1] or plain[2] or ""] = float(text.replace(",", "."))
    if grouped := _GROUPED.fullmatch(text):
        mark = grouped[2] or {",": ".", ".": ","}.get(grouped[1], "")
        found[mark] = float(text.replace(grouped[1], "").replace(",", "."))
    return {mark: value for mark, value in found.items() if math.isfinite(value)}


def is_number(cell: str) -> bool:
    return bool(_readings(cell))


def _marks_shown(cells: Iterable[str]) -> set[str]:
    return {mark for readings in map(_readings, cells) if len(readings) == 1 for mark in readings if mark}


def read_numbers(cells: Sequence[str], table: Iterable[Iterable[str]], where: str) -> list[float | None]:
    """A column's numbers, with None for a cell that holds none. `where` names the column for a message.

    "1,204" and "1.350" can be read in two ways. Each is a decimal if the column's other cells, or else the table's,
    show that mark alone. With no such evidence a point is a decimal too. Thousands are never guessed.
    """
    readings = [_readings(cell) for cell in cells]
    doubtful = [cell for cell, own in zip(cells, readings, strict=True) if len(own) > 1]
    shown = _marks_shown(cells) or (_marks_shown(cell for row in table for cell in row) if doubtful else set())
    for cell in doubtful:
        mark = "," if "," in cell else "."
        if (shown or {"."}) != {mark}:
            raise InputError(
                f"{where}: the {_NAMES[mark]} in {cell} may mark decimals or thousands. Write all the table's numbers "
                "with decimal points, and with no mark for thousands."
            )
    return [min(own.values(), key=abs, default=None) for own in readings]
