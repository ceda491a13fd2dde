"""Each animal's visits, summed up as one number for each outcome. The animal stays the unit of the analysis."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ...errors import InputError, listed
from ...numerics.grid import Array
from ...numerics.ordering import merged_order
from ..longitudinal.times import DAYS, is_a_year
from .request import AS_PERCENT, AS_RATE, ENDS, SLOPE, VISITS, GroupRequest
from .visits import StoredVisit

SAME_SPAN = 1.25  # The ratio up to which two spans count as one.
MOST_NAMED = 8
Visits = Sequence[StoredVisit]


@dataclass(frozen=True, eq=False)
class Course:
    """The visits that count, from the earliest. `weights` are (outcomes, visits), and NaN for a missed outcome.

    `covered` is how many visits lie from its first to its last.
    """

    visits: Visits
    weights: Array
    covered: int

    def years_to(self, place: int = -1) -> float | None:
        first, last = self.visits[0].years, self.visits[place].years
        return None if first is None or last is None else last - first

    def change(self, values: Array, in_percent: bool = False) -> Array:
        """From (visits, N) values to (outcomes, N). A value is needed only where it has weight."""
        steps = values - values[0]
        if in_percent:
            steps = 100 * steps / np.where(values[0] > 0, values[0], np.nan)
        return np.array([own[own != 0] @ steps[own != 0] for own in self.weights], values.dtype)


@dataclass(frozen=True, eq=False, kw_only=True)
class Timing:
    """`outcomes` name the later visits, or are one empty name. `years` is the median span, if all are dated.

    If it `is_scaled`, each animal's change is that over the median span, had it gone on evenly. `between` are
    the two visits that are compared, if those are not simply each animal's first and last.
    """

    courses: list[Course]
    how: str
    outcomes: Sequence[str] = ("",)
    years: float | None = None
    is_rate: bool = False
    is_scaled: bool = False
    between: tuple[str, str] = ("its first visit", "its last")

    @property
    def days(self) -> str:
        return f"{(self.years or 0) * DAYS['y']:.0f} days"

    def column(self, base: str, in_percent: bool) -> str:
        """The name of what is compared. `base` is that of the measure at one visit."""
        unit = f"{'rate' if self.is_rate else 'change'}{'_percent' * in_percent}"
        per = "_per_year" if self.is_rate else f"_per_{self.days.replace(' ', '_')}" * self.is_scaled
        return "_".join(filter(None, [base, unit + per]))

    @property
    def description(self) -> str:
        """To follow "its"."""
        if self.how == SLOPE:
            per = "per year" if self.is_rate else f"in {self.days if self.years else 'the median span'}"
            return f"least-squares slope over all its visits, as change {per}"
        if self.how == VISITS:
            span = f"its first visit to each later one ({', '.join(self.outcomes)})"
        else:
            span = " to ".join(self.between) + f" (median {self.days})" * bool(self.years)
        return f"change from {span}{', per year' * self.is_rate}{', scaled to that median' * self.is_scaled}"


def plan_timing(
    names: Sequence[str], animals: Sequence[Visits], request: GroupRequest, notes: list[str]
) -> tuple[list[int], Timing | None]:
    """The animals that can be followed, by their places, and how."""
    how = request.over_time or ENDS
    rows = [number for number, visits in enumerate(animals) if len(visits) > 1]
    if lone := [name for name, visits in zip(names, animals, strict=True) if len(visits) == 1]:
        notes.append(f"Left out, as they have only one visit that can be used: {listed(lone, MOST_NAMED)}.")
    if not rows:
        return [], None
    if how == VISITS:
        rows, timing = _each_visit(names, animals, rows, notes)
    elif how == SLOPE:
        timing = _slopes([animals[row] for row in rows], request.change_as)
    else:
        timing = _ends([names[row] for row in rows], [animals[row] for row in rows], request, notes)
    if request.change_as == AS_RATE and how == VISITS:
        timing = replace(timing, courses=list(map(_per_year, timing.courses)), is_rate=True)
    if timing.is_rate and not timing.years:
        raise InputError("--change-as rate needs a date or an age for every visit. Give those, or leave it out.")
    if timing.is_rate and not is_a_year(timing.years or 0):
        notes.append(f"The rates are extrapolated from a median of {timing.days} to a year, and may pass 100 %.")
    return rows, timing


def _median_years(courses: Sequence[Course]) -> float | None:
    spans = [course.years_to() for course in courses]
    return float(np.median(np.array(spans))) if all(spans) else None


def _is_rate(courses: Sequence[Course], change_as: str | None) -> bool:
    return change_as == AS_RATE or (not change_as and all(is_a_year(one.years_to() or 0) for one in courses))


def _are_alike(courses: Sequence[Course]) -> bool:
    spans = [course.years_to() or 0 for course in courses]
    return 0 < max(spans) <= SAME_SPAN * min(spans)


def _per_year(course: Course) -> Course:
    years = [course.years_to(place) or np.inf for place in range(len(course.visits))]
    return replace(course, weights=course.weights / years)


def _between(visits: Visits, first: int, last: int) -> Course:
    return Course([visits[first], visits[last]], np.array([[0.0, 1.0]]), last - first + 1)


def _ends(names: Sequence[str], animals: Sequence[Visits], request: GroupRequest, notes: list[str]) -> Timing:
    """From the earliest visit to the latest. Plain change compares only over like spans."""
    whole = [_between(visits, 0, len(visits) - 1) for visits in animals]
    years = _median_years(whole)
    if not request.over_time and any(course.covered > 2 for course in whole):
        notes.append("Only two visits of each animal are compared. For all, add --over-time visits, or slope.")
    if _is_rate(whole, request.change_as):
        return Timing(courses=list(map(_per_year, whole)), how=ENDS, years=years, is_rate=True)
    if _are_alike(whole):
        return Timing(courses=whole, how=ENDS, years=years)
    remarks: list[str] = []
    shared = _over_shared_visits(names, animals, remarks)
    if shared and (not years or _are_alike(shared)):
        notes += remarks
        first, last = (f"visit {visit.label}" for visit in shared[0].visits)
        return Timing(courses=shared, how=ENDS, years=_median_years(shared), between=(first, last))
    if not years:
        notes.append("The animals' visits have different names and not all have dates, so their spans may differ.")
    if not years or request.change_as == AS_PERCENT:
        return Timing(courses=whole, how=ENDS, years=years)
    scaled = [replace(course, weights=course.weights * years) for course in map(_per_year, whole)]
    timing = Timing(courses=scaled, how=ENDS, years=years, is_scaled=True)
    notes.append(f"The spans differ, so each change is scaled to {timing.days}, as if it were even in time.")
    return timing


def _over_shared_visits(names: Sequence[str], animals: Sequence[Visits], notes: list[str]) -> list[Course]:
    labels = [[one.label for one in visits] for visits in animals]
    shared = [label for label in labels[0] if all(own.count(label) == 1 for own in labels)]
    if len(shared) < 2:
        return []
    ends = [(own.index(shared[0]), own.index(shared[-1])) for own in labels]
    is_dated = all(visit.years is not None for visits in animals for visit in visits)
    if turned := [name for name, (first, last) in zip(names, ends, strict=True) if first > last]:
        if is_dated:
            return []
        raise InputError(
            f"{names[0]} has the visit {shared[0]} before {shared[-1]}, and {turned[0]} after it. Run `longitudinal` "
            "again with their dates or ages."
        )
    if longer := [name for name, own, end in zip(names, labels, ends, strict=True) if end != (0, len(own) - 1)]:
        notes.append(
            f"The animals were followed for different spans{', and not all have dates' * (not is_dated)}. So change is "
            f"taken from {shared[0]} to {shared[-1]}, which all have, and the other visits of "
            f"{listed(longer, MOST_NAMED)} are left out. --over-time visits uses them."
        )
    return [replace(_between(visits, *end), covered=len(shared)) for visits, end in zip(animals, ends, strict=True)]


def _slopes(animals: Sequence[Visits], change_as: str | None) -> Timing:
    whole = [_between(visits, 0, len(visits) - 1) for visits in animals]
    years, is_rate = _median_years(whole), _is_rate(whole, change_as)
    times = [np.array([one.years if years else one.time for one in visits], float) for visits in animals]
    if not all(np.ptp(own) > 0 for own in times):
        raise InputError(
            "--over-time slope needs a date, an age or a number for every visit. Give those, or use visits."
        )
    span = 1.0 if is_rate else np.median([np.ptp(own) for own in times])
    courses = [
        Course(visits, span * centred[None] / (centred @ centred), len(visits))
        for visits, own in zip(animals, times, strict=True)
        for centred in [own - own.mean()]
    ]
    return Timing(courses=courses, how=SLOPE, years=years, is_rate=is_rate)


def _each_visit(
    names: Sequence[str], animals: Sequence[Visits], rows: list[int], notes: list[str]
) -> tuple[list[int], Timing]:
    """Visits are matched by name. Where each animal has its own names, as dates are, they are matched by number."""
    labels = {row: [one.label for one in animals[row]] for row in rows}
    ((first, count),) = Counter(own[0] for own in labels.values()).most_common(1)
    if count <= len(rows) / 2 or any(len(set(own)) < len(own) for own in labels.values()):
        if len({tuple(one.number for one in animals[row]) for row in rows}) > 1:
            raise InputError(
                "The animals' visits differ in their names and in their number, so they cannot be matched. Give the "
                "same visit the same name in all, or use --over-time slope."
            )
        labels = {row: [f"visit {one.number + 1}" for one in animals[row]] for row in rows}
        first = labels[rows[0]][0]
    if late := [names[row] for row in rows if labels[row][0] != first]:
        notes.append(f"Left out, as their first visit is not {first}: {listed(late, MOST_NAMED)}.")
    rows = [row for row in rows if labels[row][0] == first]
    outcomes = merged_order(labels[row][1:] for row in rows)
    courses = []
    for row in rows:
        weights = np.array([[label == outcome for label in labels[row]] for outcome in outcomes], float)
        weights[~weights.any(1)] = np.nan
        courses.append(Course(animals[row], weights, len(animals[row])))
    return rows, Timing(courses=courses, how=VISITS, outcomes=outcomes, years=_median_years(courses))
