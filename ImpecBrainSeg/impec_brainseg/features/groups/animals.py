"""The design's results, read one at a time, and checked for being comparable."""

import hashlib
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from itertools import combinations
from pathlib import Path

import numpy as np

from ...core.atlas.store import Store
from ...core.labelling.volumes import ABSENT, PARTIAL
from ...core.quality.verdict import FAIL
from ...core.result.caveats import CUT
from ...core.result.files import ResultFiles
from ...core.result.folder import read_result
from ...core.result.layout import ERROR
from ...core.result.record import MEAN_SCAN, VISIT_KEY, RunRecord
from ...core.result.subject import Subject
from ...errors import InputError
from ...io.staging import wait_for_writers
from ...numerics.grid import Array, Volume
from ...progress import Advance
from ..cohort.lists import path_from
from ..longitudinal.folder import CHANGE_TABLE, notes_in
from ..longitudinal.pipeline import TEMPLATE
from . import measures
from .design import Design
from .independence import Origin, check_independent
from .lesions import count_lesions, lesion_in_atlas, overlap_grid
from .measures import Key, Values
from .request import CHANGE, IMAGE, SPARED, THICKNESS, VOLUME, GroupRequest
from .visits import Span, choose_spans, read_visits

SAME_SCAN_SHARE = 0.9  # Of the labels, within a thousandth. Fresh noise on one scan leaves far fewer so alike.


@dataclass(frozen=True, eq=False, kw_only=True)
class Animal:
    """`runs` are the records of its result and, for change, of the two visits of its `span`.

    `marks` are the words against each label, and `notes` the warnings on its visits.
    """

    name: str
    runs: list[RunRecord]
    values: Values
    marks: dict[Key, set[str]]
    notes: list[str]
    span: Span | None
    origin: Origin
    log_jacobian: Array | None
    is_aligned: bool = False

    @property
    def scanned(self) -> list[RunRecord]:
        """Without the mean of its visits, whose voxels and options are not the user's."""
        return self.runs[1:] or self.runs

    @property
    def incomplete(self) -> set[Key]:
        return {key for key, words in self.marks.items() if words & {CUT, ABSENT, PARTIAL}}

    def has_verdict(self, verdict: str) -> bool:
        return any(run.quality.verdict == verdict for run in self.runs)


@dataclass(frozen=True, eq=False)
class StudySample:
    """`first` stands for the atlas. `mask` has the voxels of the animals' log Jacobians, if they are wanted.

    `lesions` counts the animals that have one at each place. For change, it is at their last visits.
    """

    animals: list[Animal]
    first: Subject
    mask: Volume | None
    notes: list[str]
    lesions: Volume | None

    @property
    def injured(self) -> list[str]:
        return [one.name for one in self.animals if one.runs[-1].lesion_mm3]


def choose_measure(design: Design, request: GroupRequest) -> str:
    wait_for_writers(*(path_from(design.path, text) for text in design.results))
    longitudinal = [text for text in design.results if (path_from(design.path, text) / CHANGE_TABLE).is_file()]
    measure = request.measure or (IMAGE if request.image_column else CHANGE if longitudinal else VOLUME)
    if measure == CHANGE and (others := [text for text in design.results if text not in longitudinal]):
        raise InputError(f"{others[0]} has no {CHANGE_TABLE}. For change, list folders that `longitudinal` wrote.")
    if measure != CHANGE and longitudinal:
        raise InputError(
            f"{longitudinal[0]} holds several visits. For {measure}, list its template or one of its visits."
        )
    return measure


def read_sample(
    design: Design, measure: str, images: str | None, voxelwise: bool, store: Store, advance: Advance
) -> StudySample:
    def subject_at(place: Path) -> Subject:
        return Subject(read_result(place / TEMPLATE if measure == CHANGE else place), store, takes_atlas=False)

    names, places, notes = design.results, [path_from(design.path, text) for text in design.results], list[str]()
    followed = zip(names, places, strict=True) if measure == CHANGE else ()
    visits = [read_visits(name, place, notes) for name, place in followed]
    spans = choose_spans(names, visits, notes) if visits else []
    first = subject_at(places[0])
    mask = measures.analysis_mask(first) if voxelwise else None
    animals: list[Animal] = []
    lesions: list[Array] = []
    for number, (name, place) in enumerate(zip(names, places, strict=True)):
        subject = subject_at(place)
        _check_atlas(name, subject, names[0], first)
        image = path_from(design.path, design.filled(images)[number]) if images else None
        if spans:
            animals.append(_over_time(name, place, subject, spans[number], mask))
        else:
            animals.append(_seen_once(name, place, subject, measure, image, mask))
        notes += [f"{name}: {note}" for note in subject.notes]
        if animals[-1].runs[-1].lesion_mm3:
            last = read_result(spans[number].last.run_file) if spans else subject.files
            lesions.append(lesion_in_atlas(last, overlap_grid(first)))
        advance((number + 1) / len(places))
    if failed := ", ".join(one.name for one in animals if one.has_verdict(FAIL)):
        raise InputError(f"The quality check failed for {failed}. Segment again with landmarks, or remove those rows.")
    if aligned := sum(one.is_aligned for one in animals):
        notes.append(f"The images of {aligned} of {len(animals)} animals are read with their stored alignments.")
    notes += check_independent(design, [one.origin for one in animals])
    if measure == VOLUME:
        notes += _copies(animals)
        notes += ["A label's volume includes its part in a lesion. For what is left, use --measure spared."] * bool(
            lesions
        )
    return StudySample(animals, first, mask, notes, count_lesions(lesions, overlap_grid(first)) if lesions else None)


