"""When each of an animal's scans was taken, by a BIDS dataset's tables or the user's own."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime
from itertools import pairwise, product
from pathlib import Path, PureWindowsPath

from ...errors import InputError
from ...io.files import parse_json, read_text
from ...io.images.opening import stem
from ...io.tables.dates import read_dates
from ...io.tables.numbers import is_number, read_numbers
from ...io.tables.sheets import plain_name, read_table
from ..longitudinal.order import plain_order
from ..longitudinal.times import DAYS
from .entries import Entry

OLDEST_YEARS = 45  # No laboratory animal is older, so a greater age with no unit is not in years.
_SESSION_COLUMNS = ("session_id", "session", "ses")
_ANIMAL_COLUMNS = ("participantid", "participant", "subject", "subjectid")
_DATE_COLUMNS = ("acqtime", "acqdate", "acquisitiontime", "acquisitiondate", "scandate", "sessiondate", "date")
_UNIT_COLUMNS = ("ageunit", "ageunits")
_UNIT = r"days?|weeks?|wks?|months?|mos?|years?|yrs?|[dwmy]"
_AGE_COLUMN = re.compile(rf"(?:scan)?age(?:atscan)?(?:in)?({_UNIT})?")
_ELAPSED_COLUMN = re.compile(r"(?:study)?(days?|dpi|weeks?)(?:(?:post|since|after)\w*)?")
_AGE = re.compile(rf"(.*?)\s*({_UNIT})?", re.IGNORECASE | re.DOTALL)
_BLANKS = ("na", "nan", "null", "-", "?")


@dataclass(frozen=True)
class Timeline:
    """`order` has the scans' places from the earliest. `years` are in that order, and count from the first."""

    order: list[int]
    years: list[float] | None
    notes: list[str]


@dataclass(frozen=True)
class _Row:
    """A table's row about a scan or its session, by the columns' own names."""

    table: Path
    cells: dict[str, str]


def tells_time(column: str) -> bool:
    plain = plain_name(column)
    return plain in (*_DATE_COLUMNS, *_UNIT_COLUMNS) or any(
        one.fullmatch(plain) for one in (_AGE_COLUMN, _ELAPSED_COLUMN)
    )


def days_in_unit(column: str) -> float | None:
    """Of the numbers under a heading such as `day` or `age_weeks`."""
    named = _ELAPSED_COLUMN.fullmatch(plain_name(column)) or _AGE_COLUMN.fullmatch(plain_name(column))
    return DAYS[named[1][0]] if named and named[1] else None


def timeline(animal: Path, entries: Sequence[Entry]) -> Timeline:
    """By dates, else by ages, else by names. Raises InputError where none of them settles the order."""
    sessions, notes = [entry.folder.parent.name for entry in entries], list[str]()
    rows = [_rows_about(animal, entry) for entry in entries]
    try:
        dates, unread = _dates(animal, rows), ""
    except InputError as error:  # Ages or names may still give the order.
        dates, unread = {}, str(error)
        notes.append(unread)
    ages = {} if len(dates) == len(entries) else _elapsed_days(animal, rows) or _ages_in_days(animal, rows, notes)
    times = ages if len(ages) > len(dates) else {place: _days(moment) for place, moment in dates.items()}
    names = list(dict.fromkeys(sessions))
    by_name = [names[place] for place in plain_order(names) or ()]
    ranks = [by_name.index(session) if by_name else 0 for session in sessions]
    is_timed = len(times) == len(entries)
    keys = [(times[place] if is_timed else 0, rank) for place, rank in enumerate(ranks)]
    order = sorted(range(len(entries)), key=lambda place: (keys[place], _naturally(entries[place].name)))
    is_tied = any(keys[one] == keys[other] and sessions[one] != sessions[other] for one, other in pairwise(order))
    known = [times[place] for place in order if place in times]
    if is_tied or known != sorted(known):
        table = entries[0].listed_in.name if entries[0].listed_in else f"{animal.name}_sessions.tsv"
        raise InputError(
            unread
            or f"The order of {', '.join(names)} is not plain from their names and dates, and the wrong one would "
            f"show a loss as a gain. Give each its acq_time or age in {table}."
        )
    taken = ", ".join(dict.fromkeys(sessions[place] for place in order))
    if not is_timed:
        lacking = dict.fromkeys(session for place, session in enumerate(sessions) if place not in times)
        return Timeline(
            order, None, [*notes, f"There is no date for {', '.join(lacking)}, so no rate. The order is {taken}."]
        )
    if [ranks[place] for place in order] != sorted(ranks):
        notes.append(f"The dates or ages give the order {taken}, against the sessions' names. Check them.")
    days = known if times is ages else list(map(int, known))  # The time of day only orders the scans of one day.
    # Stored fingerprints hold these to the last digit, as they round when they are counted from the first by name.
    origin = days[min(range(len(order)), key=lambda place: _naturally(entries[order[place]].name))]
    years = [(day - origin) / DAYS["y"] for day in days]
    return Timeline(order, [year - years[0] for year in years], notes)


def _days(moment: datetime) -> float:
    return moment.toordinal() + (moment - datetime.combine(moment, datetime.min.time())).total_seconds() / 86400


def _naturally(name: str) -> str:
    """So that run-2 comes before run-10."""
    return re.sub(r"\d+", lambda digits: digits[0].zfill(12), name)


def plain_label(text: str, prefix: str) -> str:
    """A spreadsheet drops the zero of 01, and people drop the prefix."""
    return re.sub(r"(?<!\d)0+(?=\d)", "", plain_name(text.casefold().removeprefix(prefix)))


