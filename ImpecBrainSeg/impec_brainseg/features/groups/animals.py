"""The design's results, read one at a time, and checked for being comparable."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

from ...core.atlas.store import Store
from ...core.result.folder import read_result
from ...core.result.layout import RUN
from ...core.result.record import RunRecord
from ...core.result.subject import Subject
from ...errors import InputError
from ...io.staging import wait_for_writers
from ...numerics.grid import Array, Volume
from ...progress import Advance
from ..cohort.lists import path_from
from ..longitudinal.folder import CHANGE_TABLE, read_record
from . import measures
from .design import Design
from .measures import Key, Values
from .request import CHANGE, IMAGE, THICKNESS, VOLUME, GroupRequest


@dataclass(frozen=True, eq=False, kw_only=True)
class Animal:
    """`runs` are the records of its result and, for change, of its first and last visit."""

    name: str
    runs: list[RunRecord]
    values: Values
    incomplete: set[Key]
    years: float | None
    log_jacobian: Array | None


@dataclass(frozen=True, eq=False)
class StudySample:
    """`first` stands for the atlas. `mask` has the voxels of the animals' log Jacobians, if they are wanted."""

    animals: list[Animal]
    first: Subject
    mask: Volume | None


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
        return Subject(read_result(place / "template" if measure == CHANGE else place), store)

    places = [path_from(design.path, text) for text in design.results]
    first = subject_at(places[0])
    mask = measures.analysis_mask(first) if voxelwise else None
    animals: list[Animal] = []
    for number, (name, place) in enumerate(zip(design.results, places, strict=True)):
        subject = subject_at(place)
        _check_result(name, subject.files.record, first.files.record, animals)
        image = path_from(design.path, design.filled(images)[number]) if images else None
        if measure == CHANGE:
            animals.append(_over_time(name, place, subject, mask))
        else:
            animals.append(_seen_once(name, subject, _label_values(subject, place, measure, image), mask))
        advance((number + 1) / len(places))
    _check_animals(animals)
    return StudySample(animals, first, mask)


def _label_values(subject: Subject, place: Path, measure: str, image: Path | None) -> Values:
    if image:
        return measures.image_means(subject, image)
    return measures.thicknesses(subject.files, place) if measure == THICKNESS else measures.volumes(subject.files)


def _seen_once(name: str, subject: Subject, values: Values, mask: Volume | None) -> Animal:
    files = subject.files
    return Animal(
        name=name,
        runs=[files.record],
        values=values,
        incomplete=measures.incomplete_labels(files),
        years=None,
        log_jacobian=measures.log_jacobian(files, mask) if mask else None,
    )


def _over_time(name: str, folder: Path, template: Subject, mask: Volume | None) -> Animal:
    values, visits, years = measures.changes(folder)
    if len(visits) < 2:
        raise InputError(f"{name} has fewer than two visits. Remove its row, or run `longitudinal` again.")
    listed = read_record(folder)["visits"]
    first, last = (read_result(folder / one["folder"] / f"{one['name']}_{RUN}") for one in (listed[0], listed[-1]))
    results = (template.files, first, last)
    return Animal(
        name=name,
        runs=[files.record for files in results],
        values=values,
        incomplete=set().union(*map(measures.incomplete_labels, results)),
        years=years,
        log_jacobian=measures.log_jacobian(last, mask) - measures.log_jacobian(first, mask) if mask else None,
    )


def _check_result(name: str, run: RunRecord, first: RunRecord, earlier: list[Animal]) -> None:
    if (run.atlas.name, run.atlas.layers) != (first.atlas.name, first.atlas.layers) or (
        run.atlas.version and run.atlas.title != first.atlas.title
    ):
        raise InputError(
            f"{name} ({run.atlas.title}) and {earlier[0].name} ({first.atlas.title}) were made with different "
            "atlases, or versions of one. Segment all scans with the same --atlas."
        )


def _check_animals(animals: list[Animal]) -> None:
    if failed := _with_verdict(animals, "fail"):
        raise InputError(f"The quality check failed for {failed}. Segment again with landmarks, or remove those rows.")
    owners: dict[tuple[Any, ...], str] = {}
    for animal in animals:
        for run in animal.runs:
            scan = (run.input.sha256, run.options.series, run.options.volume)
            if scan[0] and owners.setdefault(scan, animal.name) != animal.name:
                raise InputError(f"{owners[scan]} and {animal.name} come from the same scan. Remove one of the rows.")


def _with_verdict(animals: list[Animal], verdict: str) -> str:
    return ", ".join(one.name for one in animals if any(run.quality.verdict == verdict for run in one.runs))


def comparability_notes(animals: list[Animal]) -> list[str]:
    """What may pass for an effect."""
    notes = []
    if warned := _with_verdict(animals, "warn"):
        notes.append(f"The quality check warned about {warned}. Look at their reports.")
    provenances = [animal.runs[0].provenance for animal in animals]
    for fact in provenances[0]:
        values = [one[fact] for one in provenances]
        if len(examples := dict(zip(values, animals, strict=True))) > 1:
            named = ", ".join(f"{value} in {animal.name}" for value, animal in examples.items())
            notes.append(f"The results differ in {fact} ({named}). That can pass for an effect.")
    return notes
