"""What a cohort's folder says about all its scans: the BIDS description, two tables and an index page."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any
from urllib.parse import quote

import numpy as np

from ...core.atlas.model import Atlas
from ...core.drawing.markup import Html, bullets, page, picture, table, tag
from ...core.labelling.volumes import ABSENT, PARTIAL
from ...core.result.caveats import NOTE, caveats_in
from ...core.result.folder import read_run
from ...core.result.layout import REPORT, RUN, VOLUME_COLUMNS, VOLUMES
from ...errors import InputError
from ...io.files import encode_json, parse_json, read_text
from ...io.staging import publish, recover
from ...io.tables import tsv
from ...version import __version__
from ..longitudinal.change import CHANGE_COLUMNS
from ..longitudinal.folder import CHANGE_TABLE
from .entries import Entry
from .job import DONE, SKIPPED, THUMBNAIL
from .sidecars import IGNORE, ignore_list

DESCRIPTION, STATUS, INDEX = "dataset_description.json", "status.tsv", "index.html"
UNUSED = "unused.tsv"
PRODUCT = "ImpecBrainSeg"
FEWEST_FOR_OUTLIERS = 5
OUTLIER_SIGMAS = 4.0  # robust ones, from the median
LEAST_SIGMA = 0.05  # Of the median: in a small, alike group the spread is too small by chance.
SMALLEST_JUDGED = 0.001  # Of the largest volume. Smaller labels vary with the voxels.
_ORDER = ("error", "fail", "warn", "pass")

Row = dict[str, Any]


@dataclass(frozen=True)
class ScanStatus:
    entry: Entry
    state: str = "not run"
    verdict: str = "error"
    messages: tuple[str, ...] = ()
    atlas: str = ""
    release: str = ""

    @classmethod
    def read(cls, entry: Entry, output: Path, state: str, message: str) -> "ScanStatus":
        if state not in (DONE, SKIPPED):
            return cls(entry, state, messages=(message,))
        run = read_run(output / entry.folder / f"{entry.name}_{RUN}")
        messages = (*run.quality.reasons, *(one.text for one in caveats_in(run, entry.name) if one.kind == NOTE))
        return cls(
            entry, state, verdict=run.quality.verdict, messages=messages, atlas=run.atlas.title, release=run.release
        )

    def file(self, suffix: str) -> Path:
        return self.entry.folder / f"{self.entry.name}_{suffix}"


def check_summary_output(output: Path) -> None:
    """The summary's files replace those of an earlier run, and nobody else's."""
    recover(output)
    description = parse_json(read_text(output / DESCRIPTION), DESCRIPTION) if (output / DESCRIPTION).exists() else {}
    if PRODUCT not in str(description.get("GeneratedBy")):
        for name in (DESCRIPTION, STATUS, VOLUMES, INDEX, UNUSED, CHANGE_TABLE):
            if (output / name).exists():
                raise InputError(
                    f"{output / name} is not from a cohort's run. Choose another folder, such as derivatives/impec."
                )


def describe_dataset(output: Path, atlas: Atlas) -> None:
    description = {
        "Name": f"{PRODUCT} with the {atlas.title} atlas" + (" (SYNTHETIC)" if atlas.synthetic else ""),
        "BIDSVersion": "1.9.0",
        "DatasetType": "derivative",
        "GeneratedBy": [{"Name": PRODUCT, "Version": __version__}],
        "License": atlas.licence,
        "ReferencesAndLinks": atlas.credits,
    }
    publish(output, {IGNORE: ignore_list(output), DESCRIPTION: encode_json(description)})


def _volume_rows(output: Path, statuses: Sequence[ScanStatus]) -> list[Row]:
    rows: list[Row] = [
        {
            "scan": status.entry.name,
            **dict.fromkeys(VOLUME_COLUMNS),  # An earlier release's result has fewer.
            **row,
            "volume_mm3": float(row["volume_mm3"]) if row["volume_mm3"] else None,
            "verdict": status.verdict,
            "outlier": False,
            "atlas": status.atlas,
        }
        for status in statuses
        if status.verdict != "error"
        for row in tsv.parse_table(read_text(output / status.file(VOLUMES)))
    ]
    largest = max((row["volume_mm3"] or 0 for row in rows), default=0)
    by_label = defaultdict(list)
    for row in rows:
        if (
            row["verdict"] != "fail"
            and row["cut"] != "yes"
            and not {ABSENT, PARTIAL} & set((row["caveat"] or "").split())
        ):
            by_label[row["layer"], row["index"]].append(row)
    for group in (group for group in by_label.values() if len(group) >= FEWEST_FOR_OUTLIERS):
        volumes = np.array([row["volume_mm3"] for row in group])
        median = np.median(volumes)
        sigma = max(
            1.4826 * np.median(np.abs(volumes - median)),
            LEAST_SIGMA * median,
            SMALLEST_JUDGED * largest / OUTLIER_SIGMAS,
        )
        for row, volume in zip(group, volumes, strict=True):
            row["outlier"], row["median_mm3"] = bool(abs(volume - median) > OUTLIER_SIGMAS * sigma), median
    return rows


def write_summary(output: Path, statuses: Sequence[ScanStatus], unused: Mapping[str, str]) -> None:
    volumes = _volume_rows(output, statuses)
    outliers = defaultdict(list)
    for row in sorted(
        (row for row in volumes if row["outlier"]), key=lambda row: -abs(row["volume_mm3"] - row["median_mm3"])
    ):
        outliers[row["scan"]].append(
            f"{row['abbreviation']} {row['volume_mm3']:.3g} mm³ (median {row['median_mm3']:.3g})"
        )
    rows = [
        {
            "scan": one.entry.name,
            "file": str(one.entry.scan),
            "status": one.state,
            "verdict": "" if one.verdict == "error" else one.verdict,
            "outliers": len(outliers[one.entry.name]),
            "message": " ".join(one.messages),
            "atlas": one.atlas,
        }
        for one in statuses
    ]
    worst_first = sorted(statuses, key=lambda one: (_ORDER.index(one.verdict), -len(outliers[one.entry.name])))
    counts = ", ".join(f"{sum(one.verdict == verdict for one in statuses)} {verdict}" for verdict in _ORDER)
    listing = table(
        ("Scan", "Verdict", "Outlines", "Notes"),
        (_index_row(output, one, outliers[one.entry.name]) for one in worst_first),
    )
    passed_over = [{"input": place, "reason": why} for place, why in unused.items()]
    remarks = [tag("h2", "Passed over"), table(("Input", "Reason"), unused.items())] if unused else []
    files = {
        VOLUMES: tsv.format_table(volumes, ("scan", *VOLUME_COLUMNS, "verdict", "outlier", "atlas")).encode(
            "utf-8", "replace"
        ),
        STATUS: tsv.format_table(rows, list(rows[0])).encode("utf-8", "replace"),
        UNUSED: tsv.format_table(passed_over, ("input", "reason")).encode("utf-8", "replace"),
        INDEX: page("Cohort", tag("h1", f"{len(statuses)} scans: {counts}"), listing, *remarks),
    }
    publish(output, files)


def _index_row(output: Path, status: ScanStatus, outliers: Sequence[str]) -> list[Html]:
    notes = list(status.messages)
    if outliers:
        notes.append(f"{len(outliers)} volumes stand out: {'; '.join(outliers[:4])}")
    if status.verdict == "error":
        return [tag("span", status.entry.name), tag("div", status.state, class_="error"), Html(), bullets(notes)]
    link = tag("a", status.entry.name, href=quote(status.file(REPORT).as_posix()))
    outlines = picture((output / status.file(THUMBNAIL)).read_bytes(), "outlines")
    return [link, tag("div", status.verdict, class_=status.verdict), outlines, bullets(notes)]


def write_changes(output: Path, animals: Sequence[Path]) -> None:
    """Every animal's change.tsv as one."""
    rows: list[Row] = [
        {"subject": one.name, **row} for one in animals for row in tsv.parse_table(read_text(one / CHANGE_TABLE))
    ]
    numbers = ("volume_mm3", "change_percent", "years", "rate_percent_per_year")
    rows = [row | {name: float(row[name]) for name in numbers if row[name]} for row in rows]
    publish(output, {CHANGE_TABLE: tsv.format_table(rows, ("subject", *CHANGE_COLUMNS)).encode()})
