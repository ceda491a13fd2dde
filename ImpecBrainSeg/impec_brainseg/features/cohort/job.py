"""What is to be done for a scan, or for the visits of an animal, and the fingerprint by which it is known as done."""

import hashlib
import json
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from ...core.options import Options
from ...core.result.layout import RUN
from ...io.files import check_readable, sha256
from ...io.images.opening import files_of
from .entries import SCAN
from .record import Baseline

FINGERPRINT = "cohort_fingerprint"
Contents = dict[str, list[str]]
"""By role, the checksums of an input's files."""


@dataclass(frozen=True, kw_only=True)
class Job:
    """`paths` are by role. All are absolute, so that any machine that shares the disk can run it.

    `atlas_marks` are what a fingerprint may hold for this atlas. A new one takes the first: a sealed version's name, or
    else the checksum. Stored ones may hold a built-in atlas's checksum too, which differs between two installs.
    """

    name: str
    folder: str
    paths: Mapping[str, str]
    is_also_optional: bool
    atlas: str
    atlas_marks: Sequence[str]
    options: Options
    cortex: bool
    overwrite: bool
    discards: bool
    baseline: Baseline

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


def task_from(fields: Mapping[str, Any]) -> Task:
    """The inverse of `dataclasses.asdict`."""
    jobs = [
        Job(**one | {"options": Options(**one["options"]), "baseline": Baseline(**one["baseline"])})
        for one in fields["jobs"]
    ]
    return Task(jobs, fields["animal_folder"], fields["years"], fields["notes"])


def contents_of(job: Job) -> Contents:
    for path in map(Path, job.paths.values()):
        if not path.is_dir():
            check_readable(path)
    return {role: [sha256(file) for file in files_of(Path(path))] for role, path in job.paths.items()}


def digest(parts: object) -> str:
    return hashlib.sha256(json.dumps(parts).encode()).hexdigest()


def chosen_options(options: Options) -> list[str]:
    """Those at their defaults are left out, so that new ones change nothing."""
    return [argument for argument in options.arguments() if not argument.startswith("--threads")]


def _fingerprints(job: Job, contents: Contents) -> list[str]:
    """Stored ones begin with three roles, whether those were given or not."""
    first = [contents.get(role, []) for role in (SCAN, "landmarks", "lesion")]
    further = [[role, contents[role]] for role in ("mask", "pairs", "also") if role in contents]
    return [digest([*first, atlas, chosen_options(job.options), *further]) for atlas in job.atlas_marks]


def marks_of(task: Task, contents: Sequence[Contents]) -> list[str]:
    """Those by which the task counts as done. It stores the first."""
    each = zip(*map(_fingerprints, task.jobs, contents), strict=False)
    return [digest([marks, task.years]) if task.animal_folder else marks[0] for marks in each]
