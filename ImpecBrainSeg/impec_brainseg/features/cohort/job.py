"""One scan of a cohort, in a process of its own: its crash stops no other, and its memory is given back."""

import hashlib
import json
import os
import subprocess
import sys
from collections.abc import Sequence
from dataclasses import asdict, dataclass
from pathlib import Path

from ...core.options import Options
from ...core.result.folder import check_output, read_run
from ...core.result.layout import RUN
from ...errors import InputError
from ...io.files import check_readable, sha256
from ...io.images.opening import files_of
from ...io.staging import recover
from ...numerics.blas import ONE_THREAD_ENVIRONMENT
from .workers import lifeline

THUMBNAIL, FINGERPRINT = "thumbnail.jpg", "cohort_fingerprint"
DONE, SKIPPED, REFUSED, CRASHED = "done", "skipped", "bad input", "crashed"
REFUSAL = 2


@dataclass(frozen=True, kw_only=True)
class Job:
    """Paths are absolute, so that any machine that shares the disk can run it.

    `atlas_marks` are what a fingerprint may hold for this atlas. A new one takes the first: a sealed version's name, or
    else the checksum. Stored ones may hold a built-in atlas's checksum too, which differs between two installs.
    """

    name: str
    folder: str
    scan: str
    landmarks: str | None
    lesion: str | None
    atlas: str
    atlas_marks: Sequence[str]
    options: Options
    overwrite: bool

    @property
    def run_file(self) -> Path:
        return Path(self.folder, f"{self.name}_{RUN}")


@dataclass(frozen=True)
class Task:
    """One scan, or the visits of one animal in order, with their years if those are known."""

    jobs: Sequence[Job]
    animal_folder: str = ""
    years: Sequence[float] | None = None
    notes: Sequence[str] = ()


def _content(place: str | None) -> list[str]:
    if not place:
        return []
    path = Path(place)
    if not path.is_dir():
        check_readable(path)
    return [sha256(file) for file in files_of(path)]


def _fingerprints(job: Job) -> list[str]:
    """Of all that decides the result. Options at their defaults are left out, so that new ones change nothing."""
    options = [argument for argument in job.options.arguments() if not argument.startswith("--threads")]
    content = list(map(_content, (job.scan, job.landmarks, job.lesion)))
    return [_digest([*content, atlas, options]) for atlas in job.atlas_marks]


def _digest(parts: object) -> str:
    return hashlib.sha256(json.dumps(parts).encode()).hexdigest()


def _is_finished(job: Job, marks: Sequence[str]) -> bool:
    recover(Path(job.folder))
    if not job.run_file.exists():
        return False
    run = read_run(job.run_file)
    is_same = run.entry(FINGERPRINT, str) in marks
    if not is_same and not job.overwrite:
        raise InputError(
            f"{job.run_file.name} was made from other input, dates, options or atlas. Add --overwrite to replace it."
        )
    return is_same and all(Path(job.folder, f"{job.name}_{one}").is_file() for one in run.files)


def _marks(task: Task) -> list[str]:
    """Those by which the task counts as done. It stores the first."""
    each = zip(*map(_fingerprints, task.jobs), strict=False)
    return [_digest([marks, task.years]) if task.animal_folder else marks[0] for marks in each]


def run_task(task: Task) -> tuple[str, str]:
    """How it ended, and why if it ended badly."""
    try:
        marks = _marks(task)
        unfinished = [job for job in task.jobs if not _is_finished(job, marks)]
        if not unfinished:
            return SKIPPED, ""
        for job in task.jobs:
            check_output(Path(job.folder), job.name, overwrite=True)
    except InputError as error:
        return REFUSED, str(error)
    start = f"import sys; sys.path.insert(0, sys.argv[1]); from {__package__}.child import main; main()"
    command = [
        sys.executable,
        "-X",
        "utf8",
        "-c",
        start,
        str(Path(__file__).parents[3]),
        json.dumps([asdict(task), marks[0]]),
    ]
    environment = os.environ | ONE_THREAD_ENVIRONMENT
    child = subprocess.run(command, stdin=lifeline(), capture_output=True, env=environment, check=False)
    if child.returncode == 0:
        return DONE, ""
    if child.returncode == REFUSAL:
        return REFUSED, child.stdout.decode("utf-8", "replace").strip()
    last = child.stderr.decode("utf-8", "replace").strip().rpartition("\n")[2]
    return (
        CRASHED,
        f"Its process ended with code {child.returncode}. {last or 'It may have run out of memory; use fewer --jobs.'}",
    )
