"""Segmenting every scan of a study."""

from collections.abc import Callable, Collection, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path

from ...core.atlas.checksums import atlas_checksum
from ...core.atlas.model import AREAS, TISSUES, Atlas
from ...core.atlas.versions import AtlasVersion
from ...core.options import Options
from ...core.result.folder import read_result, read_run
from ...core.result.layout import RUN, longest_suffix
from ...core.result.subject import Subject
from ...errors import InputError, listed
from ...io.places import check_length, check_writable
from ...io.staging import recover
from ..atlas_making.builtin import atlas_store
from .entries import SCAN, Entry, Study, subject_name
from .job import Job, Task
from .members import CohortMember, read_member
from .ratings import take_saved_ratings
from .record import CRASHED, REFUSED, STATUS, CohortRecord, CohortScan, read_cohort, usual_result
from .running import ScanOutcome, run_task
from .sessions import timeline
from .sidecars import write_sidecars
from .summary import Summary, check_summary_output, describe_dataset, write_summary
from .workers import threads_each, workers

MOST_NAMED = 8


@dataclass(frozen=True, eq=False, kw_only=True)
class Cohort:
    """`discarded` are the scans whose corrections may be replaced."""

    study: Study
    output: Path
    atlas: Atlas
    options: Options
    overwrite: bool
    cortex: bool = False
    discarded: Collection[str] = ()
    longitudinal: Path | None = None  # the study's folder, if its animals are to be followed over their sessions


def scans_named(study: Study, names: Collection[str]) -> set[str]:
    """Each name is a scan's, or an animal's."""
    found = set()
    for name in names:
        own = {one.name for one in study.entries if f"{one.name}_".startswith((f"{name}_", f"{subject_name(name)}_"))}
        if not own:
            known = listed([one.name for one in study.entries], MOST_NAMED)
            raise InputError(f"The study has no scan {name}, so no correction of it to discard. It has {known}.")
        found |= own
    return found


def run_cohort(
    cohort: Cohort, tell: Callable[[CohortMember], None], notes: list[str], *, jobs: int, scheduler: str | None
) -> Summary:
    """`tell` hears of each scan as it ends. The summary is written even after an interruption."""
    entries, output = cohort.study.entries, cohort.output
    _check(cohort)
    threads = threads_each(cohort.options.threads, min(jobs, len(entries)), scheduler)
    earlier = {one.name: one for one in read_cohort(output).scans} if (output / STATUS).is_file() else {}
    scans = [_before(entry, earlier.pop(entry.name, None), output) for entry in entries]
    tasks, problems = _tasks(cohort, _jobs(cohort, scans, threads))
    gone = listed([name for name, one in earlier.items() if one.result], MOST_NAMED)
    notes += [f"No longer in the input, and so not in the tables: {gone}."] * bool(gone)

    def ended(number: int, outcome: ScanOutcome) -> None:
        scan = scans[number] = _after(scans[number], outcome, output)
        if (member := read_member(output, scan)).run:
            write_sidecars(output / scan.result, entries[number].scan)
        tell(member)

    with workers(jobs, scheduler) as mapper:
        describe_dataset(output, cohort.atlas)
        notes += take_saved_ratings(output, scans)
        try:
            for number, problem in problems.items():
                ended(number, ScanOutcome(REFUSED, problem, is_outdated=True))
            for place, outcomes in mapper(run_task, list(tasks.values())):
                numbers = list(tasks)[place]
                if isinstance(outcomes, BaseException):
                    outcomes = [ScanOutcome(CRASHED, f"Its worker failed: {outcomes!r}")] * len(numbers)
                for number, outcome in zip(numbers, outcomes, strict=True):
                    ended(number, outcome)
        finally:
            record = CohortRecord(
                folder=str(output.absolute()),
                longitudinal=bool(cohort.longitudinal),
                scans=scans,
                unused=cohort.study.unused,
                descriptions=cohort.study.descriptions,
            )
            summary = write_summary(output, record)
    return summary


def _before(entry: Entry, earlier: CohortScan | None, output: Path) -> CohortScan:
    """A result stays in the tables until another takes its place."""
    paths = {role: str(path.absolute()) for role, path in {SCAN: entry.scan, **entry.given}.items()}
    scan = CohortScan(name=entry.name, file=str(entry.scan), paths=paths, traits=entry.traits)
    if earlier and (output / earlier.result).is_file():
        return replace(scan, result=earlier.result, is_outdated=earlier.is_outdated, baseline=earlier.baseline)
    return replace(scan, result=usual_result(output, entry.name))


