"""measures.tsv: all that was measured in a study as one long table, and the sidecar that explains it."""

import re
from collections.abc import Mapping, Sequence
from contextlib import suppress
from decimal import Decimal
from typing import Any

from ...core.result.caveats import CUT, LABEL_MARKS
from ...core.result.files import typed_rows
from ...errors import InputError
from ...io.files import encode_json, read_text
from ...io.tables import tsv
from ...io.tables.numbers import is_number, read_numbers
from ..cortex.files import THICKNESS_TABLE
from ..cortex.measuring import doubts_in
from ..cortex.part import CORTEX_PART, CortexEntry
from ..longitudinal.change import TWO_ANIMALS, UNLIKE
from ..longitudinal.times import DAYS
from .entries import entity
from .members import OUTDATED, CohortMember, Row

MEASURES, SIDECAR = "measures.tsv", "measures.json"
MISSING = "NA"  # R and pandas both read it as missing. R would take BIDS's n/a for text, and its whole column too.
_NUMBER = re.compile(r"-?\d+\.?\d*(E[-+]\d+)?", re.ASCII)
_MM3 = {"Units": "mm^3"}
_CAVEATS = {word: f"The label {text}." for word, text in LABEL_MARKS.items()} | {
    "outlier": "The volume stands out from those of the other scans.",
    UNLIKE: "The label looks different at one visit, so its change is inferred.",
    TWO_ANIMALS: "The visits differ in shape as two animals would.",
    OUTDATED: "The result, or the animal's change, was not made from the present input. See status.tsv.",
}
_THICKNESS_CAVEATS = {
    "incomplete": "Under 80 % of the area could be measured.",
    "oblique": "Its streamlines run along the sheet.",
    "uneven": "Its quartiles lie far apart.",
    "lesion": "It lies partly in a lesion, and the figure is of what is spared.",
    "atlas_surface": "Its surface is the atlas's own, warped to the scan.",
    "coarse": "The scan has under three voxels across the cortex.",
    "unfitted": "The cortex's boundaries were not fitted, so this is mostly the atlas's thickness.",
}
COLUMNS: dict[str, dict[str, Any]] = {
    "participant_id": {"Description": f"The animal. In every column, {MISSING} is a missing value."},
    "session": {"Description": "The session, if the study has any."},
    "scan": {"Description": "The scan, as status.tsv names it. A session may have several."},
    "layer": {"Description": "The label map. Layers overlap, so do not sum across them."},
    "index": {"Description": "The label's value in that map."},
    "name": {"Description": "The label's name."},
    "abbreviation": {"Description": "Its short name, with its side."},
    "hemisphere": {"Description": "Its side, if it has one.", "Levels": {"L": "left", "R": "right"}},
    "volume_mm3": {"Description": "The label's volume by a count of voxels, with its part in a lesion.", **_MM3},
    "subvoxel_volume_mm3": {"Description": "The same, by the Jacobian determinant. Prefer it for statistics.", **_MM3},
    "lesion_mm3": {"Description": "The part of volume_mm3 that lies in the lesion.", **_MM3},
    "spared_mm3": {"Description": "The rest of volume_mm3.", **_MM3},
    "thickness_mm": {"Description": "The median cortical thickness of an area, after --cortex.", "Units": "mm"},
    "surface_mm2": {"Description": "An area's surface at mid-thickness, after --cortex.", "Units": "mm^2"},
    "change_percent": {
        "Description": "Of the sub-voxel volume since the first visit, after --longitudinal.",
        "Units": "%",
    },
    "days": {"Description": "Since the first visit, after --longitudinal with dates or ages.", "Units": "d"},
    "brain_mm3": {"Description": "The volume of the whole brain.", **_MM3},
    "brain_lesion_mm3": {"Description": "The volume of the whole lesion, as found or given.", **_MM3},
    "caveat": {"Description": "Words against this row, with spaces between.", "Words": _CAVEATS},
    "thickness_caveat": {"Description": "Words against its thickness.", "Words": _THICKNESS_CAVEATS},
    "verdict": {
        "Description": "The automatic quality check of the scan.",
        "Levels": {"pass": "within all limits", "warn": "look at the report", "fail": "do not use"},
    },
    "rating": {
        "Description": "What a person made of the scan's result. Rejected scans keep their rows.",
        "Levels": {"accepted": "accepted in review", "rejected": "rejected in review; `group` leaves it out"},
    },
    "review_note": {"Description": "The note that came with the rating."},
    "atlas": {"Description": "The atlas and its version."},
}


