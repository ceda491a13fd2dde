"""Reading one animal of the design: its results, and what is measured in them."""

import hashlib
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from ...core.atlas.store import Store
from ...core.labelling.volumes import ABSENT, PARTIAL
from ...core.result.caveats import CUT
from ...core.result.files import ResultFiles
from ...core.result.folder import read_result
from ...core.result.layout import ATLAS_LABELS, ERROR, REPORT, corrected_file
from ...core.result.record import MEAN_SCAN, VISIT_KEY, RunRecord
from ...core.result.subject import Subject
from ...errors import InputError
from ...numerics.grid import Array
from ..cohort.lists import path_from
from ..longitudinal.folder import CHANGE_TABLE, notes_in
from ..longitudinal.pipeline import TEMPLATE
from . import measures
from .independence import Origin
from .lesions import lesion_in_atlas, overlap_grid
from .measures import Key, Values
from .request import CHANGE, SPARED, THICKNESS, GroupRequest
from .roster import Roster
from .timing import Course
from .vertices import sheet_of, vertex_thickness
from .visits import StoredVisit


@dataclass(frozen=True, eq=False, kw_only=True)
class Animal:
    """`scanned` are the records of its results, and `runs` have that of its visits' mean too. `seen` are their values.

    `marks` are the words against each label, and `notes` the warnings on its visits.
    """

    name: str
    scanned: list[RunRecord]
    runs: list[RunRecord]
    seen: list[Values]
    course: Course | None
    marks: dict[Key, set[str]]
    notes: list[str]
    origin: Origin
    is_aligned: bool
    is_outdated: bool

    @property
    def incomplete(self) -> set[Key]:
        return {key for key, words in self.marks.items() if words & {CUT, ABSENT, PARTIAL}}

    def has_verdict(self, verdict: str) -> bool:
        return any(run.quality.verdict == verdict for run in self.runs)


@dataclass(frozen=True, eq=False, kw_only=True)
class _Reading:
    run: RunRecord
    values: Values
    marks: dict[Key, set[str]]
    origin: Origin
    is_aligned: bool
    notes: list[str]
    log_jacobian: Array
    thickness: Array


