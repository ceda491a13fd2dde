"""The order of an animal's visits, as far as their names make it plain."""

import re
from collections.abc import Sequence
from datetime import date

from .times import DAYS

_UNITS = {"h": 1 / 24, **DAYS}
_UNIT = r"h|hrs?|hours?|d|days?|dpi|w|wks?|weeks?|wpi|m|mo|mths?|months?|mpi|y|yrs?|years?"
_ELAPSED = re.compile(rf"(?:post)?(?:(\d+)({_UNIT})|({_UNIT})(\d+))(?:post)?")
_COUNTED = re.compile(r"(\D*)(\d+)(?:st|nd|rd|th)?(\D*)")
_EVENT = r"(?:op|surgery|lesion|stroke|injury|injection|treatment|tx|drug)?"
_BEFORE = re.compile(rf"(?:pre|before){_EVENT}|base(?:line)?|bl")
_AFTER = re.compile(rf"(?:post|after){_EVENT}|followup|fu|final|end(?:point)?")
_SEQUENCES = (
    ("first", "second", "third", "fourth", "fifth"),
    ("early", "mid", "late"),
    ("test", "retest"),
    ("scan", "rescan"),
    ("acute", "subacute", "chronic"),
)
_LONGEST_COUNTER = 4  # digits. A longer number is a date, in any order of day, month and year, or a code.


def visit_labels(names: Sequence[str]) -> list[str]:
    """What tells each name from the others: "pre" in sub-1_ses-pre_T1w."""
    words = [re.findall(r"[^\W_]+", re.sub(r"(\d{4})-(\d\d)-(\d\d)", r"\1\2\3", name.casefold())) for name in names]
    for end in (0, -1):
        while all(len(one) > 1 and one[end] == words[0][end] for one in words):
            for one in words:
                del one[end]
    return ["_".join(one) for one in words]  # Kept apart, or 1.5y would be 15y, and day-7 would be day7.


def plain_order(names: Sequence[str], *, by_counter: bool = True) -> list[int] | None:
    """The names' places from the earliest to the latest, or None where a reader could be in doubt.

    Sessions are counted in time. A number in a file's name may be any other, such as its scan's in the study.
    """
    labels = visit_labels(names)
    before = [place for place, label in enumerate(labels) if _BEFORE.fullmatch(label)]
    later = [place for place in range(len(labels)) if place not in before]
    if len(before) > 1:
        return None
    if len(later) == 1 and _AFTER.fullmatch(labels[later[0]]):
        return [*before, *later]
    keys = _times([labels[place] for place in later], by_counter)
    if keys is None or len(set(keys)) < len(keys):
        return None
    return [*before, *(place for _, place in sorted(zip(keys, later, strict=True)))]


def _times(labels: Sequence[str], by_counter: bool) -> Sequence[float] | None:
    """A number that grows with time, if all the labels give one in the same way."""
    if len(elapsed := [found for label in labels if (found := _ELAPSED.fullmatch(label))]) == len(labels):
        units = [one[2] or one[3] for one in elapsed]
        may_be_minutes = "m" in units and any(unit[0] == "h" for unit in units)
        days = [int(one[1] or one[4]) * _UNITS[unit[0]] for one, unit in zip(elapsed, units, strict=True)]
        return None if may_be_minutes else days
    if len(counted := [found for label in labels if (found := _COUNTED.fullmatch(label))]) == len(labels):
        (before, after), *others = {(one[1], one[3]) for one in counted}
        numbers = [one[2] for one in counted]
        # pre7 may be a week before pre1, or after; 3T and 7T are magnets.
        is_no_count = after == "t" or re.search("pre|before|minus|neg", before + after)
        is_counter = by_counter and not is_no_count and all(len(number) <= _LONGEST_COUNTER for number in numbers)
        return list(map(int, numbers)) if not others and (is_counter or all(map(_is_date, numbers))) else None
    sequence = next((words for words in _SEQUENCES if set(labels) <= set(words)), None)
    return list(map(sequence.index, labels)) if sequence else None


def _is_date(digits: str) -> bool:
    """As 20250331."""
    try:
        return len(digits) == 8 and 1980 <= date.fromisoformat(digits).year < 2100
    except ValueError:
        return False


def order_notes(names: Sequence[str], years: Sequence[float] | None) -> list[str]:
    """A warning if change is counted from a visit that is not the earliest."""
    order = sorted(range(len(names)), key=years.__getitem__) if years else plain_order(names)
    if not order or order[0] == 0:
        return []
    return [
        f"Change is counted from {names[0]}, the first scan given, but by its {'time' if years else 'name'} "
        f"{names[order[0]]} is earlier. If so, a loss shows as a gain: give the scans in the order of time."
    ]
