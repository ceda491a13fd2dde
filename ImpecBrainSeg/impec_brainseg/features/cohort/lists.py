"""The scans in a table. Paths are relative to it."""

import os
import re
from pathlib import Path
from typing import Any

from ...errors import InputError
from ...io.images.opening import source_name
from ...io.names import alphanumeric
from ...io.tables.sheets import Spreadsheet, plain_name, read_table
from .entries import ROLES, SCAN, Entry, Study, entity, subject_name
from .sessions import tells_time

_ENDINGS = ("", "s", "file", "path", "filename")
_COLUMNS = {
    "scan": ("scan", "file", "path", "image", "filename", "filepath", "mri", "anat", "t1w", "t1", "t2w", "t2"),
    "landmarks": ("landmark", "landmarks", "point", "points", "fiducial", "fiducials", "markups"),
    "lesion": ("lesion", "lesionmask"),
    "mask": ("mask", "brainmask"),
    "pairs": ("pair", "pointpair"),
    "also": ("also", "second", "secondscan", "secondweighting"),
}
_WEIGHTINGS = ("t2w", "t2", "t1w", "t1")
_SESSION_COLUMNS = ("session", "session_id", "ses", "visit", "timepoint")
_COPIED = "It is only copied to measures.tsv. Files are read from scan, landmarks, lesion, mask, pairs and also."
_SPELLINGS = {key: [name + ending for ending in _ENDINGS for name in names] for key, names in _COLUMNS.items()}
SUBJECT_COLUMNS = ("subject", "participant_id", "name", "animal", "id", "subject_id", "animal_id", "participant", "sub")


def scans_in_table(path: Path, longitudinal: bool = False) -> tuple[Study, list[str]]:
    """And the roles that it has no column for."""
    sheet = read_table(path, _SPELLINGS[SCAN])
    if not sheet:
        return Study([]), []
    places = _places(sheet, path)
    animals = [row[places.get("name", places[SCAN])] for row in sheet.rows]
    if not longitudinal and len(set(animals)) == len(animals):  # Then no name needs it.
        places.pop("session", None)
    others = {place: name for place, name in enumerate(sheet.header) if place not in places.values()}
    others = {place: name for place, name in others.items() if any(row[place] for row in sheet.rows)}
    entries = []
    for row in sheet.rows:
        cells = {key: row[place] for key, place in places.items() if row[place]}
        if SCAN not in cells:
            raise InputError(f"{path.name} has a row with no scan: {' '.join(row).strip()}. Fill it in, or remove it.")
        files: dict[str, Any] = {key: path_from(path, text) for key, text in cells.items() if key in _SPELLINGS}
        traits = {name: row[place] for place, name in others.items() if name}
        name = _name(cells, source_name(files[SCAN].absolute()), traits, path if longitudinal else None)
        entries.append(Entry(name, **files, traits=traits, listed_in=path))
    unused = {
        f"{path.name}, column {name or place + 1}": _COPIED if name else "It has no heading."
        for place, name in others.items()
        if not (longitudinal and tells_time(name))
    }
    return Study(entries, unused), [role for role in ROLES if role not in places]


def _places(sheet: Spreadsheet, path: Path) -> dict[str, int]:
    """A column called pair or T2 may as well hold matched pairs or relaxation times. Then it is a trait."""

    def holds_files(place: int) -> bool:
        paths = [path_from(path, row[place]) for row in sheet.rows if row[place]]
        return all(one.suffix[1:2].isalpha() or one.is_dir() for one in paths)

    named = _SPELLINGS | {"name": SUBJECT_COLUMNS, "session": _SESSION_COLUMNS}
    places = {key: place for key, spellings in named.items() if (place := sheet.place(spellings)) is not None}
    places = {key: place for key, place in places.items() if key not in ("mask", "pairs", "also") or holds_files(place)}
    for spelling in _WEIGHTINGS:
        place = sheet.place([spelling + ending for ending in _ENDINGS])
        if place is not None and place not in places.values() and holds_files(place):
            places.setdefault("also", place)
    return places


def _name(cells: dict[str, str], scan: str, traits: dict[str, str], followed_in: Path | None) -> str:
    """To follow an animal, each of its scans needs a session: its own, or else its time or its file's name."""
    animal, session = cells.get("name", ""), cells.get("session", "")
    if followed_in:
        times = (cell for column, cell in traits.items() if tells_time(column) and plain_name(column) != "age")
        animal = animal or entity(scan, "sub")
        session = session or entity(scan, "ses") or next(filter(None, times), scan)
        if not animal:
            raise InputError(f"{followed_in.name} does not say whose scan {scan} is. Give each row its `subject`.")
    session = session.removeprefix("ses-")
    # Without these words, day -7 would be day 7, and 1.5y would be 15y.
    session = re.sub(r"(?<=\d)[.,](?=\d)", "p", re.sub(r"(?<![^\W_])-(?=\d)|(?<=^[dD])-(?=\d)", "minus", session))
    return subject_name(animal or scan) + (f"_ses-{alphanumeric(session)}" if session else "")


def path_from(table: Path, text: str) -> Path:
    """A table that was typed on Windows has backslashes."""
    path = table.parent / text
    return path if os.path.exists(path) else table.parent / text.replace("\\", "/")
