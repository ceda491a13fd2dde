"""A cohort's folder as a design, with the columns of its participants.tsv."""

from pathlib import Path

from ...errors import InputError, listed
from ..cohort.entries import entity
from ..cohort.participants import PARTICIPANTS
from ..cohort.record import KEPT, RECORD, CohortScan, read_cohort
from ..cohort.sessions import plain_label
from ..longitudinal.folder import CHANGE_TABLE
from .design import Design
from .request import GroupRequest

ANIMAL, SESSION = "participant_id", "session"
MOST_NAMED = 8


def cohort_design(folder: Path, request: GroupRequest, notes: list[str]) -> Design:
    """A row for each scan, or after --longitudinal for each animal."""
    record = read_cohort(folder)
    scans = _of_session(list(record.scans), request.visit, folder)
    is_followed = record.longitudinal and not request.visit and not request.time
    rows: dict[str, list[CohortScan]] = {}
    for scan in scans:
        if scan.result and (not is_followed or (folder / scan.animal / CHANGE_TABLE).is_file()):
            rows.setdefault(scan.animal if is_followed else _place(folder, scan), []).append(scan)
    used = {scan.name for own in rows.values() for scan in own}
    if lacking := [scan.name for scan in scans if scan.name not in used]:
        wanted = "no result, or no second visit" if is_followed else "no result"
        notes.append(f"Left out, as they have {wanted}: {listed(lacking, MOST_NAMED)}. See status.tsv.")
    names = list(dict.fromkeys(name for own in rows.values() for scan in own for name in scan.traits))
    if not names:
        raise InputError(
            f"{folder} has no result with anything known of its animal. Put a {PARTICIPANTS} with a column such as "
            "group beside the scans, and run `cohort` again; or give a table of results."
        )
    columns = {name: [" ".join(own[0].traits.get(name, "").split()) for own in rows.values()] for name in names}
    animals = [own[0].animal for own in rows.values()]
    sessions = [entity(own[0].name, "ses") for own in rows.values()]
    if request.time:
        columns = {ANIMAL: animals, SESSION: sessions} | columns
    elif len(set(animals)) < len(set(zip(animals, sessions, strict=True))):
        raise InputError(
            f"{folder} has several sessions of an animal ({listed(sorted(set(sessions)), MOST_NAMED)}). Compare at "
            f"one of them with --visit, or over all with --time {SESSION}."
        )
    return Design(
        folder / PARTICIPANTS,
        list(rows),
        columns,
        source=folder / RECORD,
        varying={name for name in names for own in rows.values() if len({one.traits.get(name) for one in own}) > 1},
        outdated={
            place
            for place, own in rows.items()
            for one in own
            if one.is_outdated or (is_followed and one.state == KEPT)
        },
    )


def _place(folder: Path, scan: CohortScan) -> str:
    """Its folder reads better, unless that holds another result too."""
    own = Path(scan.result).parent
    return own.as_posix() if len(list((folder / own).glob("*_run.json"))) == 1 else scan.result


def _of_session(scans: list[CohortScan], session: str | None, folder: Path) -> list[CohortScan]:
    if not session:
        return scans
    found = [one for one in scans if plain_label(entity(one.name, "ses"), "ses-") == plain_label(session, "ses-")]
    if not found:
        known = listed(sorted({entity(one.name, "ses") for one in scans} - {""}), MOST_NAMED)
        raise InputError(f"{folder} has no session {session}. It has {known or 'none'}.")
    return found