def _table(path: Path, key: Sequence[str]) -> list[tuple[str, _Row]]:
    """Each row with its cell under `key`. Missing values are left out."""
    sheet = read_table(path, key) if path.is_file() and path.stat().st_size else None
    if not sheet:
        return []
    filled = (
        {name: cell for name, cell in zip(sheet.header, row, strict=True) if cell and cell.lower() not in _BLANKS}
        for row in sheet.rows
    )
    return [(row[sheet.place(key) or 0], _Row(path, cells)) for row, cells in zip(sheet.rows, filled, strict=True)]


def _rows_about(animal: Path, entry: Entry) -> list[_Row]:
    """The scan's own row, its session's rows, and then those of the session's other scans."""
    if entry.listed_in:
        cells = {name: cell for name, cell in entry.traits.items() if cell and cell.lower() not in _BLANKS}
        return [_Row(entry.listed_in, cells)]
    session = entry.folder.parent.name
    scans = _table(animal / session / f"{animal.name}_{session}_scans.tsv", ["filename"])
    whole = _table(animal / f"{animal.name}_scans.tsv", ["filename"])
    scans += [(name, row) for name, row in whole if session in PureWindowsPath(name).parts]
    own = [row for name, row in scans if stem(Path(PureWindowsPath(name).name)) == stem(entry.scan)]
    for table in (animal / f"{animal.name}_sessions.tsv", animal / "sessions.tsv", animal.parent / "sessions.tsv"):
        for name, row in _table(table, _SESSION_COLUMNS):
            whose = [cell for column, cell in row.cells.items() if plain_name(column) in _ANIMAL_COLUMNS]
            is_own = table.parent == animal or any(
                plain_label(one, "sub-") == plain_label(animal.name, "sub-") for one in whose
            )
            own += [row] * (is_own and plain_label(name, "ses-") == plain_label(session, "ses-"))
    return [*own, *(row for _, row in scans)]


def _dates(animal: Path, rows: Sequence[Sequence[_Row]]) -> dict[int, datetime]:
    found: dict[int, str] = {}
    for place, own in enumerate(rows):
        for row, wanted in product(own, _DATE_COLUMNS):
            for column, cell in row.cells.items():
                if plain_name(column) == wanted and not re.fullmatch(r"\d+:[\d:.]+", cell):  # Not a time of day alone.
                    found.setdefault(place, cell)
    return dict(zip(found, read_dates(list(found.values()), f"The dates of {animal.name}"), strict=True))


def _elapsed_days(animal: Path, rows: Sequence[Sequence[_Row]]) -> dict[int, float]:
    """From a column such as `day`, if all have a number in it. Beside a `month`, that would be a day of the month."""
    found: dict[int, tuple[str, str]] = {}
    for place, row in ((place, row) for place, own in enumerate(rows) for row in own):
        for column, cell in row.cells.items() if "month" not in map(plain_name, row.cells) else ():
            if (named := _ELAPSED_COLUMN.fullmatch(plain_name(column))) and is_number(cell):
                found.setdefault(place, (cell, named[1][0]))
    numbers = read_numbers([cell for cell, _ in found.values()], (), f"The days of {animal.name}")
    days = {
        place: (number or 0) * DAYS[unit] for (place, (_, unit)), number in zip(found.items(), numbers, strict=True)
    }
    return days if len(days) == len(rows) else {}


def _ages_in_days(animal: Path, rows: Sequence[Sequence[_Row]], notes: list[str]) -> dict[int, float]:
    found: dict[int, tuple[str, str]] = {}
    for place, own in enumerate(rows):
        beside = [cell for row in own for column, cell in row.cells.items() if plain_name(column) in _UNIT_COLUMNS]
        for table, column, cell in ((row.table, *item) for row in own for item in row.cells.items()):
            if (named := _AGE_COLUMN.fullmatch(plain_name(column))) and (age := _AGE.fullmatch(cell)):
                unit = age[2] or named[1] or (_checked_unit(beside[0], table) if beside else "")
                found.setdefault(place, (age[1], unit or _stated_unit(animal.parent, table, column)))
    where, texts = f"The ages of {animal.name}", [text for text, _ in found.values()]
    remedy = f'Give their "Units" in {animal.name}_sessions.json, or write them as 12w or 18m.'
    days = {}
    for (place, (text, unit)), number in zip(found.items(), read_numbers(texts, (), where), strict=True):
        if number is None:
            raise InputError(f"{where}: {text!r} is not a number. Correct it, or write n/a.")
        if not unit and number > OLDEST_YEARS:
            raise InputError(f"{where} have no unit, and {text} is too many years. {remedy}")
        days[place] = number * DAYS[unit[:1].lower() or "y"]
    if not all(unit for _, unit in found.values()):
        notes.append(f"The ages have no unit, so they were taken as years, as BIDS says. {remedy}")
    return days


def _stated_unit(root: Path, table: Path, column: str) -> str:
    """From the table's sidecar or one that it inherits, or else from that of the participants."""
    kind = table.stem.rpartition("_")[2]
    folders = [folder for folder in table.parents if folder.is_relative_to(root)]
    inherited = [folder / f"{name}.json" for folder in folders for name in (f"{folder.name}_{kind}", kind)]
    for path in filter(Path.is_file, (table.with_suffix(".json"), *inherited, root / "participants.json")):
        about = {plain_name(name): one for name, one in parse_json(read_text(path), path.name).items()}
        facts = about.get(plain_name(column))
        facts = {name.casefold(): one for name, one in facts.items()} if isinstance(facts, dict) else {}
        if unit := str(facts.get("units") or facts.get("unit") or "").strip():
            return _checked_unit(unit, path)
    return ""


def _checked_unit(unit: str, path: Path) -> str:
    if not re.fullmatch(_UNIT, unit, re.IGNORECASE):
        raise InputError(f"{path.name} gives the age the unit {unit!r}. Write day, week, month or year.")
    return unit
