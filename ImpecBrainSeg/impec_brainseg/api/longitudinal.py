"""`longitudinal`."""

from __future__ import annotations

import os
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from ..core.atlas.store import AtlasSource
from ..core.options import DEFAULT_ATLAS, Options
from ..core.preparation.inputs import SegmentRequest
from ..core.preparation.scans import scan_name
from ..errors import InputError
from ..features.atlas_making.builtin import atlas_store
from ..features.longitudinal.change import change_map, change_rows
from ..features.longitudinal.folder import CHANGE_TABLE, animal_files, write_animal
from ..features.longitudinal.pipeline import LongitudinalFit, fit_longitudinal
from ..features.longitudinal.times import years_of
from ..io.images.opening import ImageSource
from ..io.points.landmarks import LandmarkSource
from ..numerics.deferred import sitk
from ..numerics.threads import use_threads
from ..progress import Progress, silent
from .result import Result


class Longitudinal:
    """Made by `longitudinal`. `visits` are results in the order given, and `template` is that of their mean."""

    def __init__(self, fitted: LongitudinalFit, years: Sequence[float] | None) -> None:
        self._fitted = fitted
        self.visits = [Result(subject) for subject in fitted.visits]
        self.template = Result(fitted.template)
        self.change: list[dict[str, Any]] = change_rows(fitted, years)
        self.warnings: list[str] = list(fitted.notes)

    def change_map(self, visit: int = -1) -> sitk.Image:
        """On the first visit's grid, the local change in percent up to the visit at this place in `visits`."""
        with use_threads(None):
            return change_map(self._fitted, visit).padded_to(self._fitted.visits[0].files.grid).image()

    def save(self, folder: str | os.PathLike[str], overwrite: bool = False) -> Path:
        """Write the folder, whole or not at all. Returns the path of change.tsv."""
        with use_threads(None):
            write_animal(animal_files(self._fitted, self.change), Path(folder), overwrite)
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

    Each list has an item for each scan. `ages` carry their unit, as "18m". The rest is as in `segment`.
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
    return Longitudinal(fit_longitudinal(requests, atlas_store(), progress or silent), years)


def _names(scans: Sequence[ImageSource]) -> list[str]:
    """The scans' own; where those are the same, with their folders', or else with their numbers."""
    own = [scan_name(scan) for scan in scans]
    folders = [Path(os.path.abspath(one)).parent.name if isinstance(one, str | os.PathLike) else "" for one in scans]
    with_folders = [f"{folder}_{name}" for folder, name in zip(folders, own, strict=True)]
    numbered = [f"{name}_{number}" for number, name in enumerate(own, 1)]
    return next(names for names in (own, with_folders, numbered) if len({*map(str.casefold, names)}) == len(scans))
