"""What a cohort's folder says about all its scans: the BIDS description, the tables and the page."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from ...core.atlas.model import Atlas
from ...core.result.files import typed_rows
from ...core.result.layout import VOLUME_COLUMNS, VOLUMES
from ...core.result.record import VISIT_KEY
from ...errors import InputError
from ...io.files import encode_json, read_text
from ...io.staging import publish, recover
from ...io.tables import tsv
from ...version import __version__
from ..longitudinal.change import CHANGE_COLUMNS
from ..longitudinal.folder import CHANGE_TABLE
from .measures import MEASURES, SIDECAR, measure_rows, measures_files, trait_columns
from .members import OUTDATED, CohortMember, Row, mark_outliers, read_member
from .page import INDEX, index_page
from .record import DESCRIPTION, PRODUCT, RECORD, STATUS, UNUSED, CohortRecord, is_cohort
from .sidecars import IGNORE, ignore_list


@dataclass(frozen=True, eq=False)
class Summary:
    members: list[CohortMember]
    measures: list[Row]


def check_summary_output(output: Path) -> None:
    """The summary's files replace those of an earlier run, and nobody else's."""
    recover(output)
    names = [] if is_cohort(output) else [DESCRIPTION, RECORD, STATUS, VOLUMES, INDEX, UNUSED, CHANGE_TABLE]
    for name in names if (output / RECORD).exists() else (*names, MEASURES, SIDECAR):  # They came with the record.
        if (output / name).exists():
            raise InputError(
                f"{output / name} is not from a cohort's run. Move it, or choose another folder, such as "
                "derivatives/impec."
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
    publish(output, {DESCRIPTION: encode_json(description)})


def read_members(output: Path, record: CohortRecord) -> list[CohortMember]:
    members = [read_member(output, scan) for scan in record.scans]
    mark_outliers(members)
    return members


def write_summary(output: Path, record: CohortRecord) -> Summary:
    """From the results as they are now."""
    members = read_members(output, record)
    changes = _change_rows(output, members)
    measures = measure_rows(members, changes)
    volumes = [
        row
        | {"scan": one.scan.name, "verdict": one.verdict, "atlas": one.run.atlas.title, "rating": one.rating}
        | {"caveat": f"{row['caveat']} {OUTDATED * one.is_outdated}".strip()}
        for one in members
        if one.run
        for row in one.volumes
    ]
    statuses = list(map(status_row, members))
    tables = {
        VOLUMES: (volumes, ("scan", *VOLUME_COLUMNS, "verdict", "outlier", "atlas", "rating")),
        STATUS: (statuses, list(statuses[0])),
        UNUSED: ([{"input": place, "reason": why} for place, why in record.unused.items()], ("input", "reason")),
    }
    if record.longitudinal or changes:
        tables[CHANGE_TABLE] = changes, ("subject", *CHANGE_COLUMNS, "rating")
    files = {name: tsv.format_table(*table).encode("utf-8", "replace") for name, table in tables.items()}
    files |= measures_files(measures, trait_columns(members), record.descriptions)
    files |= {INDEX: index_page(output, members, record.unused), IGNORE: ignore_list(output)}
    publish(output, files | {RECORD: record.encoded()})
    return Summary(members, measures)


def status_row(member: CohortMember) -> Row:
    return {
        "scan": member.scan.name,
        "file": member.scan.file,
        "status": member.scan.state,
        "verdict": member.verdict,
        "outliers": len(member.outliers),
        "message": " ".join(member.messages),
        "atlas": member.run.atlas.title if member.run else "",
        "rating": member.rating,
        "review_note": member.note,
        "result": member.scan.result if member.run else "",
    }


def _change_rows(output: Path, members: Sequence[CohortMember]) -> list[Row]:
    """Every animal's change.tsv as one. It does not follow a correction of a visit, and then says so."""
    rows: list[Row] = []
    for animal in dict.fromkeys(one.scan.animal for one in members):
        visits = {one.scan.name: one for one in members if one.scan.animal == animal}
        runs = [one.run for one in visits.values() if one.run]
        if not runs or not (output / animal / CHANGE_TABLE).is_file():
            continue
        own = typed_rows(read_text(output / animal / CHANGE_TABLE))
        is_outdated = any(one.is_outdated for one in visits.values()) or {row["visit"] for row in own} != set(visits)
        is_outdated |= any(run.edits or VISIT_KEY not in run.entries for run in runs)
        rows += [
            dict.fromkeys(CHANGE_COLUMNS)
            | row
            | {"subject": animal, "rating": visits[row["visit"]].rating if row["visit"] in visits else ""}
            | {"caveat": f"{row['caveat']} {OUTDATED * is_outdated}".strip()}
            for row in own
        ]
    return rows
