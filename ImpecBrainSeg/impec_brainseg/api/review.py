"""`review`, and a cohort's scans for a viewer to step through."""

from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from ..core.result.files import ResultFiles
from ..core.result.folder import read_result, read_run, result_folder, write_result
from ..core.result.layout import RUN
from ..core.result.rating import RATING_KEY, RATINGS, rating_of, stored_rating
from ..core.result.record import VISIT_KEY, RunRecord
from ..core.result.report import with_report
from ..errors import InputError
from ..features.cohort.job import digest
from ..features.cohort.members import worst_first
from ..features.cohort.ratings import rate, take_ratings
from ..features.cohort.record import cohort_around, is_cohort, read_cohort
from ..features.cohort.summary import check_summary_output, read_members, write_summary
from ..features.cortex.part import CORTEX_PART
from ..features.longitudinal.folder import RECORD, read_record
from ..features.parts import PARTS
from ..numerics.threads import use_threads
from .base import Place
from .messages import announce
from .result import Result
from .rows import Rows


def review(
    result: Place, rating: str | None = None, *, note: str | None = None, ratings: Place | None = None
) -> dict[str, Any]:
    """Keep a rating with a saved result, and bring the tables of any cohort that it lies in up to date.

    Returns "rated", with the "scan", "rating", "note" and "result" of each that was, and "warnings".

    Args:
        result: A result, or an animal's folder for all its visits. With `ratings`, a cohort's folder.
        rating: "accepted" or "rejected", or "" to take one back.
        note: Why. By default an earlier note stays, unless the rating changes.
        ratings: In place of those, the file that a cohort's page saved, or a table with scan, rating and note.
    """
    place, notes = Path(result), list[str]()
    if (rating is None) == (ratings is None) or rating not in (*RATINGS, "", None) or (ratings and note):
        raise InputError(f"Give a rating, which is {' or '.join(RATINGS)}, and perhaps a note; or else a ratings file.")
    cohort = place if ratings is not None else cohort_around(place)
    record = read_cohort(cohort) if cohort else None
    if cohort and record:
        check_summary_output(cohort)
    try:
        if ratings is not None and record:
            rated = take_ratings(place, record.scans, Path(ratings), notes)
        else:
            own = [cohort / one.result for one in record.scans if one.result] if cohort and record else []
            rated = [rate(one, rating or "", note) for one in _results_in(place, own)]
    finally:
        if cohort and record:
            with use_threads(None):
                write_summary(cohort, record)
    announce(*notes)
    return {"rated": Rows(map(_rating_row, rated)), "warnings": notes}


def _results_in(place: Path, of_cohort: list[Path]) -> list[Path]:
    if place.is_dir() and is_cohort(place):
        raise InputError(f"{place} is a whole cohort. Give one animal's folder in it, or the page's file as --ratings.")
    if own := [one for one in of_cohort if place.is_dir() and one.resolve().is_relative_to(place.resolve())]:
        return own
    if (place / RECORD).is_file():
        return [place / visit["folder"] / f"{visit['name']}_{RUN}" for visit in read_record(place)["visits"]]
    return [place]


def _rating_row(run_file: Path) -> dict[str, object]:
    stored = stored_rating(run := read_run(run_file))
    name = run_file.name.removesuffix(f"_{RUN}")
    return {"scan": name, "rating": rating_of(run), "note": stored.note if stored else "", "result": run_file}


@dataclass(frozen=True, kw_only=True)
class ScanToReview:
    """`scan` and `also` are the files that it was segmented from, if they are still there."""

    name: str
    run_file: Path
    verdict: str
    rating: str
    note: str
    scan: Path | None
    also: Path | None


def scans_to_review(folder: Path) -> list[ScanToReview]:
    """Those of a cohort that have a result, worst first."""
    record = read_cohort(folder)
    found = [
        ScanToReview(
            name=one.scan.name,
            run_file=one.run_file,
            verdict=one.verdict,
            rating=one.rating,
            note=one.note,
            scan=None if one.scan.is_outdated else paths.get("scan"),
            also=paths.get("also") if one.run.input.also else None,
        )
        for one in worst_first(read_members(folder, record))
        if one.run and one.run_file
        for paths in [{role: record.path_now(path, folder) for role, path in one.scan.paths.items()}]
    ]
    if not found:
        raise InputError(f"{folder} has no result to review. See its status.tsv.")
    return found


def state_of(record: RunRecord) -> str:
    """It changes with all that is done to a result, but for its rating."""
    return digest(replace(record.with_entry(RATING_KEY, None), files=()).encoded().decode())


def save_in_cohort(result: Result, run_file: Path, opened_state: str) -> None:
    """In place of the result that was opened from there, with that one's name and rating."""
    files, stored = result._subject.files, read_result(run_file)
    if state_of(stored.record) != opened_state:
        raise InputError(
            f"{stored.name} was changed in its folder since it was opened here. Export your version elsewhere to keep "
            "it, and open that scan again."
        )
    record = files.record.with_entry(RATING_KEY, stored_rating(stored.record))
    renamed = result._subject.with_files(ResultFiles.of(stored.name, files.files, record))
    write_result(with_report(renamed, PARTS), result_folder(run_file), overwrite=True, grown_from=stored)
    if VISIT_KEY in stored.record.entries and (record.edits or VISIT_KEY not in record.entries):
        announce("The animal's change does not follow this. The cohort's next run says how to measure it again.")
    if CORTEX_PART.key in stored.record.entries.keys() - record.entries.keys():
        announce("Its thickness went with the earlier labels. Measure the cortex, and save again.")
    if cohort := cohort_around(run_file):
        check_summary_output(cohort)
        write_summary(cohort, read_cohort(cohort))
