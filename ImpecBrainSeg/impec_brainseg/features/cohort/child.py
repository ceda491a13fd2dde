"""What a cohort's child process does."""

import json
import sys
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from ...core.drawing.pictures import encoded
from ...core.options import Options
from ...core.preparation.inputs import SegmentRequest
from ...core.result.files import ResultFiles
from ...core.result.folder import write_result
from ...core.result.subject import Subject
from ...core.result.views import thumbnail
from ...errors import InputError
from ...progress import silent
from ..atlas_making.builtin import atlas_store
from ..diffusion.segmenting import segment_any
from ..longitudinal.change import change_rows
from ..longitudinal.folder import animal_files, over_earlier, write_animal
from ..longitudinal.pipeline import fit_longitudinal
from ..parts import replacing
from .job import FINGERPRINT, REFUSAL, THUMBNAIL, Job, Task
from .workers import end_with_lifeline


def main() -> None:
    end_with_lifeline()
    fields, mark = json.loads(sys.argv[2])
    jobs = [Job(**one | {"options": Options(**one["options"])}) for one in fields["jobs"]]
    try:
        if fields["animal_folder"]:
            _measure_change(Task(jobs, fields["animal_folder"], fields["years"], fields["notes"]), mark)
        else:
            subject = segment_any(_request(jobs[0]), atlas_store())
            subject.files, notes = replacing(subject, Path(jobs[0].folder))
            write_result(_marked(subject, mark, notes), Path(jobs[0].folder), overwrite=True)
    except InputError as error:
        print(error)
        sys.exit(REFUSAL)


def _request(job: Job) -> SegmentRequest:
    return SegmentRequest(
        scan=job.scan, landmarks=job.landmarks, atlas=job.atlas, lesion=job.lesion, name=job.name, options=job.options
    )


def _marked(subject: Subject, mark: str, notes: Sequence[str] = ()) -> ResultFiles:
    files = subject.files
    record = replace(files.record, warnings=[*notes, *files.record.warnings]).with_entry(FINGERPRINT, mark)
    return files.revised({THUMBNAIL: encoded(thumbnail(files, subject.atlas), "JPEG")}, record)


def _measure_change(task: Task, mark: str) -> None:
    folder = Path(task.animal_folder)
    fitted = fit_longitudinal([_request(job) for job in task.jobs], atlas_store(), silent)
    fitted = replace(fitted, notes=[*task.notes, *fitted.notes])
    places = [Path(job.folder).relative_to(folder).as_posix() for job in task.jobs]
    fitted, notes = over_earlier(fitted, folder, places)
    for visit in fitted.visits:
        visit.files = _marked(visit, mark, [*fitted.notes, *notes])
    write_animal(animal_files(fitted, change_rows(fitted, task.years), places), folder, overwrite=True)
