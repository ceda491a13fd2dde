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


def _marks_shown(cells: Iterable[str]) -> dict[str, str]:
    """The decimal marks of the cells that have one meaning, each with such a cell."""
    return {mark: cell for cell in cells if len(readings := _readings(cell)) == 1 for mark in readings if mark}


def read_numbers(cells: Sequence[str], columns: Iterable[Sequence[str]], where: str) -> list[float | None]:
    """A column's numbers, with None for a cell that holds none. `columns` are the table's, and `where` names this one.

    "1,204" and "1.350" can be read in two ways. Each is a decimal if the column's other cells, or else the table's
    other columns of numbers, show that mark alone. With no such evidence a point is a decimal too, unless it stands
    among whole numbers in the hundreds. Thousands are never guessed.
    """
    readings = [_readings(cell) for cell in cells]
    if doubtful := [cell for cell, own in zip(cells, readings, strict=True) if len(own) > 1]:
        numeric = (column for column in columns if sum(map(is_number, column)) > len(column) / 2)
        shown = _marks_shown(cells) or _marks_shown(cell for column in numeric for cell in column)
        hundreds = [cell for cell, own in zip(cells, readings, strict=True) if 100 <= abs(own.get("", 0)) < 1000]
        shown = shown or ({"": hundreds[0]} if hundreds else {".": ""})
        for cell in doubtful:
            mark = "," if "," in cell else "."
            if against := [example for other, example in shown.items() if other != mark]:
                beside = f", beside {against[0]}," if against[0] else ""
                raise InputError(
                    f"{where}: the {_NAMES[mark]} in {cell}{beside} may mark decimals or thousands. Write it with no "
                    f"mark, as {cell.replace(mark, '')}, or with a fourth decimal, as {cell}0."
                )
    return [min(own.values(), key=abs, default=None) for own in readings]
