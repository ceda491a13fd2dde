"""Which animals take part, with which visits. What was rejected in review is left out."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

from ...core.result.folder import read_run, run_file_of
from ...core.result.rating import REJECTED, rating_of, rating_sentence
from ...errors import InputError
from ...io.staging import wait_for_writers
from ..cohort.lists import path_from
from ..cohort.ratings import untaken_ratings
from ..cohort.record import cohort_around, read_cohort
from ..longitudinal.folder import CHANGE_TABLE
from ..longitudinal.pipeline import TEMPLATE
from .design import Design, names_animals
from .independence import animal_key, check_results_differ, check_rows
from .request import CHANGE, IMAGE, VOLUME, GroupRequest
from .timing import Timing, plan_timing
from .visits import StoredVisit, numbered, read_visits, visits_in_rows


@dataclass(frozen=True, eq=False, kw_only=True)
class Roster:
    """`design` has a row for each animal. `images` names its column of those, and `rejected` are sentences."""

    design: Design
    measure: str
    images: str | None
    timing: Timing | None
    rejected: list[str]

    def place(self, number: int) -> Path:
        return path_from(self.design.path, self.design.results[number])


def enrol(design: Design, request: GroupRequest, notes: list[str]) -> Roster:
    places = [path_from(design.path, text) for text in design.results]
    check_results_differ(design)
    notes += [] if request.time else check_rows(design)
    wait_for_writers(*places)
    _check_ratings_taken(places)
    measure, is_followed = _choose_measure(design, places, request)
    images = design.find(request.image_column or IMAGE) if measure == IMAGE else None
    rejected: list[str] = []

    def is_kept(name: str, place: Path) -> bool:
        run = read_run(run_file_of(place))
        rejected.extend([rating_sentence(run, name)] * (rating_of(run) == REJECTED))
        return rating_of(run) != REJECTED

    timing = None
    if is_followed or request.time:
        if is_followed:
            courses = [read_visits(name, place, notes) for name, place in zip(design.results, places, strict=True)]
            named = zip(design.results, places, courses, strict=True)
            courses = [visits * is_kept(name, place / TEMPLATE) for name, place, visits in named]
        else:
            design, courses = _by_animal(design, design.find(request.time or ""), images)
            notes += check_rows(design)
        courses = [[visit for visit in visits if is_kept(visit.name, visit.place)] for visits in courses]
        rows, timing = plan_timing(design.results, courses, request, notes)
    else:
        rows = [number for number, name in enumerate(design.results) if is_kept(name, places[number])]
    if not rows:
        raise InputError(f"No animal is left to compare. {' '.join(rejected)}")
    notes[:0] = [f"Left out: {sentence}" for sentence in rejected]
    return Roster(design=design.rows(rows), measure=measure, images=images, timing=timing, rejected=rejected)


def _check_ratings_taken(places: Sequence[Path]) -> None:
    for folder in filter(None, {cohort_around(place) for place in places}):
        if path := untaken_ratings(folder, read_cohort(folder).scans):
            raise InputError(
                f"{path} has ratings that the results do not, so a rejected animal might be compared. "
                f"Run `impec-brainseg review {folder} --ratings {path}`, or move that file away."
            )


def _choose_measure(design: Design, places: Sequence[Path], request: GroupRequest) -> tuple[str, bool]:
    """And whether the rows are folders of `longitudinal`."""
    followed = [text for text, place in zip(design.results, places, strict=True) if (place / CHANGE_TABLE).is_file()]
    measure = request.measure or (IMAGE if request.image_column else CHANGE if followed else VOLUME)
    if followed and (measure == IMAGE or request.time):
        raise InputError(f"{followed[0]} holds several visits. List each in a row of its own, and add --time COLUMN.")
    others = [text for text in design.results if text not in followed]
    if others and (followed or (measure == CHANGE and not request.time)):
        raise InputError(
            f"{others[0]} has no {CHANGE_TABLE}. For change, list folders that `longitudinal` wrote, or each visit's "
            "result with --time COLUMN."
        )
    if not (followed or request.time) and (request.over_time or request.change_as):
        raise InputError("--over-time and --change-as need visits: folders of `longitudinal`, or --time COLUMN.")
    if measure in (VOLUME, CHANGE):
        measure = CHANGE if followed else VOLUME
    return measure, bool(followed)


def _by_animal(design: Design, time: str, images: str | None) -> tuple[Design, list[list[StoredVisit]]]:
    """From a row for each visit to one for each animal, which is that of its first visit."""
    column = next((name for name, cells in design.columns.items() if names_animals(name, cells)), None)
    if column is None or column == time:
        raise InputError(f"{design.path.name} does not say whose visit each row is. Add a column `animal`.")
    rows: dict[object, list[int]] = {}
    for number, cell in enumerate(design.filled(column)):
        rows.setdefault(animal_key(cell), []).append(number)
    visits = visits_in_rows(design, time, images)
    courses = [sorted(own, key=lambda number: visits[number].rank) for own in rows.values()]
    for own in courses:
        if len({visits[number].rank for number in own}) < len(own):
            animal = design.columns[column][own[0]]
            raise InputError(f"{design.path.name} has two rows for {animal} at one {time}. Keep one.")
    varying = {name for name in design.columns for own in courses if design.differs(name, own)} - {column}
    outdated = {design.results[own[0]] for own in courses if any(design.results[one] in design.outdated for one in own)}
    firsts = replace(design, varying=varying | {time}, outdated=outdated).rows([own[0] for own in courses])
    return firsts, [numbered([visits[number] for number in own]) for own in courses]