def trait_columns(members: Sequence[CohortMember]) -> dict[str, str]:
    """By a trait's own name, its column here. They differ only where one of ours has that name."""
    columns: dict[str, str] = {}
    for name in dict.fromkeys(name for one in members for name in one.scan.traits):
        column = name
        while column in COLUMNS or column in columns.values():
            column = f"participant_{column}"
        columns[name] = column
    return columns


def _trait_values(cells: Sequence[str], table: Sequence[Sequence[str]]) -> list[Any]:
    """Numbers get a decimal point, and no apostrophe before a sign. Other text, as an ID with its zeros, stays."""
    cells = ["" if cell in (MISSING, "NaN", "nan") else cell for cell in cells]
    if all(map(is_number, filter(None, cells))):
        with suppress(InputError):
            numbers = read_numbers(cells, table, "")
            return [
                cell or None if number is None or cell.replace(".", "", 1).isdecimal() else Decimal(f"{number:.15g}")
                for cell, number in zip(cells, numbers, strict=True)
            ]
    return [cell or None for cell in cells]


def measure_rows(members: Sequence[CohortMember], changes: Sequence[Row]) -> list[Row]:
    """`changes` are the rows of the cohort's change.tsv."""
    columns = trait_columns(members)
    cells = {column: [one.scan.traits.get(name, "") for one in members] for name, column in columns.items()}
    traits = {column: _trait_values(own, list(cells.values())) for column, own in cells.items()}
    changed = {(row["visit"], row["layer"], row["index"]): row for row in changes}
    rows = []
    for number, member in enumerate(members):
        if not (run := member.run):
            continue
        name, thicknesses = member.scan.name, _thicknesses(member)
        of_scan = {
            "participant_id": member.scan.animal,
            "session": entity(name, "ses"),
            "scan": name,
            "brain_mm3": run.brain_mm3,
            "brain_lesion_mm3": None if run.predates_search else run.lesion_mm3,
            "verdict": member.verdict,
            "rating": member.rating,
            "review_note": member.note,
            "atlas": run.atlas.title,
        }
        for row in member.volumes:
            cortex = thicknesses.get((row["layer"], row["index"]), {})
            change = changed.get((name, row["layer"], row["index"]), {})
            marks = {CUT: row["cut"] == "yes", "outlier": row["outlier"], OUTDATED: member.is_outdated}
            words = [*row["caveat"].split(), *(word for word in marks if marks[word])]
            words += [word for word in change.get("caveat", "").split() if word in (UNLIKE, TWO_ANIMALS, OUTDATED)]
            own = (
                row
                | of_scan
                | {
                    "thickness_mm": cortex.get("thickness_mm"),
                    "surface_mm2": cortex.get("surface_mm2"),
                    "change_percent": change.get("change_percent"),
                    "days": None if change.get("years") is None else round(change["years"] * DAYS["y"], 1),
                    "caveat": " ".join(dict.fromkeys(words)),
                    "thickness_caveat": cortex.get("caveat"),
                }
            )
            ours = {column: None if own[column] == "" else own[column] for column in COLUMNS}
            rows.append(ours | {column: values[number] for column, values in traits.items()})
    return rows


def _thicknesses(member: CohortMember) -> dict[tuple[str, int], Row]:
    is_there = member.run and THICKNESS_TABLE in member.run.files and member.file(THICKNESS_TABLE).is_file()
    rows = typed_rows(read_text(member.file(THICKNESS_TABLE))) if is_there else []
    entry = member.run.entry(CORTEX_PART.key, CortexEntry) if member.run else None
    words = doubts_in(entry.warnings) if entry else []
    return {
        (row["layer"], row["index"]): row | {"caveat": " ".join([*row.get("caveat", "").split(), *words])}
        for row in rows
    }


def measures_files(rows: Sequence[Row], traits: Mapping[str, str], descriptions: Mapping[str, Any]) -> dict[str, bytes]:
    """`traits` are from `trait_columns`, and `descriptions` are participants.json's."""
    sidecar = dict(COLUMNS)
    for name, column in traits.items():
        given = descriptions.get(name)
        sidecar[column] = {"Description": f"The study's own column {name}."} | (
            given if isinstance(given, dict) else {}
        )
    table = tsv.format_table(rows, list(sidecar), MISSING)
    return {MEASURES: table.encode("utf-8", "replace"), SIDECAR: encode_json(sidecar)}


def plain_numbers(rows: Sequence[Row]) -> list[Row]:
    """With floats in the study's own columns of numbers, as R and pandas would read them."""
    traits = [column for column in rows[0] if column not in COLUMNS] if rows else []
    numeric = [
        one for one in traits if all(_NUMBER.fullmatch(str(cell)) for cell in {row[one] for row in rows} - {None})
    ]
    return [row | {one: float(row[one]) for one in numeric if row[one] is not None} for row in rows]
