"""The colour of each label in a figure: its own, or that of its value in a table."""

import math
from collections.abc import Mapping, Sequence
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
USUAL_ALPHA, LARGEST = 0.05, 1e25
SLIGHTLY_NEGATIVE = 0.25  # Of the highest value. A reconstruction's undershoot does not make a PET a signed map.


@dataclass(frozen=True, eq=False)
class Paint:
    """`colors` are RGB bytes by index. Only values have a `scale`."""

    layer: str
    colors: Array
    scale: plots.Scale | None = None
    is_blank: bool = False


def by_label(files: ResultFiles, layer: str) -> Paint:
    colors = pictures.palette(files.table(layer))
    colors[0] = UNPAINTED
    return Paint(layer, colors)


@dataclass(frozen=True, kw_only=True)
class Cutoff:
    """What is shown of some values: those whose size reaches `threshold`, and whose p, if they have one, `alpha`."""

    threshold: float | None = None
    alpha: float = USUAL_ALPHA
    limits: ArrayLike | None = None

    def __post_init__(self) -> None:
        if self.threshold is not None and not 0 <= self.threshold < LARGEST:
            raise InputError(
                f"--threshold cannot be {self.threshold:g}. Give a size from 0 up; it holds for both signs."
            )
        if not 0 < self.alpha <= 1:
            raise InputError(f"A p-value's limit cannot be {self.alpha:g}. Give one above 0 and up to 1, such as 0.05.")

    def for_p_map(self) -> "Cutoff":
        """There a threshold is the greatest p to show."""
        return Cutoff(alpha=self.alpha if self.threshold is None else self.threshold, limits=self.limits)

    def applied(self, values: Array, p: Array | None) -> Array:
        is_shown = np.abs(values) >= (self.threshold or 0)
        return np.where(is_shown if p is None else is_shown & (p <= self.alpha * (1 + 1e-6)), values, np.nan)

    def words(self, has_p: bool) -> str:
        return " and ".join(
            [f"size from {self.threshold or 0:g}"] * bool(self.threshold) + [f"p up to {self.alpha:g}"] * has_p
        )


def scale_of(
    values: Array, title: str, limits: ArrayLike | None, stops: Sequence[Sequence[int]], is_cut_off: bool
) -> plots.Scale:
    """No outlier sets it. It is even about zero if both signs matter; `stops` are for values of one sign.

    What is left after a cut-off is counted from zero, or the weakest finding would look like none.
    """
    low, high = plots.usual_range(values)
    if limits is not None:
        low, high = np.array(limits, float).reshape(2)
        if not -np.inf < low < high < np.inf:
            raise InputError("--range needs two numbers, the lower first.")
    elif low < 0 < high:
        is_noise = stops is plots.HOT and not is_cut_off and -low < SLIGHTLY_NEGATIVE * high
        low, high = (0, high) if is_noise else (-max(-low, high), max(-low, high))
    elif is_cut_off:
        low, high, stops = min(low, 0), max(high, 0), plots.HOT
    if low == -high:
        stops = plots.COLD_AND_HOT if is_cut_off else plots.DIVERGING
    elif stops is plots.HOT and high <= 0:
        stops = plots.COLD
    return plots.Scale(float(low), float(high), stops, title).showing(values)


def by_value(
    files: ResultFiles,
    layer: str,
    values: Mapping[int, float],
    title: str,
    cutoff: Cutoff,
    p_values: Mapping[int, float] | None,
    notes: list[str],
) -> Paint:
    def by_index(given: Mapping[int, float]) -> Array:
        numbers = np.full(max(one.index for one in files.table(layer)) + 1, np.nan)
        numbers[list(given)] = list(given.values())
        return numbers

    if not np.isfinite(every := by_index(values)).any():
        raise InputError(f"No label of the {layer} has a number under {title}. Check the column, and --layer.")
    numbers, words = (
        cutoff.applied(every, None if p_values is None else by_index(p_values)),
        cutoff.words(p_values is not None),
    )
    notes += [f"No label is painted: none has a {words}."] * bool(np.isnan(numbers).all())
    scale = scale_of(numbers, ", ".join(filter(None, [title, words])), cutoff.limits, plots.SEQUENTIAL, bool(words))
    return Paint(layer, np.where(np.isnan(numbers)[:, None], UNPAINTED, scale.colored(numbers)).astype(np.uint8), scale)


def unpainted(files: ResultFiles, layer: str) -> Paint:
    """Only the borders, for an overlay to lie on."""
    return Paint(layer, np.full_like(pictures.palette(files.table(layer)), UNPAINTED[0]), is_blank=True)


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
