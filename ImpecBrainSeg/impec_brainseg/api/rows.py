"""What an operation returns, as a notebook shows it."""

import importlib.util
from pathlib import Path
from typing import Any

from ..core.drawing.markup import Html, tag
from ..errors import InputError

MOST_SHOWN = 12


class Rows(list[dict[str, Any]]):
    """A table, as a list of dicts."""

    def to_pandas(self) -> Any:
        """As a pandas DataFrame. A column with no value at all is one of numbers."""
        if not importlib.util.find_spec("pandas"):
            raise InputError("to_pandas needs pandas. Install it, or impec-brainseg's `tables` extra.")
        import pandas

        frame = pandas.DataFrame(list(self))
        return frame.astype({column: float for column in frame if frame[column].isna().all()})

    def _repr_html_(self) -> str:
        columns = list(dict.fromkeys(column for row in self for column in row))

        def line(row: dict[str, Any]) -> Html:
            values = (row.get(column) for column in columns)
            texts = ("" if one is None else f"{one:.5g}" if isinstance(one, float) else one for one in values)
            return tag("tr", *(tag("td", text) for text in texts))

        half = MOST_SHOWN // 2
        shown = self if len(self) <= MOST_SHOWN else [*self[:half], dict.fromkeys(columns, "…"), *self[-half:]]
        head = tag("thead", tag("tr", *(tag("th", column) for column in columns)))
        size = tag("p", f"{len(self)} rows, {len(columns)} columns")
        return str(tag("div", tag("table", head, tag("tbody", *map(line, shown))), size))


class PicturePath(type(Path())):  # type: ignore[misc]  # Before Python 3.12, only a concrete path can be subclassed.
    """The path of a figure."""

    def _repr_png_(self) -> bytes | None:
        return self.read_bytes() if self.suffix.lower() == ".png" and self.is_file() else None

    def _repr_svg_(self) -> str | None:
        return self.read_text("utf-8") if self.suffix.lower() == ".svg" and self.is_file() else None