def _after(scan: CohortScan, outcome: ScanOutcome, output: Path) -> CohortScan:
    result = Path(outcome.run_file).relative_to(output.absolute()).as_posix() if outcome.run_file else scan.result
    return replace(
        scan,
        state=outcome.state,
        message=outcome.message,
        result=result,
        is_outdated=bool(result) and (scan.is_outdated if outcome.is_outdated is None else outcome.is_outdated),
        baseline=outcome.baseline or scan.baseline,
    )


def _check(cohort: Cohort) -> None:
    entries, output = cohort.study.entries, cohort.output
    if cohort.cortex and not {AREAS, TISSUES} <= set(cohort.atlas.layers):
        raise InputError(f"--cortex needs an atlas with {AREAS} and {TISSUES}, which {cohort.atlas.title} lacks.")
    check_writable(output)
    check_length(output, [f"{one.folder}/{one.name}_{longest_suffix([cohort.atlas])}" for one in entries])
    check_summary_output(output)
    _check_one_version(cohort)


def _check_one_version(cohort: Cohort) -> None:
    """Volumes from two versions of an atlas differ where the animals do not."""
    for entry in cohort.study.entries:
        recover(cohort.output / entry.folder)
        run_file = cohort.output / entry.folder / f"{entry.name}_{RUN}"
        if cohort.overwrite or not run_file.exists():
            continue
        try:
            atlas = read_run(run_file).atlas
        except InputError:
            continue  # Its own job reports that.
        if atlas.version and (earlier := atlas.title) != cohort.atlas.title:
            raise InputError(
                f"{cohort.output} holds results of {earlier}, such as {entry.name}, and this run would add those of "
                f"{cohort.atlas.title}. Go on with --atlas {earlier}, or add --overwrite to segment all scans again."
            )


def _tasks(cohort: Cohort, jobs: list[Job]) -> tuple[dict[tuple[int, ...], Task], dict[int, str]]:
    """By the numbers of their entries, and why the other entries have none."""
    entries = cohort.study.entries
    problems = {number: entry.problem for number, entry in enumerate(entries) if entry.problem}
    ready = [number for number in range(len(entries)) if number not in problems]
    tasks: dict[tuple[int, ...], Task] = {}
    for animal in dict.fromkeys(entries[number].folder.parts[0] for number in ready):
        own = [number for number in ready if entries[number].folder.parts[0] == animal]
        if cohort.longitudinal and (unready := _unready_visit(entries, animal)):
            problems |= dict.fromkeys(own, f"Its animal's visit {unready.name} is bad input. Mend that first.")
            continue
        if not cohort.longitudinal or len({entries[number].folder for number in own}) < 2:
            tasks |= {(number,): Task([jobs[number]]) for number in own}
            continue
        try:
            times = timeline(cohort.longitudinal / animal, [entries[number] for number in own])
        except InputError as error:
            problems |= dict.fromkeys(own, str(error))
            continue
        own, folder = [own[place] for place in times.order], str((cohort.output / animal).absolute())
        tasks[tuple(own)] = Task([jobs[number] for number in own], folder, times.years, times.notes)
    return tasks, problems


def _unready_visit(entries: Sequence[Entry], animal: str) -> Entry | None:
    """Going on without it would measure change over other visits, and replace what was measured with it."""
    return next((one for one in entries if one.problem and one.folder.parts[0] == animal), None)


def _jobs(cohort: Cohort, scans: list[CohortScan], threads: int) -> list[Job]:
    atlas = cohort.atlas
    checksum = atlas_checksum(atlas)
    # A copy in a folder has no version, and may have been given other templates.
    version = atlas.version and atlas_store().sealed_version(atlas.name, atlas.version, atlas.layers, atlas.grid)

    def marks(entry: Entry) -> list[str]:
        run_file = cohort.output / entry.folder / f"{entry.name}_{RUN}"
        return [str(version), checksum, *_copy_checksum(run_file, version, checksum)] if version else [checksum]

    return [
        Job(
            name=entry.name,
            folder=str((cohort.output / entry.folder).absolute()),
            paths=scan.paths,
            is_also_optional=entry.is_also_optional,
            atlas=atlas.location,
            atlas_marks=marks(entry),
            options=replace(cohort.options, threads=threads),
            cortex=cohort.cortex,
            overwrite=cohort.overwrite,
            discards=entry.name in cohort.discarded,
            baseline=scan.baseline,
        )
        for entry, scan in zip(cohort.study.entries, scans, strict=True)
    ]


def _copy_checksum(run_file: Path, version: AtlasVersion, own: str) -> list[str]:
    """That of the atlas which made a result, if it was another install of this version."""
    with suppress(InputError):  # Its own job reports that.
        if run_file.exists() and (checksum := read_run(run_file).atlas.sha256) != own:
            return [checksum] * (Subject(read_result(run_file), atlas_store()).sealed_version == version)
    return []