def _copies(animals: Sequence[Animal]) -> list[str]:
    """A scan that was saved anew has another checksum, but the same volumes."""
    volumes = [list(one.values.get(measures.COUNTED, {}).values()) for one in animals]
    return [
        f"{one.name} and {other.name} have the same volumes, as two copies of one scan would. Check them."
        for (one, own), (other, theirs) in combinations(zip(animals, volumes, strict=True), 2)
        if len(own) == len(theirs) > 1 and np.isclose(own, theirs, rtol=1e-3).mean() > SAME_SCAN_SHARE
    ]


def _seen_once(
    name: str, place: Path, subject: Subject, measure: str, image: Path | None, mask: Volume | None
) -> Animal:
    files, checksum, is_aligned = subject.files, "", False
    if image:
        values, checksum, is_aligned = measures.image_means(subject, image)
    elif measure == SPARED:
        values = measures.spared_volumes(files, place)
    else:
        values = measures.thicknesses(files, place) if measure == THICKNESS else measures.volumes(files)
    above = place.absolute().parents[:3] if _is_followed(files.record) else ()
    return Animal(
        name=name,
        runs=[files.record],
        values=values,
        marks=measures.label_marks(files, of_thickness=measure == THICKNESS and not image),
        notes=[note for folder in above for note in notes_in(folder)],
        span=None,
        origin=_origin(place, [files], checksum),
        log_jacobian=measures.log_jacobian(files, mask) if mask else None,
        is_aligned=is_aligned,
    )


def _over_time(name: str, folder: Path, template: Subject, span: Span, mask: Volume | None) -> Animal:
    first, last = read_result(span.first.run_file), read_result(span.last.run_file)
    results = (template.files, first, last)
    return Animal(
        name=name,
        runs=[files.record for files in results],
        values=span.values,
        marks=_joined([span.first.marks, span.last.marks, *map(measures.label_marks, results)]),
        notes=notes_in(folder),
        span=span,
        origin=_origin(folder, results),
        log_jacobian=measures.log_jacobian(last, mask) - measures.log_jacobian(first, mask) if mask else None,
    )


def _joined(marks: Iterable[Mapping[Key, set[str]]]) -> dict[Key, set[str]]:
    joined: dict[Key, set[str]] = {}
    for key, words in (item for one in marks for item in one.items()):
        joined.setdefault(key, set()).update(words)
    return joined


def _is_followed(run: RunRecord) -> bool:
    return VISIT_KEY in run.entries or run.input.file == MEAN_SCAN


def _origin(place: Path, results: Sequence[ResultFiles], image: str = "") -> Origin:
    """The visits of one run of `longitudinal` and their mean share a map of error, wherever they are moved to."""
    last, runs = results[-1], [one.record for one in results]
    error_map = last.files.get(ERROR) if _is_followed(last.record) else None
    return Origin(
        place=place,
        result_name=last.name,
        scans={(run.input.sha256, run.options.series, run.options.volume) for run in runs if run.input.sha256},
        followed=hashlib.sha256(error_map).hexdigest() if error_map else "",
        image=image,
    )


def _check_atlas(name: str, subject: Subject, first_name: str, first: Subject) -> None:
    """Two installs of a built-in version may differ in a few voxels, and are one atlas by its seal."""
    own, other = subject.files.record.atlas, first.files.record.atlas
    if (own.name, own.version, own.layers) == (other.name, other.version, other.layers):
        return
    if not subject.sealed_version or subject.sealed_version != first.sealed_version:
        raise InputError(
            f"{name} ({own.title}) and {first_name} ({other.title}) were made with different atlases, or versions of "
            "one. Segment all scans with the same --atlas."
        )
