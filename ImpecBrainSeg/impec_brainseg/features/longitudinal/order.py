"""The order of an animal's visits, as far as their names make it plain."""

import re
from collections.abc import Sequence
from datetime import date

from .times import DAYS

_UNITS = {"h": 1 / 24, **DAYS}
_UNIT = r"h|hrs?|hours?|d|days?|dpi|w|wks?|weeks?|wpi|m|mo|months?|mpi|y|yrs?|years?"
_ELAPSED = re.compile(rf"(?:post)?(?:(\d+)({_UNIT})|({_UNIT})(\d+))(?:post)?")
_COUNTED = re.compile(r"(\D*)(\d+)|(\d+)(?:st|nd|rd|th|[a-z]{3,})")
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
    return ["".join(one) for one in words]


def plain_order(names: Sequence[str]) -> list[int] | None:
    """The names' places from the earliest to the latest, or None where a reader could be in doubt."""
    labels = visit_labels(names)
    before = [place for place, label in enumerate(labels) if _BEFORE.fullmatch(label)]
    later = [place for place in range(len(labels)) if place not in before]
    if len(before) > 1:
        return None
    if len(later) == 1 and _AFTER.fullmatch(labels[later[0]]):
        return [*before, *later]
    keys = _times([labels[place] for place in later])
    if keys is None or len(set(keys)) < len(keys):
        return None
    return [*before, *(place for _, place in sorted(zip(keys, later, strict=True)))]


def _times(labels: Sequence[str]) -> Sequence[float] | None:
    """A number that grows with time, if all the labels give one in the same way."""
    if len(elapsed := [found for label in labels if (found := _ELAPSED.fullmatch(label))]) == len(labels):
        return [int(one[1] or one[4]) * _UNITS[(one[2] or one[3])[0]] for one in elapsed]
    if len(counted := [found for label in labels if (found := _COUNTED.fullmatch(label))]) == len(labels):
        stems, numbers = {one[1] for one in counted}, [one[2] or one[3] for one in counted]
        counts_back = any(stem and _BEFORE.match(stem) for stem in stems)  # pre7 may be a week before pre1, or after.
        is_plain = all(len(number) <= _LONGEST_COUNTER for number in numbers) or all(map(_is_date, numbers))
        return list(map(int, numbers)) if len(stems) == 1 and is_plain and not counts_back else None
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
        f"{names[order[0]]} is earlier. A loss then shows as a gain. Give the scans in the order of time."
    ]