class AnimalReader:
    """Keeps of each result only its values, and its rows in the arrays."""

    def __init__(self, roster: Roster, request: GroupRequest, store: Store) -> None:
        self._roster, self._store, timing = roster, store, roster.timing
        first = read_result(timing.courses[0].visits[0].place if timing else roster.place(0))
        self.first = Subject(first, store, takes_atlas=False)
        self.mask = measures.analysis_mask(self.first) if request.voxelwise else None
        has_vertices = request.voxelwise and roster.measure == THICKNESS
        self.sheet = sheet_of(self.first.files, self.first.size_mm, request.smooth) if has_vertices else None
        shape = (len(roster.design.results), len(timing.outcomes) if timing else 1)
        self.log_jacobians = np.empty((*shape, np.count_nonzero(self.mask.array) if self.mask else 0), np.float32)
        self.thicknesses = np.empty((*shape, self.sheet.points.shape[1] if self.sheet else 0), np.float32)
        self.first_thicknesses = np.empty((shape[0], 1, self.thicknesses.shape[2] * bool(timing)), np.float32)
        self.lesions: list[Array] = []

    def _unused(self, run: RunRecord) -> tuple[str, ...]:
        """The images and surfaces that make up most of a result, unless an image is to be read against it."""
        of_seal = (ATLAS_LABELS, corrected_file(run.contrast)) * _is_alike(run, self.first.files.record)
        return () if self._roster.images else (".surf.gii", ".png", REPORT, "_probseg.nii.gz", *of_seal)

    def _subject(self, place: Path) -> Subject:
        return Subject(read_result(place, self._unused), self._store, takes_atlas=False)

    def animal(self, number: int) -> tuple[Animal, list[str]]:
        """And the notes on reading it."""
        roster, design = self._roster, self._roster.design
        name, place = design.results[number], roster.place(number)
        course = roster.timing.courses[number] if roster.timing else None
        image = path_from(design.path, design.filled(roster.images)[number]) if roster.images else None
        visits = course.visits if course else [StoredVisit(name=name, label="", place=place, image=image)]
        is_folder = (place / CHANGE_TABLE).is_file()
        means = [self._subject(place / TEMPLATE)] if is_folder else []
        read = [self._visit(visit, is_last=visit is visits[-1]) for visit in visits]
        for mean in means:
            _check_atlas(name, mean, design.results[0], self.first)
        scanned = [one.run for one in read]
        self._keep_maps(number, course, read)
        above = [place] if is_folder else place.absolute().parents[:3] if _is_followed(scanned[0]) else ()
        is_corrected = roster.measure == CHANGE and _is_followed(means[0].files.record)
        is_corrected &= any(run.edits or VISIT_KEY not in run.entries for run in scanned)
        animal = Animal(
            name=name,
            scanned=scanned,
            runs=[*(mean.files.record for mean in means), *scanned],
            seen=[one.values for one in read],
            course=course,
            marks=_joined([*(measures.label_marks(mean.files) for mean in means), *(one.marks for one in read)]),
            notes=[note for folder in above for note in notes_in(folder)],
            origin=replace(read[-1].origin, place=place, scans=set().union(*(one.origin.scans for one in read))),
            is_aligned=any(one.is_aligned for one in read),
            is_outdated=name in design.outdated or is_corrected,
        )
        return animal, [note for one in read for note in one.notes]

    def _visit(self, visit: StoredVisit, is_last: bool) -> _Reading:
        subject, measure = self._subject(visit.place), self._roster.measure
        _check_atlas(visit.name, subject, self._roster.design.results[0], self.first)
        files, checksum, is_aligned = subject.files, "", False
        if visit.image:
            values, checksum, is_aligned = measures.image_means(subject, visit.image)
        elif measure == CHANGE:
            values = {"": {key: 100 + percent for key, percent in visit.percents.items()}}
        elif measure == SPARED:
            values = measures.spared_volumes(files, visit.place)
        else:
            values = measures.thicknesses(files, visit.place) if measure == THICKNESS else measures.volumes(files)
        if is_last and files.record.lesion_mm3:
            self.lesions.append(lesion_in_atlas(files, overlap_grid(self.first)))
        return _Reading(
            run=files.record,
            values=values,
            marks=_joined([visit.marks, measures.label_marks(files, of_thickness=measure == THICKNESS)]),
            origin=_origin(visit.place, files, checksum),
            is_aligned=is_aligned,
            notes=[f"{visit.name}: {note}" for note in subject.notes],
            log_jacobian=measures.log_jacobian(files, self.mask) if self.mask else np.zeros(0, np.float32),
            thickness=vertex_thickness(files) if self.sheet else np.zeros(0, np.float32),
        )

    def _keep_maps(self, number: int, course: Course | None, read: Sequence[_Reading]) -> None:
        local = np.array([one.log_jacobian for one in read])
        self.log_jacobians[number] = course.change(local) if course else local
        if self.sheet and all(len(one.thickness) == self.thicknesses.shape[2] for one in read):
            thickness = np.array([one.thickness for one in read])
            self.thicknesses[number] = course.change(thickness) if course else thickness
            self.first_thicknesses[number] = thickness[0, : self.first_thicknesses.shape[2]]


def _joined(marks: Iterable[Mapping[Key, set[str]]]) -> dict[Key, set[str]]:
    joined: dict[Key, set[str]] = {}
    for key, words in (item for one in marks for item in one.items()):
        joined.setdefault(key, set()).update(words)
    return joined


def _is_followed(run: RunRecord) -> bool:
    return VISIT_KEY in run.entries or run.input.file == MEAN_SCAN


def _origin(place: Path, files: ResultFiles, image: str) -> Origin:
    """The visits of one run of `longitudinal` and their mean share a map of error, wherever they are moved to."""
    run = files.record
    error_map = files.files.get(ERROR) if _is_followed(run) else None
    return Origin(
        place=place,
        result_name=files.name,
        scans={(run.input.sha256, run.options.series, run.options.volume)} if run.input.sha256 else set(),
        followed=hashlib.sha256(error_map).hexdigest() if error_map else "",
        image=image,
    )


def _is_alike(run: RunRecord, other: RunRecord) -> bool:
    """Whether their atlases have the very same labels."""
    return all(getattr(run.atlas, key) == getattr(other.atlas, key) for key in ("name", "version", "layers"))


def _check_atlas(name: str, subject: Subject, first_name: str, first: Subject) -> None:
    """Two installs of a built-in version may differ in a few voxels, and are one atlas by its seal."""
    own, other = subject.files.record.atlas, first.files.record.atlas
    if _is_alike(subject.files.record, first.files.record):
        return
    if not subject.sealed_version or subject.sealed_version != first.sealed_version:
        raise InputError(
            f"{name} ({own.title}) and {first_name} ({other.title}) were made with different atlases, or versions of "
            "one. Segment all scans with the same --atlas."
        )
