"""The scans of a study: from a BIDS dataset, a folder or a table."""

import hashlib
from collections import Counter
from dataclasses import replace
from pathlib import Path

from ...errors import InputError
from .beside import Beside, why_unused
from .bids import is_bids, scans_in_bids
from .entries import ROLES, Entry, Study
from .folders import scans_in_folder
from .lists import scans_in_table
from .participants import with_participants

MOST_LISTED = 10


def read_study(
    source: Path, contrast: str, output: Path, series: str = "", *, longitudinal: bool = False, takes_also: bool = True
) -> Study:
    """`takes_also` if a second weighting that lies beside a scan is to be used."""
    roles = list(ROLES)
    if not source.is_dir():
        study, roles = scans_in_table(source, longitudinal)
    elif is_bids(source):
        study = scans_in_bids(source, contrast, output)
    elif longitudinal:
        raise InputError(
            f"--longitudinal cannot tell the animals and visits of {source}. Give a BIDS dataset with sessions, or a "
            "table with the columns scan, subject, and session or date."
        )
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
    study = with_participants(_completed(study, roles, takes_also), base)
    uses = Counter(entry.name.lower() for entry in study.entries)
    if longitudinal and not source.is_dir() and max(uses.values()) > 1:
        raise InputError(f"{source.name} has two scans for {uses.most_common(1)[0][0]}. Give each its own `session`.")
    entries = [_told_apart(entry, base) if uses[entry.name.lower()] > 1 else entry for entry in study.entries]
    if twice := [name for name, count in Counter(entry.name for entry in entries).items() if count > 1]:
        raise InputError(f"{source} lists one scan twice ({twice[0]}). Remove one, or give each its own `subject`.")
    return replace(study, entries=entries)


def _completed(study: Study, roles: list[str], takes_also: bool) -> Study:
    """With what lies beside each scan. Corrections that no scan takes come first among what is passed over."""
    beside, scans, entries = Beside(), {entry.scan.absolute() for entry in study.entries}, []
    for entry in study.entries:
        twin = None if entry.problem else entry.also or beside.second_weighting(entry.scan)
        if twin and twin not in scans and takes_also and "also" in roles:
            entry = replace(entry, also=twin, is_also_optional=True)
        entries.append(entry if entry.problem else beside.completed(entry, roles, None if twin in scans else twin))
    used = {path.absolute() for entry in entries for path in entry.given.values()}
    unused = [item for item in study.unused.items() if Path(item[0]).absolute() not in used]
    return Study(entries, dict(sorted(unused, key=lambda item: not why_unused(Path(item[0])))))


def _told_apart(entry: Entry, base: Path) -> Entry:
    """By its place, so that the name does not change when other scans are added."""
    place = entry.scan.relative_to(base) if entry.scan.is_relative_to(base) else entry.scan
    mark = hashlib.sha256(place.as_posix().encode("utf-8", "replace")).hexdigest()[:6]
    first, *rest = entry.name.split("_")
    return replace(entry, name="_".join([f"{first}x{mark}", *rest]))
