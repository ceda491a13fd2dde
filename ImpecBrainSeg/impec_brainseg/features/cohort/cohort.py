"""Segmenting every scan of a study."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path

from ...core.atlas.checksums import atlas_checksum
from ...core.atlas.model import Atlas
from ...core.atlas.versions import AtlasVersion
from ...core.options import Options
from ...core.result.folder import read_result, read_run
from ...core.result.layout import RUN, longest_suffix
from ...core.result.subject import Subject
from ...errors import InputError
from ...io.places import check_length, check_writable
from ...io.staging import recover
from ..atlas_making.builtin import atlas_store
from .entries import Entry, Study
from .job import CRASHED, REFUSED, Job, Task, run_task
from .sessions import timeline
from .sidecars import write_sidecars
from .summary import ScanStatus, check_summary_output, describe_dataset, write_changes, write_summary
from .workers import threads_each, workers


@dataclass(frozen=True, eq=False, kw_only=True)
class Cohort:
    study: Study
    output: Path
    atlas: Atlas
    options: Options
    overwrite: bool
    longitudinal: Path | None = None  # the BIDS dataset, if its animals are to be followed over their sessions


def run_cohort(
    cohort: Cohort, tell: Callable[[ScanStatus], None], *, jobs: int, scheduler: str | None
) -> list[ScanStatus]:
    """`tell` hears of each scan as it ends. The summary is written even after an interruption."""
    entries, output = cohort.study.entries, cohort.output
    check_writable(output)
    check_length(output, [f"{one.folder}/{one.name}_{longest_suffix([cohort.atlas])}" for one in entries])
    check_summary_output(output)
    _check_one_version(cohort)
    threads = threads_each(cohort.options.threads, min(jobs, len(entries)), scheduler)
    statuses = [ScanStatus(entry) for entry in entries]
    tasks, problems = _tasks(cohort, threads)
    with workers(jobs, scheduler) as mapper:
        describe_dataset(output, cohort.atlas)
        try:
            for number, problem in problems.items():
                statuses[number] = ScanStatus.read(entries[number], output, REFUSED, problem)
                tell(statuses[number])
            for place, outcome in mapper(run_task, list(tasks.values())):
                if isinstance(outcome, BaseException):
                    outcome = CRASHED, f"Its worker failed: {outcome!r}"
                for number in list(tasks)[place]:
                    status = statuses[number] = ScanStatus.read(entries[number], output, *outcome)
                    if status.verdict != "error":
                        write_sidecars(output / status.file(RUN), status.entry.scan)
                    tell(status)
        finally:
            write_summary(output, statuses, cohort.study.unused)
            if cohort.longitudinal:
                done = [task for (number, *_), task in tasks.items() if statuses[number].verdict != "error"]
                write_changes(output, [Path(task.animal_folder) for task in done if task.animal_folder])
    return statuses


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


def _tasks(cohort: Cohort, threads: int) -> tuple[dict[tuple[int, ...], Task], dict[int, str]]:
    """By the numbers of their entries, and why the other entries have none."""
    entries, jobs = cohort.study.entries, _jobs(cohort, threads)
    problems = {number: entry.problem for number, entry in enumerate(entries) if entry.problem}
    ready = [number for number in range(len(entries)) if number not in problems]
    tasks: dict[tuple[int, ...], Task] = {}
    for animal in dict.fromkeys(entries[number].folder.parts[0] for number in ready):
        own = [number for number in ready if entries[number].folder.parts[0] == animal]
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


def _jobs(cohort: Cohort, threads: int) -> list[Job]:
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
            scan=str(entry.scan.absolute()),
            landmarks=str(entry.landmarks.absolute()) if entry.landmarks else None,
            lesion=str(entry.lesion.absolute()) if entry.lesion else None,
            atlas=atlas.location,
            atlas_marks=marks(entry),
            options=replace(cohort.options, threads=threads),
            overwrite=cohort.overwrite,
        )
        for entry in cohort.study.entries
    ]


def _copy_checksum(run_file: Path, version: AtlasVersion, own: str) -> list[str]:
    """That of the atlas which made a result, if it was another install of this version."""
    with suppress(InputError):  # Its own job reports that.
        if run_file.exists() and (checksum := read_run(run_file).atlas.sha256) != own:
            return [checksum] * (Subject(read_result(run_file), atlas_store()).sealed_version == version)
    return []
