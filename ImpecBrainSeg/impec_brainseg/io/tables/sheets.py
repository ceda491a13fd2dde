"""A table that a user typed, however it was saved: any delimiter, or a workbook, with titles above its header."""

import csv
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

from ...errors import InputError
from ..files import check_readable, read_names
from .numbers import read_numbers
from .workbooks import read_workbook

MOST_TITLE_LINES = 5
_BLANKS = ("", "n/a")
_SUMMARIES = {
    *("total", "totals", "grandtotal", "subtotal", "sum", "mean", "average", "avg", "median", "sd", "stdev", "sem"),
    *("summe", "gesamt", "ergebnis", "mittelwert", "somme", "moyenne", "totale", "totaal", "suma", "promedio"),
    *("合計", "平均", "集計", "总计", "合计"),
}


@dataclass(frozen=True)
class Spreadsheet:
    """Each row has a cell for each column; a missing value is empty."""

    header: list[str]
    rows: list[list[str]]

    def place(self, spellings: Sequence[str]) -> int | None:
        """The column with the first of these names that there is, whatever its case, spaces and dashes."""
        names = [plain_name(name) for name in self.header]
        return next((names.index(one) for one in map(plain_name, spellings) if one in names), None)

    @property
    def columns(self) -> list[tuple[str, ...]]:
        return list(zip(*self.rows, strict=True))

    def numbers(self, place: int, file_name: str) -> list[float | None]:
        """A column, with None for a cell that is no number."""
        return read_numbers(
            [row[place] for row in self.rows], self.columns, f"{file_name}, column {self.header[place]}"
        )


def is_summary(name: str) -> bool:
    """Whether a row's name is that of a spreadsheet's sum or mean."""
    return plain_name(name) in _SUMMARIES


def plain_name(column: str) -> str:
    return "".join(filter(str.isalnum, column.casefold()))


def read_table(path: Path, key: Sequence[str]) -> Spreadsheet | None:
    """The header is the first line that has one of the spellings in `key`. None if there is no such line."""
    for lines in _readings(path):
        filled = [cells for cells in ([cell.strip() for cell in line] for line in lines) if any(cells)]
        for start, header in enumerate(filled[:MOST_TITLE_LINES]):
            if Spreadsheet(header, []).place(key) is not None:
                width = max(map(len, filled[start:]))
                rows = [["" if cell.lower() in _BLANKS else cell for cell in row] for row in filled[start + 1 :]]
                return Spreadsheet(_widened(header, width), [_widened(row, width) for row in rows])
    return None


def _widened(cells: list[str], width: int) -> list[str]:
    return cells + [""] * (width - len(cells))


def _readings(path: Path) -> Iterator[list[list[str]]]:
    check_readable(path)
    with path.open("rb") as stream:
        start = stream.read(4)
    if start == b"\xd0\xcf\x11\xe0":
        raise InputError(f"{path.name} is an old or a protected Excel file. Save it as a plain .xlsx or as CSV.")
    if start == b"PK\x03\x04":
        yield from read_workbook(path)
        return
    lines = [f"{line}\n" for line in read_names(path)]
    top = "".join([line for line in lines if line.strip()][:MOST_TITLE_LINES])
    for delimiter in sorted("\t;,", key=lambda one: one not in top):
        with suppress(csv.Error):
            yield list(csv.reader(lines, delimiter=delimiter))
