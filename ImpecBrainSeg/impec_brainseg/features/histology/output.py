"""The folder that a reconstruction is written to."""

import os
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any

from ...core.drawing.pictures import encoded
from ...errors import InputError
from ...io.files import encode_json
from ...io.images import nifti
from ...io.places import check_length, check_new_file
from ...io.staging import publish, recover
from ...io.tables.tsv import format_table
from ...progress import Advance
from .corrections import COLUMNS, Correction, read_corrections
from .images import label_image, labels_on, overlay, stack
from .page import sections_page
from .reconstruction import Reconstruction
from .verdict import LEFT_OUT, MISSING, numbers

FORMAT = 1
RECORD, REPORT, STACK = "sections.json", "report.html", "stack.nii.gz"
CORRECTIONS = "corrections.tsv"  # The user's to fill in, so it is never replaced.
_TABLES = ("sections", "labels", "points", "counts")
_LABELS, _OVERLAY = "labels/{}_dseg.png", "overlays/{}_outlines.jpg"


def check_output(folder: Path, overwrite: bool, photographs: Iterable[Path] = ()) -> list[str]:
    """Refuse a folder that cannot take a reconstruction. Returns the files of the one that it would replace."""
    check_length(folder, [_OVERLAY.format(path.stem) for path in photographs])
    recover(folder)
    names = [RECORD, REPORT, STACK, *(f"{table}.tsv" for table in _TABLES)]
    for pattern in (_LABELS, _OVERLAY):
        names += [path.relative_to(folder).as_posix() for path in folder.glob(pattern.format("*"))]
    for name in names:
        check_new_file(folder / name, overwrite)
    return names


def unused_corrections(folder: Path, given: Path | None, paths: Sequence[Path]) -> str:
    """A warning, if the user filled in the folder's table and did not give it."""
    table = folder / CORRECTIONS
    try:
        if given or not table.is_file() or set(read_corrections(table, paths).values()) <= {Correction()}:
            return ""
    except InputError:
        return f"{table} is not a table of these photographs, and was not used. Delete it to get a new one."
    return f"{table} has corrections that were not used. Give it as --corrections."


def summary(record: Mapping[str, Any], rows: Sequence[dict[str, Any]]) -> list[str]:
    cut, side, mirrored, order = (record[key] for key in ("cut", "hemisphere", "mirrored", "order"))
    shrinkage = ", ".join(f"{value:.0f} % in {axis}" for axis, value in cut["shrinkage_percent"].items())
    lines = [
        f"The order is from {order['source']}. A step of {order['step']} is taken as {record['spacing_mm']:g} mm.",
        *([f"The anatomy is read from channel {record['channel']}. See --channel."] if record["channel"] else []),
        f"The series runs {cut['direction']}. Its planes lean backwards by {cut['top_backwards_degrees']} degrees "
        f"at the top, and by {cut['left_backwards_degrees']} at the left.",
        f"Shrinkage against the guide: {shrinkage}.",
        f"The hemisphere is taken to be the {side}; the photographs cannot confirm it."
        if side
        else f"With the brain's top up, the animal's left is taken to be on the picture's "
        f"{'right' if mirrored else 'left'}; the photographs cannot confirm it. See --mirrored.",
    ]
    lists = {
        "Missing": numbers(rows, "state", MISSING),
        "Left out": numbers(rows, "state", LEFT_OUT),
        "Flipped back": numbers(rows, "flipped", "yes"),
        "A flip cannot be known in": numbers(rows, "flipped", "unknown"),
    }
    return lines + [f"{title}: {', '.join(found)}." for title, found in lists.items() if found]


def write_folder(
    found: Reconstruction,
    record: dict[str, Any],
    tables: Mapping[str, Sequence[dict[str, Any]]],
    corrections: Sequence[dict[str, Any]],
    folder: Path,
    overwrite: bool,
    advance: Advance,
) -> None:
    layer = found.guide.layers[record["layer"]]
    files, overlays = {STACK: nifti.encode(stack(found))}, {}
    for done, section in enumerate(found.sections):
        advance(done / len(found.sections))
        labels, stem = labels_on(found, section, layer), section.photograph.path.stem
        files[_LABELS.format(stem)] = encoded(label_image(section, labels))
        files[_OVERLAY.format(stem)] = overlays[section.slot.number] = encoded(overlay(section, labels, layer), "JPEG")
    for name, rows in {**tables, "labels": [vars(label) for label in layer.table]}.items():
        files[f"{name}.tsv"] = format_table(rows, list(rows[0])).encode("utf-8", "replace")
    if not os.path.lexists(folder / CORRECTIONS):
        files[CORRECTIONS] = format_table(corrections, COLUMNS, "").encode("utf-8", "replace")
    files[REPORT] = sections_page(record, tables["sections"], overlays)
    files[RECORD] = encode_json(record)
    publish(folder, files, lambda: check_output(folder, overwrite))
