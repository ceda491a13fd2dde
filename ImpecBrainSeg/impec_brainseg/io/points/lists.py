"""Lists of named points: Slicer's .mrk.json and .fcsv, and plain tables however a spreadsheet saved them."""

import csv
import math
import re
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from numpy.typing import ArrayLike

from ...errors import InputError
from ...numerics.grid import Array
from ..files import parse_json, read_text
from ..frames import flip_ras_lps
from .fcsv import unplaced_lines

FARTHEST_MM = 1e9  # No header puts a head further out, in any unit.
_UNITS_MM = {"mm": 1.0, "um": 0.001}
_AXES = {"xyz": "", "ras": "RAS", "lps": "LPS"}
_NAME_COLUMNS = ("label", "name", "landmark", "point", "id")
_FCSV_COLUMNS = "id,x,y,z,ow,ox,oy,oz,vis,sel,lock,label,desc,associatednodeid"
_BLANKS = ("", "n/a", "na", "nan", "-", "#n/a", "null", "none")
_NUMBER = re.compile(r"[-+]?(\d+[.,]?\d*|[.,]\d+)(e[-+]?\d+)?", re.IGNORECASE | re.ASCII)


@dataclass(frozen=True, eq=False)
class Point:
    """`position` is LPS millimetres, or None for a point that was never placed."""

    label: str
    position: Array | None
    description: str = ""

    @classmethod
    def from_ras(cls, label: str, ras: ArrayLike | None, description: str = "") -> "Point":
        return cls(label, None if ras is None else flip_ras_lps(ras), description)

    @property
    def ras(self) -> Array | None:
        return None if self.position is None else flip_ras_lps(self.position)


def read_points(path: Path) -> list[Point]:
    return parse_points(read_text(path), path.name)


def parse_points(text: str, name: str) -> list[Point]:
    """Tables are RAS unless a `# CoordinateSystem` line or the columns l, p, s say otherwise."""
    return _parse_markups(text, name) if text.lstrip().startswith("{") else _parse_table(text, name)


def _in_lps(values: Sequence[float], system: str, unit_mm: float = 1.0) -> Array:
    ras = [value * unit_mm for value in values] if system == "RAS" else flip_ras_lps(values) * unit_mm
    return flip_ras_lps(ras)


def _parse_markups(text: str, name: str) -> list[Point]:
    content = parse_json(text, name)
    points = []
    try:
        for markup in content["markups"]:
            system = markup.get("coordinateSystem", "LPS").upper()
            unit = markup.get("coordinateUnits", "mm")
            if system not in ("RAS", "LPS"):
                raise ValueError(f"the coordinate system is {system}")
            unit_mm = _UNITS_MM[unit[0] if isinstance(unit, list) else unit]
            for point in markup.get("controlPoints", []) if markup.get("type", "Fiducial") == "Fiducial" else []:
                position, status = None, point.get("positionStatus", "defined").strip().lower()
                if status not in ("defined", "undefined", "preview", "missing"):
                    raise ValueError(f"a position's status is {status}")
                if status == "defined" and point.get("position"):
                    x, y, z = values = [float(value) for value in point["position"]]
                    if not abs(x) + abs(y) + abs(z) < FARTHEST_MM:
                        raise ValueError(f"a position is {values}")
                    position = _in_lps(values, system, unit_mm)
                points.append(Point(str(point.get("label", "")), position, str(point.get("description") or "")))
    except (KeyError, TypeError, ValueError, AttributeError, IndexError) as error:
        raise InputError(f"{name} is not a Slicer point list ({error!r}). Save the points from Slicer again.") from None
    return points


def parse_number(text: str) -> float | None:
    text = text.replace("\u2212", "-").removeprefix("'").removesuffix("mm").strip()
    value = float(text.replace(",", ".")) if _NUMBER.fullmatch(text) else math.nan
    return value if abs(value) < FARTHEST_MM else None


def _split(line: str, delimiter: str) -> list[str]:
    if delimiter == " ":
        line = " ".join(line.split())
    try:
        cells = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True), [])
    except csv.Error:
        cells = []
    return [" ".join(cell.replace("\u200b", "").split()) for cell in cells]


