"""`longitudinal`."""

from __future__ import annotations

import os
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from ..core.atlas.store import AtlasSource
from ..core.options import DEFAULT_ATLAS, Options
from ..core.preparation.inputs import SegmentRequest
from ..core.preparation.scans import scan_name
from ..core.result.files import typed_rows
from ..errors import InputError
from ..features.atlas_making.builtin import atlas_store
from ..features.longitudinal.change import change_map, change_rows
from ..features.longitudinal.folder import (
    CHANGE_REPORT,
    CHANGE_TABLE,
    animal_files,
    change_file,
    check_animal_output,
    over_earlier,
    read_record,
    write_animal,
)
from ..features.longitudinal.order import order_notes
from ..features.longitudinal.pipeline import TEMPLATE, LongitudinalFit, fit_longitudinal
from ..features.longitudinal.report import FULL_SCALE, has_yearly_rates
from ..features.longitudinal.times import years_of
from ..io.files import read_text
from ..io.images.opening import ImageSource, open_image
from ..io.points.landmarks import LandmarkSource
from ..numerics.deferred import sitk
from ..numerics.grid import Volume
from ..numerics.threads import use_threads
from ..progress import Progress, silent
from .base import Place
from .messages import announce
from .result import Result, load_result
from .rows import Rows
from .segmenting import check_result_paths


class Longitudinal:
    """Made by `longitudinal`. `visits` are results in the order given, and `template` is that of their mean."""

    def __init__(self, fitted: LongitudinalFit, years: Sequence[float] | None) -> None:
        self._fitted = fitted
        self.visits = [Result(subject) for subject in fitted.visits]
        self.template = Result(fitted.template)
        self.change = Rows(change_rows(fitted, years))
        self.warnings: list[str] = list(fitted.notes)
        announce(*(f"{visit.name}: {note}" for visit in self.visits for note in visit.warnings), *self.warnings)

    def _repr_html_(self) -> str:
        return self.change._repr_html_()

    def change_map(self, visit: int = -1) -> sitk.Image:
        """The local change in percent since the first visit, on that visit's grid.

        Args:
            visit: The later one's place in `visits`.
        """
        with use_threads(None):
            return change_map(self._fitted, visit).padded_to(self._fitted.visits[0].files.grid).image()

    def save(self, folder: Place, overwrite: bool = False) -> Path:
        """Write the folder, whole or not at all. Returns the path of change.tsv.

        Args:
            folder: For the table, the report, and a result for each visit.
            overwrite: Replace an earlier run's. A visit of the same name and scan keeps its frame and its CT.
        """
        with use_threads(None):
            fitted, notes = over_earlier(self._fitted, Path(folder)) if overwrite else (self._fitted, [])
            write_animal(animal_files(fitted, self.change), Path(folder), overwrite)
        if not announce(*notes):
            self.warnings += notes
        return Path(folder) / CHANGE_TABLE


def longitudinal(
    scans: Sequence[ImageSource],
    atlas: AtlasSource = DEFAULT_ATLAS,
    *,
    names: Sequence[str] | None = None,
    dates: Sequence[object] | None = None,
    ages: Sequence[str] | None = None,
    landmarks: Sequence[LandmarkSource | None] | None = None,
    lesions: Sequence[ImageSource | None] | None = None,
    progress: Progress | None = None,
    **options: Any,
) -> Longitudinal:
    """Measure the change over one animal's scans, from the first. Nothing is written until `Longitudinal.save`.

    Each list has an item for each scan.

    Args:
        scans: Two or more, as `segment` takes them.
        atlas: A name, a folder, or what `load_atlas` returned.
        names: Of the visits. By default the files'.
        dates: As "2025-03-31", or dates. They give rates.
        ages: Or ages with their unit, as "90d", "12w", "18m" or "2y".
        landmarks: As in `segment`, with None for a scan that has none.
        lesions: Masks, likewise.
        progress: Called with a stage and the fraction done. It cancels by raising.
        options: As in `segment`.
    """
    if isinstance(scans, str | os.PathLike | sitk.Image):
        raise InputError("Give a list of two scans or more.")
    years, count = years_of(len(scans), dates, ages), len(scans)
    if any(one is not None and len(one) != count for one in (names, landmarks, lesions)):
        raise InputError(f"Names, landmarks and lesions need an item for each of the {count} scans.")
    requests = [
        SegmentRequest(
            scan=scan,
            landmarks=None if landmarks is None else landmarks[number],
            atlas=atlas,
            lesion=None if lesions is None else lesions[number],
            name=name,
            options=Options(**options),
        )
        for number, (scan, name) in enumerate(zip(scans, names or _names(scans), strict=True))
    ]
    fitted = fit_longitudinal(requests, atlas_store(), progress or silent)
    notes = order_notes([visit.files.name for visit in fitted.visits], years)
    return Longitudinal(replace(fitted, notes=[*notes, *fitted.notes]), years)


def check_longitudinal_output(
    folder: Path,
    overwrite: bool,
    scans: Sequence[ImageSource] = (),
    names: Sequence[str] | None = None,
    atlas: AtlasSource | None = None,
) -> Path:
    """Refuse now a folder that `Longitudinal.save` would refuse. Returns where its report will be."""
    visits = [scan_name("", name) for name in names or _names(scans)]
    check_result_paths(folder, [f"{TEMPLATE}/{TEMPLATE}", *(f"visits/{name}/{name}" for name in visits)], atlas)
    check_animal_output(folder, overwrite)
    return folder / CHANGE_REPORT


@dataclass(frozen=True, eq=False, kw_only=True)
class SavedChange:
    """`change_map` is up to the last visit, in percent, and the report shows it up to `full_scale`."""

    visits: list[Result]
    rows: Rows
    has_yearly_rates: bool
    warnings: list[str]
    change_map: Volume
    full_scale: float
    report: bytes


def load_change(folder: Path) -> SavedChange:
    """What `Longitudinal.save` wrote."""
    record = read_record(folder)
    rows = Rows(typed_rows(read_text(folder / CHANGE_TABLE)))
    return SavedChange(
        visits=[load_result(folder / visit["folder"]) for visit in record["visits"]],
        rows=rows,
        has_yearly_rates=has_yearly_rates(rows),
        warnings=record["warnings"],
        change_map=open_image(folder / change_file(record["visits"][-1]["name"])).volume(),
        full_scale=FULL_SCALE,
        report=(folder / CHANGE_REPORT).read_bytes(),
    )


def _names(scans: Sequence[ImageSource]) -> list[str]:
    """The scans' own; where those are the same, with their folders', or else with their numbers."""
    own = [scan_name(scan) for scan in scans]
    folders = [Path(os.path.abspath(one)).parent.name if isinstance(one, str | os.PathLike) else "" for one in scans]
    with_folders = [f"{folder}_{name}" for folder, name in zip(folders, own, strict=True)]
    numbered = [f"{name}_{number}" for number, name in enumerate(own, 1)]
    return next(names for names in (own, with_folders, numbered) if len({*map(str.casefold, names)}) == len(scans))
