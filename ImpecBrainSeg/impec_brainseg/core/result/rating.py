"""A person's judgement of a result."""

from dataclasses import dataclass

from ...errors import InputError
from ...io.files import check_format
from .record import RunRecord

FORMAT = 1
RATING_KEY = "review"
ACCEPTED, REJECTED = RATINGS = ("accepted", "rejected")
LONGEST_NOTE = 2000


@dataclass(frozen=True, kw_only=True)
class Rating:
    """`of_run` is the date of the run that was looked at. An empty `rating` is one that was taken back."""

    format: int = FORMAT
    rating: str
    note: str = ""
    date: str
    of_run: str

    def __post_init__(self) -> None:
        check_format({"format": self.format}, FORMAT, "The record of the review")
        if self.rating not in (*RATINGS, ""):
            raise InputError(f"A rating cannot be {self.rating!r}. Write {ACCEPTED} or {REJECTED}.")
        if len(self.note) > LONGEST_NOTE:
            raise InputError(f"A note can have {LONGEST_NOTE} letters, and this has {len(self.note)}. Shorten it.")


def stored_rating(record: RunRecord) -> Rating | None:
    return record.entry(RATING_KEY, Rating)


def is_rating_lapsed(record: RunRecord) -> bool:
    """Whether the scan has been segmented again since it was rated."""
    stored = stored_rating(record)
    return bool(stored and stored.rating and stored.of_run != record.date)


def rating_of(record: RunRecord) -> str:
    """Nobody has accepted a new run. A rejection stands, since its cause may lie in the scan."""
    stored = stored_rating(record)
    return "" if not stored or (stored.rating == ACCEPTED and is_rating_lapsed(record)) else stored.rating


def rating_sentence(record: RunRecord, name: str) -> str:
    """Empty for a result that has no rating."""
    if not (stored := stored_rating(record)) or not stored.rating:
        return ""
    said = f"{name} was {stored.rating} in review" + (f" ({stored.note})" if stored.note else "")
    return f"{said}, and has been segmented again since. Review it again." if is_rating_lapsed(record) else f"{said}."
