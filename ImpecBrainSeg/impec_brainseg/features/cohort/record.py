"""cohort.json: what a cohort's folder holds, so that its tables can be written again without its input."""

import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from ...core.result.layout import RUN
from ...errors import InputError
from ...io.files import check_format, encode_json, parse_json, read_text
from ...io.staging import DEEPEST, wait_for_writers
from ...io.tables import tsv
from ...io.typed_json import from_json, to_json
from ..longitudinal.folder import CHANGE_TABLE
from .entries import folder_of_scan

FORMAT = 1
RECORD, STATUS, UNUSED, DESCRIPTION = "cohort.json", "status.tsv", "unused.tsv", "dataset_description.json"
PRODUCT = "ImpecBrainSeg"
DONE, SKIPPED, KEPT, REFUSED, CRASHED, NOT_RUN = "done", "skipped", "kept", "bad input", "crashed", "not run"


@dataclass(frozen=True, kw_only=True)
class Baseline:
    """The digests of a scan's files by role, as they were when the run of this date was first seen."""

    of_run: str = ""
    digests: Mapping[str, str] = field(default_factory=dict)


@dataclass(frozen=True, kw_only=True)
class CohortScan:
    """`file` is the scan as it was given, and `paths` are absolute, by role. `result` is a run.json in the cohort.

    `message` is on the last run's `state`. A result `is_outdated` if it was not made from the present input.
    """

    name: str
    file: str
    paths: Mapping[str, str] = field(default_factory=dict)
    traits: Mapping[str, str] = field(default_factory=dict)
    state: str = NOT_RUN
    message: str = ""
    result: str = ""
    is_outdated: bool = False
    baseline: Baseline = Baseline()

    def __post_init__(self) -> None:
        for name in (self.name, self.result):
            if os.path.isabs(name) or ".." in Path(name).parts:
                raise ValueError(f"{name} is outside the cohort")

    @property
    def animal(self) -> str:
        return folder_of_scan(self.name).parts[0]


@dataclass(frozen=True, kw_only=True)
class CohortRecord:
    """`folder` is where the cohort lay when it was last run."""

    format: int = FORMAT
    folder: str
    longitudinal: bool = False
    scans: Sequence[CohortScan]
    unused: Mapping[str, str] = field(default_factory=dict)
    descriptions: Mapping[str, Any] = field(default_factory=dict)

    def encoded(self) -> bytes:
        return encode_json(to_json(self))

    def path_now(self, path: str, folder: Path) -> Path | None:
        """Of an input, which may have moved along with the cohort. None if it is gone."""
        places = [Path(path)]
        if Path(path).anchor == Path(self.folder).anchor:
            places.insert(0, Path(os.path.normpath(folder.absolute() / os.path.relpath(path, self.folder))))
        return next((place for place in places if place.exists()), None)


def is_cohort(folder: Path) -> bool:
    path = folder / DESCRIPTION
    return path.is_file() and PRODUCT in str(parse_json(read_text(path), str(path)).get("GeneratedBy"))


def cohort_around(place: Path) -> Path | None:
    """The cohort that a result, or an animal's folder, lies in."""
    above = Path(os.path.abspath(place)).parents[: DEEPEST + 1]
    return next((folder for folder in above if (folder / STATUS).is_file() and is_cohort(folder)), None)


def usual_result(folder: Path, name: str) -> str:
    """Empty if there is none."""
    result = folder_of_scan(name) / f"{name}_{RUN}"
    return result.as_posix() if (folder / result).is_file() else ""


def read_cohort(folder: Path) -> CohortRecord:
    wait_for_writers(folder)
    if not (path := folder / RECORD).is_file():
        return _from_tables(folder)
    content = parse_json(read_text(path), str(path))
    check_format(content, FORMAT, str(path))
    try:
        return from_json(CohortRecord, content)
    except ValueError as error:
        raise InputError(
            f"{path} is damaged ({error}). Delete it and the measures beside it, and run `cohort` again."
        ) from error


def _from_tables(folder: Path) -> CohortRecord:
    """Of a release that wrote no record."""
    if not ((folder / STATUS).is_file() and is_cohort(folder)):
        raise InputError(f"{folder} is not a cohort. Give the folder that `cohort` wrote.")
    try:
        scans = [
            CohortScan(
                name=row["scan"],
                file=row["file"],
                paths={"scan": row["file"]} if os.path.isabs(row["file"]) else {},
                state=row["status"],
                message="" if row["verdict"] else row["message"],
                result=usual_result(folder, row["scan"]),
            )
            for row in tsv.parse_table(read_text(folder / STATUS))
        ]
        passed_over = tsv.parse_table(read_text(folder / UNUSED)) if (folder / UNUSED).is_file() else []
        unused = {row["input"]: row["reason"] for row in passed_over}
    except (KeyError, ValueError) as error:
        raise InputError(f"{folder / STATUS} is damaged. Delete it, and run `cohort` again.") from error
    is_followed = (folder / CHANGE_TABLE).is_file()
    return CohortRecord(folder=str(folder.absolute()), longitudinal=is_followed, scans=scans, unused=unused)
