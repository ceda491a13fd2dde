"""The animals of a parcellation, and its folder."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from ...core.result.subject import Subject
from ...errors import InputError
from ...io.files import encode_json
from ...io.images import nifti
from ...io.places import check_new_file
from ...io.staging import publish, recover
from ...io.tables import tsv
from ...io.tables.label_tables import format_labels
from .parcellation import Parcellation
from .picture import parts_picture

RECORD, PICTURE = "parts.json", "parts.png"
_SCAN_MAP = "_space-scan_parts.nii.gz"


def check_animals(subjects: Sequence[Subject], layer: str) -> None:
    first = subjects[0].files
    for subject in subjects[1:]:
        if subject.files.record.atlas.layers.get(layer) != first.record.atlas.layers[layer]:
            raise InputError(
                f"{subject.files.name} and {first.name} do not have the same atlas's {layer}. Segment both with one."
            )


def check_output(folder: Path, overwrite: bool) -> None:
    recover(folder)
    check_new_file(folder / RECORD, overwrite)


def scan_files(subjects: Sequence[Subject]) -> list[str]:
    """Results that share a name are told apart by their places in the list."""
    names = [subject.files.name for subject in subjects]
    if len({name.casefold() for name in names}) < len(names):
        names = [f"{place}-{name}" for place, name in enumerate(names, 1)]
    return [name + _SCAN_MAP for name in names]


def write_parts(
    found: Parcellation, subjects: Sequence[Subject], record: Mapping[str, Any], folder: Path, overwrite: bool
) -> None:
    files = {
        name: subject.files.encoder.image(found.in_scan(subject))
        for name, subject in zip(scan_files(subjects), subjects, strict=True)
    }
    files |= {
        "atlas_parts.nii.gz": nifti.encode(found.in_atlas(subjects[0]), subjects[0].atlas_grid),
        "parts.tsv": format_labels(found.table),
        "measures.tsv": tsv.format_table(found.measures, list(found.measures[0])).encode(),
        PICTURE: parts_picture(subjects[0], found),
        RECORD: encode_json(dict(record)),
    }

    def replaced() -> list[str]:
        """An earlier run's maps of other animals would pass for this run's."""
        for name in files:
            check_new_file(folder / name, overwrite)
        return [path.name for path in folder.glob(f"*{_SCAN_MAP}")] if (folder / RECORD).exists() else []

    publish(folder, files, replaced)
