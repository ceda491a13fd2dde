"""What `longitudinal` writes."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path, PurePosixPath, PureWindowsPath
from typing import Any

from ...core.result.folder import check_output
from ...core.result.layout import RUN
from ...errors import InputError
from ...io.files import check_format, encode_json, parse_json, read_text
from ...io.places import check_writable
from ...io.staging import publish, recover, wait_for_writers
from ...io.tables import tsv
from ..parts import replacing
from .change import CHANGE_COLUMNS, change_map
from .pipeline import TEMPLATE, LongitudinalFit
from .report import change_page

FORMAT = 1
RECORD, CHANGE_TABLE, CHANGE_REPORT = "longitudinal.json", "change.tsv", "report.html"


def change_file(visit: str) -> str:
    return f"{visit}_change.nii.gz"


def animal_files(
    fitted: LongitudinalFit, rows: Sequence[Mapping[str, Any]], places: Sequence[str] = ()
) -> dict[str, bytes]:
    """By path, with the record last. `places` are the visits' folders."""
    names = [visit.files.name for visit in fitted.visits]
    places = places or _usual_places(fitted)
    files: dict[str, bytes] = {}
    for place, subject in zip([TEMPLATE, *places], [fitted.template, *fitted.visits], strict=True):
        files |= {f"{place}/{subject.files.name}_{suffix}": data for suffix, data in subject.files.files.items()}
    maps = [change_map(fitted, number) for number in range(1, len(names))]
    files |= {
        change_file(name): fitted.visits[0].files.encoder.image(one) for name, one in zip(names[1:], maps, strict=True)
    }
    files[CHANGE_TABLE] = tsv.format_table(rows, CHANGE_COLUMNS).encode()
    files[CHANGE_REPORT] = change_page(fitted.visits, rows, maps, fitted.notes)
    visits = [{"name": name, "folder": place} for name, place in zip(names, places, strict=True)]
    return files | {
        RECORD: encode_json({"format": FORMAT, "visits": visits, "warnings": fitted.notes, "files": list(files)})
    }


def read_record(folder: Path) -> dict[str, Any]:
    wait_for_writers(folder)
    record = parse_json(read_text(folder / RECORD), str(folder / RECORD))
    check_format(record, FORMAT, str(folder / RECORD))
    listed = record.get("files")
    if not isinstance(listed, list) or any(
        PureWindowsPath(one).anchor or ".." in PureWindowsPath(one).parts for one in listed
    ):
        raise InputError(f"{folder / RECORD} is damaged. Move it away, and run `longitudinal` again.")
    return record


def notes_in(folder: Path) -> list[str]:
    """The warnings on the animal's visits that a folder holds, if it holds any."""
    return list(read_record(folder).get("warnings", ())) if (folder / RECORD).is_file() else []


def check_animal_output(folder: Path, overwrite: bool) -> list[str]:
    """Returns the files of the earlier run."""
    check_writable(folder)
    recover(folder)
    if not (folder / RECORD).exists():
        return []
    if not overwrite:
        raise InputError(f"{folder} already holds an animal's visits. Add --overwrite, or choose another folder.")
    return [*read_record(folder)["files"], RECORD]


def over_earlier(
    fitted: LongitudinalFit, folder: Path, places: Sequence[str] = ()
) -> tuple[LongitudinalFit, list[str]]:
    """With each visit's frame and CT from the run that is in the folder, and what to tell the user."""
    visits, notes = [], []
    for visit, place in zip(fitted.visits, places or _usual_places(fitted), strict=True):
        files, own = replacing(visit, folder / place)
        visits.append(visit.with_files(files))
        notes += own
    return replace(fitted, visits=visits), notes


def _usual_places(fitted: LongitudinalFit) -> list[str]:
    return [f"visits/{visit.files.name}" for visit in fitted.visits]


def write_animal(files: Mapping[str, bytes], folder: Path, overwrite: bool) -> None:
    def replaced() -> list[str]:
        earlier = check_animal_output(folder, overwrite)
        for run_file in {PurePosixPath(name) for name in [*earlier, *files] if name.endswith(f"_{RUN}")}:
            if (folder / run_file).exists():
                own = check_output(folder / run_file.parent, run_file.name.removesuffix(f"_{RUN}"), overwrite)
                earlier += [str(run_file.parent / name) for name in own]
        if foreign := [name for name in files if (folder / name).exists() and name not in earlier]:
            raise InputError(f"{folder / foreign[0]} is in the way. Move it, or choose another folder.")
        return earlier

    publish(folder, files, replaced)
