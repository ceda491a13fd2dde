"""What a cohort's child process does."""

import json
import sys
from collections.abc import Callable, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any, TypeVar

from ...core.preparation.inputs import SegmentRequest
from ...core.result.files import ResultFiles
from ...core.result.folder import read_result, write_result
from ...core.result.report import with_report
from ...core.result.subject import Subject
from ...errors import InputError
from ...numerics.threads import use_threads
from ...progress import silent
from ..atlas_making.builtin import atlas_store
from ..cortex.part import with_cortex
from ..diffusion.segmenting import segment_any
from ..longitudinal.change import change_rows
from ..longitudinal.folder import animal_files, over_earlier, write_animal
from ..longitudinal.pipeline import fit_longitudinal
from ..parts import PARTS, replacing
from .job import FINGERPRINT, Job, Task, task_from
from .running import MEASURE, REFUSAL
from .workers import end_with_lifeline

Fitted = TypeVar("Fitted")


def main() -> None:
    end_with_lifeline()
    work, fields, argument = json.loads(sys.argv[2])
    task = task_from(fields)
    try:
        if work == MEASURE:
            _add_cortex(task.jobs[0], Path(argument))
        elif task.animal_folder:
            _measure_change(task, argument)
        else:
            _segment(task.jobs[0], argument)
    except InputError as error:
        print(error)
        sys.exit(REFUSAL)


def _fitted(jobs: Sequence[Job], fit: Callable[[list[SegmentRequest]], Fitted]) -> tuple[Fitted, list[str]]:
    """A second weighting that only happened to lie beside a scan must not stop it."""

    def request(job: Job, takes_optional: bool) -> SegmentRequest:
        paths: dict[str, Any] = dict(job.paths)
        paths |= {"also": None} if job.is_also_optional and not takes_optional else {}
        return SegmentRequest(**paths, atlas=job.atlas, name=job.name, options=job.options)

    try:
        return fit([request(job, True) for job in jobs]), []
    except InputError as error:
        if not any(job.is_also_optional for job in jobs):
            raise
        note = f"The second weighting was left out. {error}"
    return fit([request(job, False) for job in jobs]), [note]


def _segment(job: Job, mark: str) -> None:
    subject, notes = _fitted([job], lambda requests: segment_any(requests[0], atlas_store()))
    subject.files, inherited = replacing(subject, Path(job.folder))
    write_result(_finished(subject, job, mark, [*notes, *inherited]), Path(job.folder), overwrite=True)


def _measure_change(task: Task, mark: str) -> None:
    folder = Path(task.animal_folder)
    fitted, notes = _fitted(task.jobs, lambda requests: fit_longitudinal(requests, atlas_store(), silent))
    fitted = replace(fitted, notes=[*task.notes, *notes, *fitted.notes])
    places = [Path(job.folder).relative_to(folder).as_posix() for job in task.jobs]
    fitted, notes = over_earlier(fitted, folder, places)
    for visit, job in zip(fitted.visits, task.jobs, strict=True):
        visit.files = _finished(visit, job, mark, [*fitted.notes, *notes])
    write_animal(animal_files(fitted, change_rows(fitted, task.years), places), folder, overwrite=True)


def _finished(subject: Subject, job: Job, mark: str, notes: list[str]) -> ResultFiles:
    try:
        subject.files = _measured(subject, job) if job.cortex else subject.files
    except InputError as error:
        notes = [*notes, f"It has no thickness. {error}"]
    record = subject.files.record
    record = replace(record, warnings=[*notes, *record.warnings]).with_entry(FINGERPRINT, mark)
    return with_report(subject.with_files(subject.files.revised({}, record)), PARTS)


def _measured(subject: Subject, job: Job) -> ResultFiles:
    with use_threads(job.options.threads):
        return with_cortex(subject)


def _add_cortex(job: Job, run_file: Path) -> None:
    subject = Subject(before := read_result(run_file), atlas_store())
    files = with_report(subject.with_files(_measured(subject, job)), PARTS)
    write_result(files, run_file.parent, overwrite=True, grown_from=before)
