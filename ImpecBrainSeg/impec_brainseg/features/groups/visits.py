"""Which two visits of each animal are compared, and the change between them."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from ...core.result.layout import RUN
from ...errors import InputError
from ...io.files import read_text
from ...io.tables import tsv
from ..longitudinal.folder import CHANGE_TABLE, read_record
from ..longitudinal.order import plain_order, visit_labels
from .measures import PERCENT, RATE, Key, Values


@dataclass(frozen=True, eq=False, kw_only=True)
class StoredVisit:
    """`label` tells it from the animal's other visits. `percents` count from the first visit that was given."""

    label: str
    run_file: Path
    years: float | None
    percents: dict[Key, float]
    marks: dict[Key, set[str]]


@dataclass(frozen=True, eq=False)
class Span:
    """The earlier and the later of two visits. `count` is how many visits it covers."""

    first: StoredVisit
    last: StoredVisit
    count: int

    @property
    def years(self) -> float | None:
        return None if self.first.years is None or self.last.years is None else self.last.years - self.first.years

    @property
    def values(self) -> Values:
        before, after = self.first.percents, self.last.percents
        percents = {
            key: 100 * (after[key] - before[key]) / (100 + before[key]) for key in after if before.get(key, -100) > -100
        }
        rates = {key: percent / self.years for key, percent in percents.items()} if self.years else {}
        return {column: values for column, values in ((RATE, rates), (PERCENT, percents)) if values}


def read_visits(name: str, folder: Path, notes: list[str]) -> list[StoredVisit]:
    """In the order of time: by their dates, else by names that tell a time, else as they were given."""
    listed, rows = read_record(folder)["visits"], tsv.parse_table(read_text(folder / CHANGE_TABLE))
    if len(listed) < 2:
        raise InputError(f"{name} has fewer than two visits. Remove its row, or run `longitudinal` again.")
    visits = []
    try:
        names = list(dict.fromkeys(row["visit"] for row in rows))
        for visit, label, place in zip(names, visit_labels(names), listed, strict=True):
            own = {(row["layer"], int(row["index"])): row for row in rows if row["visit"] == visit}
            visits.append(
                StoredVisit(
                    label=label,
                    run_file=folder / place["folder"] / f"{place['name']}_{RUN}",
                    years=next((float(row["years"]) for row in own.values() if row.get("years")), None),
                    percents={key: float(row[PERCENT]) for key, row in own.items() if row[PERCENT]},
                    marks={key: set(row.get("caveat", "").split()) for key, row in own.items()},
                )
            )
    except (LookupError, ValueError) as error:
        raise InputError(f"{folder / CHANGE_TABLE} is damaged. Run `longitudinal` again.") from error
    if all(one.years is not None for one in visits):
        return sorted(visits, key=lambda one: one.years or 0)
    given = list(range(len(visits)))
    order = plain_order(names, by_counter=False) or given
    taken = ", ".join(names[place] for place in order)
    if order != given:
        notes.append(f"The visits of {name} have no dates, and were put in the order of their names: {taken}.")
    elif plain_order(names) not in (None, given):
        notes.append(f"The visits of {name} have no dates, and are taken as given: {taken}. Check that order.")
    return [visits[place] for place in order]


def choose_spans(names: Sequence[str], animals: Sequence[Sequence[StoredVisit]], notes: list[str]) -> list[Span]:
    """From the earliest visit to the latest. Without rates only like spans compare: those that all animals have."""
    whole = [Span(visits[0], visits[-1], len(visits)) for visits in animals]
    labels = [[one.label for one in visits] for visits in animals]
    shared = [label for label in labels[0] if all(own.count(label) == 1 for own in labels)]
    if all(span.years for span in whole):
        return whole
    if len(shared) < 2:
        notes.append("The animals' visits have different names and not all have dates, so their spans may differ.")
        return whole
    ends = [(own.index(shared[0]), own.index(shared[-1])) for own in labels]
    if turned := [name for name, (first, last) in zip(names, ends, strict=True) if first > last]:
        raise InputError(
            f"{names[0]} has the visit {shared[0]} before {shared[-1]}, and {turned[0]} after it. Run `longitudinal` "
            "again with their dates or ages."
        )
    if longer := [name for name, span, end in zip(names, whole, ends, strict=True) if end != (0, span.count - 1)]:
        notes.append(
            "The animals were followed for different spans, and not all have dates. So change is taken from "
            f"{shared[0]} to {shared[-1]}, which all have, and the other visits of {', '.join(longer)} are left out."
        )
    return [Span(visits[first], visits[last], len(shared)) for visits, (first, last) in zip(animals, ends, strict=True)]
