"""What participants.tsv says of each animal."""

from dataclasses import replace
from pathlib import Path

from ...errors import InputError
from ...io.files import parse_json, read_text
from ...io.images.opening import stem
from ...io.tables.sheets import read_table
from .entries import Entry, Study, entity, subject_name
from .lists import SUBJECT_COLUMNS
from .sessions import plain_label

PARTICIPANTS = "participants.tsv"
_KEYS = ("participant_id", *SUBJECT_COLUMNS)


def with_participants(study: Study, folder: Path) -> Study:
    """A table that cannot be read is passed over: the scans can be segmented without it."""
    path = folder / PARTICIPANTS
    if not path.is_file():
        return study
    unused = {place: why for place, why in study.unused.items() if Path(place) != path}
    try:
        rows, sidecar = _rows(path), path.with_suffix(".json")
        descriptions = parse_json(read_text(sidecar), sidecar.name) if sidecar.is_file() else {}
    except InputError as error:
        return replace(study, unused={str(path): str(error), **unused})
    unused.pop(str(sidecar), None)
    names = [_name_in(rows, entry) for entry in study.entries]
    for name in sorted(rows.keys() - set(names)):
        unused[str(folder / name)] = f"It is in {path.name}, but has no scan."
    blank = dict.fromkeys(next(iter(rows.values()), ()), "")
    entries = [
        replace(entry, traits={**rows.get(name, blank), **entry.traits}, notes=(*entry.notes, *missing))
        for entry, name in zip(study.entries, names, strict=True)
        for missing in [[f"It has no row in {path.name}."] * (not name and bool(blank))]
    ]
    return Study(entries, unused, descriptions)


def _rows(path: Path) -> dict[str, dict[str, str]]:
    if not (sheet := read_table(path, _KEYS)):
        raise InputError("It has no column participant_id. Add one.")
    key, rows = sheet.place(_KEYS), dict[str, dict[str, str]]()
    for row in (row for row in sheet.rows if row[key or 0]):
        cells = {name: row[place] for place, name in enumerate(sheet.header) if name and place != key}
        if rows.setdefault(name := subject_name(row[key or 0]), cells) != cells:
            raise InputError(f"It has two rows for {name} that differ. Keep one.")
    return rows


def _name_in(rows: dict[str, dict[str, str]], entry: Entry) -> str:
    """A spreadsheet drops the zero of 01. In a plain folder, the animal may be only the start of a file's name."""
    for own in filter(None, (entity(entry.name, "sub"), entity(stem(entry.scan), "sub"))):
        alike = [name for name in rows if plain_label(name, "sub-") == plain_label(own, "sub-")]
        if own in rows or len(alike) == 1:
            return own if own in rows else alike[0]
    return ""
