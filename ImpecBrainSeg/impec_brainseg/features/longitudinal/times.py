"""When each visit was."""

import re
from collections.abc import Sequence
from datetime import datetime

from ...errors import InputError

DAYS = {"d": 1.0, "w": 7.0, "m": 365.25 / 12, "y": 365.25}
_AGE = re.compile(r"(\d+(?:[.,]\d*)?)\s*(d|days?|w|weeks?|m|mo|months?|y|years?)", re.IGNORECASE)


def is_a_year(years: float) -> bool:
    """Or more; 52 weeks count. Over less, a yearly rate is an extrapolation: 9 % in four weeks would be 119 %."""
    return years > 0.99


def years_of(count: int, dates: Sequence[object] | None, ages: Sequence[object] | None) -> list[float] | None:
    """Each visit's years since the first that was given, if they are known."""
    if dates is not None and ages is not None:
        raise InputError("Give --dates or --ages, not both.")
    given = dates if ages is None else ages
    if given is None:
        return None
    if isinstance(given, str) or len(given) != count:
        raise InputError(f"Give one date or age for each of the {count} scans, in their order.")
    days = [(_day if ages is None else _age_in_days)(str(one).strip()) for one in given]
    return [(day - days[0]) / DAYS["y"] for day in days]


def _day(text: str) -> float:
    try:
        return datetime.fromisoformat(text).toordinal()
    except ValueError:
        raise InputError(f"{text!r} is not a date. Give the year first, as 2025-03-31.") from None


def _age_in_days(text: str) -> float:
    if not (found := _AGE.fullmatch(text)):
        raise InputError(
            f"{text!r} is not an age with its unit. Give days, weeks, months or years, as 90d, 12w, 18m or 2y."
        )
    return float(found[1].replace(",", ".")) * DAYS[found[2][0].lower()]
