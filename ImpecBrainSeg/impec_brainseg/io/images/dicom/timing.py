"""The order in time of the images that share a place."""

import re
from collections.abc import Sequence
from contextlib import suppress
from datetime import date

import numpy as np

DAY_S = 86_400
_MOMENT = re.compile(r"(\d{8})?T(\d\d)(\d\d)?(\d\d(?:\.\d+)?)?")

Keys = Sequence[float | None]


def moment_s(day: object, time: object = None) -> float | None:
    """From a DICOM date and time, or from a date-time alone. A time without a date lies on day 0."""
    text = str(day or "").strip()
    text = f"{text[:8]}T{text[8:]}" if time is None else f"{text.replace('.', '')}T{str(time).strip().replace(':', '')}"
    if not (found := _MOMENT.match(text)):
        return None
    days = 0
    with suppress(ValueError):
        days = date.fromisoformat(found[1] or "").toordinal()
    return days * DAY_S + int(found[2]) * 3600 + int(found[3] or 0) * 60 + float(found[4] or 0)


def past_midnight(moments_s: Keys) -> Keys:
    """Times that carry no date, or all the series' first, with those after midnight moved to the next day."""
    if None in moments_s:
        return moments_s
    times = np.array(moments_s, float)
    if np.ptp(times // DAY_S):
        return moments_s
    ordered = np.unique(times)
    gaps = np.diff(ordered)
    # A series that crosses midnight has its longest pause, by far, in the middle of the day.
    if gaps.size and gaps.max() > 2 * (DAY_S - np.ptp(ordered)):
        times[times <= ordered[gaps.argmax()]] += DAY_S
    return list(times.tolist())


def turns(rows: Sequence[Keys], clock: int) -> list[tuple[float, ...]]:
    """Each image's keys, the weightiest first, as tuples to sort by. Column `clock` holds moments.

    A key that any image lacks counts for none.
    """
    columns: list[Keys] = list(zip(*rows, strict=True))
    columns[clock] = past_midnight(columns[clock])
    whole = [[0.0] * len(rows) if None in column else column for column in columns]
    return [tuple(map(float, turn)) for turn in zip(*whole, strict=True)]
