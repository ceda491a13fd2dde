"""Dates as people and their spreadsheets write them."""

import re
from collections.abc import Sequence
from contextlib import suppress
from datetime import datetime

from ...errors import InputError

_YEAR_FIRST = ("%Y/%m/%d", "%Y.%m.%d", "%Y-%m-%d")
_NAMED_MONTH = ("%d-%b-%Y", "%d-%b-%y")
_DAY_FIRST = ("%d/%m/%Y", "%d-%m-%Y", "%d.%m.%Y")
_MONTH_FIRST = ("%m/%d/%Y", "%m-%d-%Y")
_TIMES = ("", " %H:%M", " %H:%M:%S", " %I:%M %p", " %I:%M:%S %p")


def _moment(text: str, forms: Sequence[str]) -> datetime | None:
    """A time zone is dropped, since a time with one cannot be compared with a time without."""
    with suppress(ValueError):
        return datetime.fromisoformat(text).replace(tzinfo=None)
    for form in (form + time for form in (*_YEAR_FIRST, *_NAMED_MONTH, *forms) for time in _TIMES):
        with suppress(ValueError):
            return datetime.strptime(re.sub(r"\s+", " ", text), form)
    return None


def read_dates(cells: Sequence[str], where: str) -> list[datetime]:
    """Day and month may come in either order if only one order gives a date in every cell."""
    readings = [[_moment(cell, forms) for cell in cells] for forms in (_DAY_FIRST, _MONTH_FIRST)]
    whole = [found for reading in readings if len(found := list(filter(None, reading))) == len(cells)]
    if whole and whole[0] == whole[-1]:
        return whole[0]
    pairs = list(zip(cells, *readings, strict=True))
    unread = next((cell for cell, *both in pairs if not any(both)), None)
    doubtful = next((cell for cell, one, other in pairs if one != other), None)
    problem = (
        f"{unread!r} is not a date with four digits for its year"
        if unread
        else f"in {doubtful} the day and the month may be either way round"
    )
    raise InputError(f"{where}: {problem}. Write the year first, as 2025-03-31.")
