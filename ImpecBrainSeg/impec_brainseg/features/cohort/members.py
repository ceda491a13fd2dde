"""A cohort's scans with their results as they are now."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from ...core.labelling.volumes import ABSENT, PARTIAL
from ...core.quality.verdict import FAIL, PASS, WARN
from ...core.result.caveats import NOTE, caveats_in
from ...core.result.files import typed_rows
from ...core.result.folder import read_run
from ...core.result.layout import RUN, VOLUME_COLUMNS, VOLUMES
from ...core.result.rating import REJECTED, is_rating_lapsed, rating_of, rating_sentence, stored_rating
from ...core.result.record import RunRecord
from ...errors import InputError
from ...io.files import read_text
from .pictures import review_pictures
from .record import CRASHED, NOT_RUN, REFUSED, CohortScan

ERROR, OUTDATED = "error", "outdated"
GRADES = (ERROR, FAIL, WARN, PASS)
FEWEST_FOR_OUTLIERS = 5
OUTLIER_SIGMAS = 4.0  # robust ones, from the median
LEAST_SIGMA = 0.05  # Of the median: in a small, alike group the spread is too small by chance.
SMALLEST_JUDGED = 0.001  # Of the largest volume. Smaller labels vary with the voxels.

Row = dict[str, Any]


@dataclass(eq=False)
class CohortMember:
    """Without a `run` it has no result. `pictures` are paths in the cohort, and `problem` is what reading it met."""

    scan: CohortScan
    run_file: Path | None = None
    run: RunRecord | None = None
    volumes: list[Row] = field(default_factory=list)
    pictures: dict[str, str] = field(default_factory=dict)
    problem: str = ""

    def file(self, suffix: str) -> Path:
        assert self.run_file
        return self.run_file.with_name(self.run_file.name.removesuffix(RUN) + suffix)

    @property
    def verdict(self) -> str:
        return self.run.quality.verdict if self.run else ""

    @property
    def has_failed(self) -> bool:
        return self.scan.state in (REFUSED, CRASHED, NOT_RUN) or not self.run

    @property
    def is_outdated(self) -> bool:
        return bool(self.run and (self.scan.is_outdated or self.problem))

    @property
    def grade(self) -> str:
        return ERROR if self.has_failed or self.is_outdated else self.verdict

    @property
    def rating(self) -> str:
        return rating_of(self.run) if self.run else ""

    @property
    def note(self) -> str:
        return stored.note if self.run and (stored := stored_rating(self.run)) else ""

    @property
    def messages(self) -> list[str]:
        own = [self.scan.message, self.problem]
        if run := self.run:
            own += ["Its earlier result stays in the tables."] * self.has_failed
            rated = rating_sentence(run, self.scan.name)
            notes = (one.text for one in caveats_in(run, self.scan.name) if one.kind == NOTE and one.text != rated)
            own += [*run.quality.reasons, *notes, rated * is_rating_lapsed(run)]
        return list(filter(None, own))

    @property
    def outliers(self) -> list[Row]:
        """The furthest first, once `mark_outliers` has been."""
        rows = (row for row in self.volumes if row["outlier"])
        return sorted(rows, key=lambda row: -abs(row["volume_mm3"] - row["median_mm3"]))


def read_member(folder: Path, scan: CohortScan) -> CohortMember:
    """Its pictures are drawn, unless they are up to date."""
    member = CohortMember(scan)
    try:
        if scan.result:
            member.run_file, run = folder / scan.result, read_run(folder / scan.result)
            blank = dict.fromkeys(VOLUME_COLUMNS) | {"caveat": "", "outlier": False}  # An old result has fewer.
            member.volumes = [blank | row for row in typed_rows(read_text(member.file(VOLUMES)))]
            member.run = run
            member.pictures = review_pictures(folder, scan.name, member.run_file, run)
    except (InputError, ValueError) as error:
        member.problem = "" if str(error) in scan.message else str(error)
    return member


def mark_outliers(members: Sequence[CohortMember]) -> None:
    by_label = defaultdict(list)
    for row in (row for one in members if one.verdict != FAIL and one.rating != REJECTED for row in one.volumes):
        if row["cut"] != "yes" and not {ABSENT, PARTIAL} & set(row["caveat"].split()):
            by_label[row["layer"], row["index"]].append(row)
    largest = max((row["volume_mm3"] or 0 for one in members for row in one.volumes), default=0)
    for rows in (rows for rows in by_label.values() if len(rows) >= FEWEST_FOR_OUTLIERS):
        volumes = np.array([row["volume_mm3"] for row in rows])
        median = np.median(volumes)
        sigma = max(
            1.4826 * np.median(np.abs(volumes - median)),
            LEAST_SIGMA * median,
            SMALLEST_JUDGED * largest / OUTLIER_SIGMAS,
        )
        for row, volume in zip(rows, volumes, strict=True):
            row["outlier"], row["median_mm3"] = bool(abs(volume - median) > OUTLIER_SIGMAS * sigma), median


def worst_first(members: Sequence[CohortMember]) -> list[CohortMember]:
    """By the verdict, then by the volumes that stand out, and then by the match to the template."""

    def rank(one: CohortMember) -> tuple[int, int, float]:
        return GRADES.index(one.grade), -len(one.outliers), one.run.quality.measures.get("match", 0) if one.run else 0

    return sorted(members, key=rank)
