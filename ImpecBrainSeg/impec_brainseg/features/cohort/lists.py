"""The scans in a table. Paths are relative to it."""

import os
from pathlib import Path

from ...errors import InputError
from ...io.images.opening import source_name
from ...io.tables.sheets import read_table
from .entries import Entry, Study, subject_name

_ENDINGS = ("", "s", "file", "path", "filename")
_COLUMNS = {
    "scan": ("scan", "file", "path", "image", "filename", "filepath", "mri", "anat", "t1w", "t1", "t2w", "t2"),
    "landmarks": ("landmark", "landmarks", "point", "points", "fiducial", "fiducials", "markups"),
    "lesion": ("lesion", "lesionmask"),
}
_SPELLINGS = {key: [name + ending for ending in _ENDINGS for name in names] for key, names in _COLUMNS.items()}
SUBJECT_COLUMNS = ("subject", "participant_id", "name", "animal", "id", "subject_id", "animal_id", "participant", "sub")


def scans_in_table(path: Path) -> Study:
    sheet = read_table(path, _SPELLINGS["scan"])
    if not sheet:
        return Study([])
    places = {key: sheet.place(spellings) for key, spellings in (_SPELLINGS | {"name": SUBJECT_COLUMNS}).items()}
    entries = []
    for row in sheet.rows:
        cells = {key: row[place] for key, place in places.items() if place is not None and row[place]}
        if "scan" not in cells:
            raise InputError(f"{path.name} has a row with no scan: {' '.join(row).strip()}. Fill it in, or remove it.")
        files = {key: path_from(path, text) for key, text in cells.items() if key != "name"}
        name = subject_name(cells.get("name") or source_name(files["scan"].absolute()))
        entries.append(Entry(name, files["scan"], files.get("landmarks"), files.get("lesion")))
    unused = {
        f"{path.name}, column {name or place + 1}": "Only scan, landmarks, lesion and subject are used."
        for place, name in enumerate(sheet.header)
        if place not in places.values() and any(row[place] for row in sheet.rows)
    }
    return Study(entries, unused)


def path_from(table: Path, text: str) -> Path:
    """A table that was typed on Windows has backslashes."""
    path = table.parent / text
    return path if os.path.exists(path) else table.parent / text.replace("\\", "/")
