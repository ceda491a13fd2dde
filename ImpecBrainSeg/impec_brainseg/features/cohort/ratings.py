"""Keeping a rating with its result, and taking in those that the cohort's page has saved."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from datetime import UTC, datetime
from pathlib import Path

from ...core.result.folder import read_result, read_run, run_file_of
from ...core.result.layout import REPORT, RUN
from ...core.result.rating import ACCEPTED, RATING_KEY, REJECTED, Rating, stored_rating
from ...core.result.report import with_report
from ...core.result.subject import Subject
from ...errors import InputError
from ...io.places import check_writable
from ...io.staging import publish
from ...io.tables import tsv
from ...io.tables.sheets import read_table
from ..atlas_making.builtin import atlas_store
from ..parts import PARTS
from .record import CohortScan

SAVED = "ratings*.tsv"  # A browser numbers its downloads.
_WORDS = {"accept": ACCEPTED, ACCEPTED: ACCEPTED, "reject": REJECTED, REJECTED: REJECTED, "": "", "na": ""}


def rate(place: Path, rating: str, note: str | None, date: str = "") -> Path:
    """Only run.json and the report are written. With no `note` an earlier one stays, unless the rating changes."""
    before = read_result(place)
    record, run_file = before.record, run_file_of(place)
    if note is None:
        note = stored.note if (stored := stored_rating(record)) and stored.rating in (rating, "") else ""
    date = date or datetime.now(UTC).isoformat(timespec="milliseconds")
    entry = Rating(rating=rating, note=" ".join(note.split()), date=date, of_run=record.date)
    files = with_report(Subject(before.revised({}, record.with_entry(RATING_KEY, entry)), atlas_store()), PARTS)

    def check() -> None:
        if run_file.read_bytes() != before.files[RUN]:
            raise InputError(f"{run_file} was changed by another run meanwhile. Look at it again, and rate it then.")

    check_writable(run_file.parent)
    publish(run_file.parent, {f"{files.name}_{suffix}": files.files[suffix] for suffix in (REPORT, RUN)}, check)
    return run_file


@dataclass(frozen=True)
class RatingRow:
    """The page gives a `date` and the run that it showed. A table that was typed has neither."""

    scan: str
    rating: str
    note: str
    date: str
    of_run: str


def _moment(text: str) -> datetime:
    moment = datetime.fromisoformat(text)
    return moment if moment.tzinfo else moment.replace(tzinfo=UTC)


def read_ratings(path: Path) -> list[RatingRow]:
    sheet = read_table(path, ["scan"])
    if not sheet or sheet.place(["rating"]) is None:
        raise InputError(f"{path.name} lacks the columns scan and rating. Give the file that the cohort's page saved.")
    places = [sheet.place(one) for one in (["scan"], ["rating"], ["note", "review_note"], ["date"], ["of_run"])]
    found = []
    for row in sheet.rows:
        scan, word, note, date, of_run = ("" if place is None else tsv.text_of(row[place]) for place in places)
        if word.casefold() not in _WORDS:
            raise InputError(f"{path.name} rates {scan} as {word!r}. Write {ACCEPTED} or {REJECTED}.")
        try:
            date = _moment(date).isoformat(timespec="milliseconds") if of_run else ""
        except ValueError:
            raise InputError(f"{path.name}: {date!r} is not a date. Save the ratings from the page again.") from None
        Rating(rating=_WORDS[word.casefold()], note=note, date=date, of_run=of_run)  # It refuses a long note.
        found += [RatingRow(scan, _WORDS[word.casefold()], note, date, of_run)] * bool(word or note or of_run)
    return found


def _pending(
    folder: Path, scans: Sequence[CohortScan], path: Path, notes: list[str]
) -> Iterator[tuple[Path, RatingRow]]:
    """The rows that are newer than what the results hold."""
    results = {one.name: folder / one.result for one in scans if one.result}
    for row in read_ratings(path):
        if row.scan not in results:
            notes.append(f"{path.name} rates {row.scan}, which has no result in {folder}. That row was passed over.")
            continue
        stored = stored_rating(run := read_run(results[row.scan]))
        if row.date and stored and _moment(stored.date) >= _moment(row.date):
            continue
        if row.of_run in ("", run.date):
            yield results[row.scan], row
        else:
            notes.append(f"{path.name} rates an earlier segmentation of {row.scan}. Review the present one.")


def take_ratings(folder: Path, scans: Sequence[CohortScan], path: Path, notes: list[str]) -> list[Path]:
    """Returns the results that were rated."""
    pending = list(_pending(folder, scans, path, notes))
    return [rate(run_file, row.rating, row.note, row.date) for run_file, row in pending]


def _saved(folder: Path, scans: Sequence[CohortScan], notes: list[str]) -> Iterator[tuple[Path, Path, RatingRow]]:
    """Only rows from the page. A typed one has no date, and would overrule each later rating."""
    for path in sorted(folder.glob(SAVED)):
        try:
            yield from ((path, *one) for one in _pending(folder, scans, path, notes) if one[1].date)
        except InputError as error:
            notes.append(str(error))


def take_saved_ratings(folder: Path, scans: Sequence[CohortScan]) -> list[str]:
    """Those that lie in the cohort's own folder. Returns what to tell the user."""
    notes: list[str] = []
    for path, run_file, row in _saved(folder, scans, notes):
        try:
            rate(run_file, row.rating, row.note, row.date)
        except InputError as error:
            notes.append(f"The rating of {row.scan} in {path.name} was not taken. {error}")
    return notes


def untaken_ratings(folder: Path, scans: Sequence[CohortScan]) -> Path | None:
    """A file in the cohort's folder that has ratings which its results do not."""
    return next((path for path, _, _ in _saved(folder, scans, [])), None)
