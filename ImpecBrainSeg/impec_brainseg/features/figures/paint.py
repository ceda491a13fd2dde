"""The colour of each label in a figure: its own, or that of its value in a table."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike

from ...core.drawing import pictures, plots
from ...core.result.files import ResultFiles
from ...core.result.layout import VOLUMES
from ...errors import InputError
from ...io.tables.numbers import read_numbers
from ...io.tables.sheets import is_summary, read_table
from ...labels import find_labels
from ...numerics.grid import Array
from ..cortex.files import THICKNESS_TABLE

UNPAINTED = (205, 205, 205)


@dataclass(frozen=True, eq=False)
class Paint:
    """`colors` are RGB bytes by index. Only values have a `scale`."""

    layer: str
    colors: Array
    scale: plots.Scale | None = None


def by_label(files: ResultFiles, layer: str) -> Paint:
    colors = pictures.palette(files.table(layer))
    colors[0] = UNPAINTED
    return Paint(layer, colors)


def by_value(
    files: ResultFiles, layer: str, values: Mapping[int, float], title: str, limits: ArrayLike | None
) -> Paint:
    numbers = np.full(max(one.index for one in files.table(layer)) + 1, np.nan)
    numbers[list(values)] = list(values.values())
    if not np.isfinite(numbers).any():
        raise InputError(f"No label of the {layer} has a number under {title}. Check the column, and --layer.")
    low, high = np.nanmin(numbers), np.nanmax(numbers)
    if limits is not None:
        low, high = np.array(limits, float).reshape(2)
        if not -np.inf < low < high < np.inf:
            raise InputError("--range needs two numbers, the lower first.")
    elif low < 0 < high:
        low, high = -max(-low, high), max(-low, high)
    scale = plots.Scale(float(low), float(high), plots.DIVERGING if low == -high else plots.SEQUENTIAL, title)
    return Paint(layer, np.where(np.isnan(numbers)[:, None], UNPAINTED, scale.colored(numbers)).astype(np.uint8), scale)


def values_in_result(files: ResultFiles, layer: str, column: str) -> dict[int, float]:
    tables = [files.rows(name) for name in (VOLUMES, THICKNESS_TABLE) if name in files.files]
    numeric = [[name for name, value in rows[0].items() if not isinstance(value, str)] for rows in tables]
    for rows, names in zip(tables, numeric, strict=True):
        if column in names:
            return {row["index"]: row[column] for row in rows if row["layer"] == layer and row[column] is not None}
    choices = ", ".join(name for names in numeric for name in names if name != "index")
    raise InputError(f"The result has no column {column!r}. Choose one of {choices}, or give --table.")


def values_in_table(
    files: ResultFiles, layer: str, path: Path, column: str, only: Mapping[str, str]
) -> dict[int, float]:
    """Rows name their label by abbreviation, or else by index. `only` keeps the rows that have these cells."""
    sheet = read_table(path, ("abbreviation", "label", "index", "name"))
    if not sheet or (missing := [name for name in (column, *only) if sheet.place([name]) is None]):
        lacks = f"the column {missing[0]}; it has {', '.join(sheet.header)}" if sheet else "a column of abbreviations"
        raise InputError(f"{path.name} lacks {lacks}.")
    wanted = {sheet.place([name]): text for name, text in {"layer": layer, **only}.items()}
    key, place = sheet.place(("abbreviation", "label", "index", "name")), sheet.place([column])
    assert key is not None
    assert place is not None
    table, values = {layer: files.table(layer)}, dict[int, float]()
    by_index = {str(one.index): [one] for one in table[layer]} if key == sheet.place(["index"]) else {}
    cells = [row[place].removeprefix("'").removesuffix("mm") for row in sheet.rows]
    abbreviations = {one.abbreviation.rpartition("_")[0] or one.abbreviation for one in table[layer]}
    for row, value in zip(sheet.rows, read_numbers(cells, sheet.columns, f"{path.name}, column {column}"), strict=True):
        if is_summary(row[key]) and row[key] not in abbreviations:
            continue
        if not row[key] or any(at is not None and row[at] != text for at, text in wanted.items()):
            continue
        if value is None and row[place].lower() not in ("", "nan", "na"):
            raise InputError(f"{path.name}: {row[place]!r}, under {column}, is not a number. Correct it.")
        for label in by_index.get(row[key]) or find_labels(table, row[key])[1]:
            if label.index in values:
                raise InputError(
                    f"{path.name} has several rows for {label.abbreviation}. Choose with --rows COLUMN=VALUE."
                )
            values[label.index] = math.nan if value is None else value
    return values
