"""The scans of a study: from a BIDS dataset, a folder or a table."""

import hashlib
from collections import Counter
from dataclasses import replace
from pathlib import Path

from ...errors import InputError
from .bids import is_bids, scans_in_bids
from .entries import Entry, Study
from .folders import scans_in_folder
from .lists import scans_in_table

MOST_LISTED = 10


def read_study(source: Path, contrast: str, output: Path, series: str = "") -> Study:
    if not source.is_dir():
        study = scans_in_table(source)
    elif is_bids(source):
        study = scans_in_bids(source, contrast, output)
    else:
        study = scans_in_folder(source, output, series)
    if not study.entries:
        passed_over = [f"\n  {place}: {why}" for place, why in study.unused.items()]
        raise InputError(
            f"{source} holds no scans. Give a BIDS dataset, a folder of scans, or a table with a `scan` column."
            + (" These were passed over:" if passed_over else "")
            + "".join(passed_over[:MOST_LISTED])
            + (f"\n  and {len(passed_over) - MOST_LISTED} more" if len(passed_over) > MOST_LISTED else "")
        )
    base = source if source.is_dir() else source.parent
    uses = Counter(entry.name.lower() for entry in study.entries)
    entries = [_told_apart(entry, base) if uses[entry.name.lower()] > 1 else entry for entry in study.entries]
    if twice := [name for name, count in Counter(entry.name for entry in entries).items() if count > 1]:
        raise InputError(f"{source} lists one scan twice ({twice[0]}). Remove one, or give each its own `subject`.")
    return replace(study, entries=entries)


def _told_apart(entry: Entry, base: Path) -> Entry:
    """By its place, so that the name does not change when other scans are added."""
    place = entry.scan.relative_to(base) if entry.scan.is_relative_to(base) else entry.scan
    mark = hashlib.sha256(place.as_posix().encode("utf-8", "replace")).hexdigest()[:6]
    first, *rest = entry.name.split("_")
    return replace(entry, name="_".join([f"{first}x{mark}", *rest]))
