"""An animal's visits, in the order of time: from a folder of `longitudinal`, or from the rows of a design."""

from contextlib import suppress
from dataclasses import dataclass, field, replace
from pathlib import Path

from ...core.result.layout import RUN
from ...errors import InputError
from ...io.files import read_text
from ...io.tables import tsv
from ...io.tables.dates import read_dates
from ...io.tables.numbers import is_number
from ..cohort.lists import path_from
from ..cohort.sessions import days_in_unit
from ..longitudinal.folder import CHANGE_TABLE, read_record
from ..longitudinal.order import plain_order, visit_labels
from ..longitudinal.times import DAYS, years_of
from .design import Design, level_key
from .measures import PERCENT, Key


@dataclass(frozen=True, eq=False, kw_only=True)
class StoredVisit:
    """`label` tells it from the animal's other visits, and `number` is its place among them, from 0.

    `time` is in any unit, and `rank` only orders. `percents` count from the first visit that `longitudinal` was given.
    """

    name: str
    label: str
    place: Path
    number: int = 0
    rank: float = 0
    time: float | None = None
    years: float | None = None
    image: Path | None = None
    percents: dict[Key, float] = field(default_factory=dict)
    marks: dict[Key, set[str]] = field(default_factory=dict)


def numbered(visits: list[StoredVisit]) -> list[StoredVisit]:
    return [replace(visit, number=number) for number, visit in enumerate(visits)]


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
                    name=f"{name} at {label}",
                    label=label,
                    place=folder / place["folder"] / f"{place['name']}_{RUN}",
                    years=next((float(row["years"]) for row in own.values() if row.get("years")), None),
                    percents={key: float(row[PERCENT]) for key, row in own.items() if row[PERCENT]},
                    marks={key: set(row["caveat"].split()) for key, row in own.items() if row.get("caveat")},
                )
            )
    except (LookupError, ValueError) as error:
        raise InputError(f"{folder / CHANGE_TABLE} is damaged. Run `longitudinal` again.") from error
    if all(one.years is not None for one in visits):
        return numbered(sorted(visits, key=lambda one: one.years or 0))
    given = list(range(len(visits)))
    order = plain_order(names, by_counter=False) or given
    taken = ", ".join(names[place] for place in order)
    if order != given:
        notes.append(f"The visits of {name} have no dates, and were put in the order of their names: {taken}.")
    elif plain_order(names) not in (None, given):
        notes.append(f"The visits of {name} have no dates, and are taken as given: {taken}. Check that order.")
    return numbered([visits[place] for place in order])


def visits_in_rows(design: Design, column: str, images: str | None) -> list[StoredVisit]:
    """One for each row. The column holds numbers, dates, ages with their unit, or names."""
    cells, years, times = design.filled(column), list[float](), list[float]()
    if all(map(is_number, cells)):
        times = design.numbers(column, cells).tolist()
        years = [time * days / DAYS["y"] for time in times] if (days := days_in_unit(column)) else []
    else:
        with suppress(InputError):
            years = years_of(len(cells), None, cells) or []
        if not years and all(cell[0].isdecimal() and len(cell) >= len("1/1/2000") for cell in cells):
            years = [date.toordinal() / DAYS["y"] for date in read_dates(cells, f"{design.path.name}, column {column}")]
    labels = [f"{time:g}" for time in times] or list(map(level_key, cells))
    ranks = times or years or _ranks(labels, column)
    files = [path_from(design.path, text) for text in design.filled(images)] if images else None
    return [
        StoredVisit(
            name=name,
            label=labels[row],
            place=path_from(design.path, name),
            rank=ranks[row],
            time=times[row] if times else None,
            years=years[row] if years else None,
            image=files[row] if files else None,
        )
        for row, name in enumerate(design.results)
    ]


def _ranks(labels: list[str], column: str) -> list[float]:
    names = list(dict.fromkeys(labels))
    if (order := plain_order(names)) is None:
        raise InputError(
            f"The order of {', '.join(names)} under {column} is not plain, and the wrong one would show a loss as a "
            "gain. Write numbers, dates, or times such as 7d."
        )
    return [order.index(names.index(label)) for label in labels]
