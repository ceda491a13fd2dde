"""Tab-separated tables that a spreadsheet shows as they are."""

import csv
import io
import math
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

MISSING = "n/a"
_FORMULA_STARTS = ("=", "+", "-", "@", "'")

Row = Mapping[str, Any]


def cell(value: Any, missing: str = MISSING) -> str:
    """A value as text. Text that a spreadsheet would run as a formula gets an apostrophe before it."""
    if value is None or value == "" or (isinstance(value, float) and not math.isfinite(value)):
        return missing
    if isinstance(value, bool):
        return "yes" if value else "no"
    if isinstance(value, float):
        return f"{value + 0.0:.7g}"
    if isinstance(value, str):
        text = " ".join(value.split())
        return "'" + text if text.startswith(_FORMULA_STARTS) else text
    return str(value)


def format_table(rows: Iterable[Row], columns: Sequence[str], missing: str = MISSING) -> str:
    text = io.StringIO()
    writer = csv.writer(text, delimiter="\t", lineterminator="\n")
    writer.writerow(map(cell, columns))
    writer.writerows([cell(row[column], missing) for column in columns] for row in rows)
    return text.getvalue()


def parse_table(text: str) -> list[dict[str, str]]:
    """Rows by lower-case column name; missing values are empty."""
    lines = [line for line in csv.reader(io.StringIO(text), delimiter="\t") if any(map(str.strip, line))]
    columns = [name.strip().lower() for name in lines[0]] if lines else []
    texts = {cell: text_of(cell) for cell in set().union(*lines)}  # Most cells come many times.
    return [dict(zip(columns, map(texts.__getitem__, line), strict=False)) for line in lines[1:]]


def text_of(value: str) -> str:
    """The inverse of `cell`, for text."""
    value = value.strip()
    if value.startswith("'") and value[1:].startswith(_FORMULA_STARTS):
        return value[1:]
    return "" if value == MISSING else value