def _rows(text: str) -> list[tuple[int, list[str]]]:
    """Numbered rows under the delimiter that gives the most rows of numbers. A comma last: it may be a decimal."""

    def numeric(rows: list[tuple[int, list[str]]]) -> int:
        return sum(
            sum(parse_number(cell) is not None for cell in cells) >= 3 or bool(_as_header(cells)) for _, cells in rows
        )

    lines = list(enumerate(text.split("\n"), 1))
    splits = [[(number, _split(line, delimiter)) for number, line in lines] for delimiter in "\t;| ,"]
    if re.search(r"\d,\s+[-+\d]", text) or numeric(splits[3]) == 0:
        del splits[3]
    return [(number, cells) for number, cells in max(splits, key=numeric) if any(cells)]


def _as_header(cells: list[str]) -> tuple[list[str], str] | None:
    """Column names with the coordinates renamed x, y, z, and the frame that they imply."""
    plain = [re.sub(r"^#\s*(columns\s*=)?|[\s_]*[(\[]?mm[)\]]?$", "", cell.lower()).strip() for cell in cells]
    for letters, system in _AXES.items():
        if all(letter in plain for letter in letters):
            return [dict(zip(letters, "xyz", strict=True)).get(column, column) for column in plain], system
    return None


def _parse_table(text: str, name: str) -> list[Point]:
    stated = re.search(r"#\s*CoordinateSystem\s*=\s*(\w+)", text, re.IGNORECASE)
    system = {"0": "RAS", "1": "LPS"}.get(stated[1], stated[1].upper()) if stated else "RAS"
    if system not in ("RAS", "LPS"):
        raise InputError(f"{name} has the coordinate system {system}. Save the points in RAS or LPS millimetres.")
    rows = _rows(text)
    is_fcsv = bool(re.search("markups fiducial file", text, re.IGNORECASE))
    columns = _FCSV_COLUMNS.split(",") if is_fcsv else None
    for position, (_, cells) in enumerate(rows):
        if header := _as_header(cells):
            columns = header[0]
            system = header[1] or system
            rows = rows[position + 1 :]
            break
    end = columns.index("associatednodeid") + 1 if columns and "associatednodeid" in columns else None
    rows = [(number, cells) for number, cells in rows if not cells[0].startswith("#") and not _as_header(cells[:end])]
    unplaced: set[int] = set()
    if columns and end:
        unplaced = unplaced_lines(text, columns[end:], {number: cells[end:] for number, cells in rows}, name)
        columns = columns[:end]
    points: list[Point] = []
    for number, cells in rows:
        row = dict(zip(columns, cells, strict=False)) if columns else _guess_columns(cells)
        point = _row_point(row, system, f"{name}, line {number}", number in unplaced)
        if point and (columns or points or point.position is not None):
            points.append(point)
    if not any(point.position is not None for point in points):
        raise InputError(f"{name} holds no placed points. Give a .mrk.json, an .fcsv, or rows of name, R, A, S.")
    return points


def _guess_columns(cells: list[str]) -> dict[str, str]:
    """A row with no header: three numbers, and a name before or after them."""
    cells = [cell for cell in cells if cell]
    numbers = [position for position, cell in enumerate(cells) if parse_number(cell) is not None]
    if len(numbers) == 4 and numbers[0] == 0 and cells[0].isdecimal():
        numbers = numbers[1:]
    label = " ".join(cell for position, cell in enumerate(cells) if position not in numbers)
    if len(numbers) == 3:
        return {"label": label, **{axis: cells[position] for axis, position in zip("xyz", numbers, strict=True)}}
    is_title = len(numbers) < 2
    return {"label": label} if is_title else {"label": label, "x": " ".join(cells[position] for position in numbers)}


def _row_point(row: dict[str, str], system: str, where: str, is_unplaced: bool) -> Point | None:
    label = next((row[column] for column in _NAME_COLUMNS if row.get(column)), "")
    texts = [row.get(axis, "") for axis in "xyz"]
    values = [value for value in map(parse_number, texts) if value is not None]
    is_blank = all(text.lower() in _BLANKS for text in texts)
    if (is_blank and "x" not in row) or all(text.lower().strip("()[]") == "mm" for text in texts):
        return None
    if not is_blank and len(values) < 3:
        raise InputError(f"{where}: {' '.join(texts).strip()!r} is not three coordinates. Correct that line.")
    is_placed = not is_unplaced and row.get("defined", "").lower() not in ("0", "false")
    position = _in_lps(values, system) if is_placed and not is_blank else None
    return Point(label, position, row.get("desc", row.get("description", "")))
