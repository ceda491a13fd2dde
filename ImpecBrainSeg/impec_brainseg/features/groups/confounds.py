"""How the results were made, where that could pass for the effect."""

from collections.abc import Iterable, Sequence

import numpy as np

from ...core.result.caveats import EDITED, EDITS
from ...core.result.record import LESION_MASKED
from ...errors import InputError, listed
from ...numerics.grid import Array
from ..longitudinal.times import DAYS
from .animals import Animal
from .model import Model
from .request import ENDS, VISITS
from .timing import SAME_SPAN, Timing

# The share of a contrast that one way of making explains, beyond the covariates. In groups of four, 3 animals against 0
# are over it, and 3 against 1, or 2 against 0, are under.
CONFOUNDED_SHARE = 0.5
SAME_VOXELS = 1.1  # Two protocols' voxels differ by a tenth or more, as 0.45 and 0.5 mm do.
SPAN = "the span that they were followed for"
# A lesion is the animal's and often is the effect, and a rate allows for its span. So these only warn.
_NEVER_REFUSED = (LESION_MASKED, SPAN)
_DAYS_TO = "the days to "
MOST_NAMED = 4


def check_confounds(
    animals: Sequence[Animal], model: Model, timing: Timing | None, allowed: bool
) -> tuple[list[str], bool]:
    """Warnings, and whether a confound was let through. Unless `allowed`, one is refused."""
    notes, confounds = [], []
    for fact, values in (_facts(animals) | (_spans(timing) if timing else {})).items():
        if len(kinds := list(dict.fromkeys(values))) < 2:
            continue
        differ = (
            f"The results differ in {fact} ({'; '.join(f'{one} in {_named(animals, values, one)}' for one in kinds)})"
        )
        # Each value is set against all others, and each cut in their order too: no voxel size need be had twice.
        in_order = sorted(kinds, key=_by_size)
        splits = [np.isin(values, part) for n, one in enumerate(in_order) for part in ([one], in_order[:n])]
        if max(_explained(model, split) for split in splits) < CONFOUNDED_SHARE:
            notes.append(f"{differ}. That can pass for an effect.")
        elif fact in _NEVER_REFUSED or fact.startswith(_DAYS_TO):
            notes.append(f"{differ}, and that goes with {model.effect.name}. It can pass for an effect.")
        else:
            confounds.append(f"{differ}, and that is confounded with {model.effect.name}: it would pass for an effect.")
    if confounds and not allowed:
        raise InputError(f"{' '.join(confounds)} Make all results in one way, or add --allow-confounded to go on.")
    return [*confounds, *notes], bool(confounds)


def _facts(animals: Sequence[Animal]) -> dict[str, list[str]]:
    """By its name for a message, each animal's value. One whose visits differ has both."""
    provenances = [[run.provenance for run in animal.scanned] for animal in animals]
    facts = {fact: [_both(one[fact] for one in own) for own in provenances] for fact in provenances[0][0]}
    # An edit that was undone is still listed, but leaves no label marked.
    facts[EDITS] = [_both([any(EDITED in words for words in animal.marks.values())]) for animal in animals]
    sizes = _like_ones([run.voxel_mm for animal in animals for run in animal.scanned], SAME_VOXELS)
    facts["voxel size"] = [_both(f"{sizes[run.voxel_mm]:.3g} mm" for run in animal.scanned) for animal in animals]
    return facts


def _spans(timing: Timing) -> dict[str, list[str]]:
    def in_days(years: Sequence[float | None]) -> list[str]:
        alike = _like_ones([one for one in years if one is not None], SAME_SPAN)
        return ["none" if one is None else f"{alike[one] * DAYS['y']:.0f} days" for one in years]

    courses = timing.courses
    if timing.how == VISITS:
        each = {
            f"{_DAYS_TO}{outcome}": in_days(
                [one.years_to(int(own.argmax())) if (own := one.weights[number] > 0).any() else None for one in courses]
            )
            for number, outcome in enumerate(timing.outcomes)
        }
        return {fact: days for fact, days in each.items() if len(set(days) - {"none"}) > 1}
    if timing.years:
        is_plain = timing.how == ENDS and not (timing.is_rate or timing.is_scaled)
        return {SPAN + ", which plain change ignores" * is_plain: in_days([one.years_to() for one in courses])}
    return {f"{SPAN}, which has no dates": [f"{one.covered} visits" for one in courses]} if timing.how == ENDS else {}


def _by_size(value: str) -> tuple[float, str]:
    number = value.partition(" ")[0]
    return float(number) if number.replace(".", "", 1).isdecimal() else 0.0, value


def _both(values: Iterable[object]) -> str:
    words = (("yes" if one else "no") if isinstance(one, bool) else str(one) for one in values)
    return " then ".join(dict.fromkeys(words))


def _like_ones(sizes: Sequence[float], ratio: float) -> dict[float, float]:
    """For each size, the least of those that it counts as one with. Rounding would part two that are nearly equal."""
    least, found = -np.inf, {}
    for size in sorted(sizes):
        found[size] = least = size if size > ratio * least else least
    return found


def _named(animals: Sequence[Animal], values: Sequence[str], value: str) -> str:
    names = [animal.name for animal, own in zip(animals, values, strict=True) if own == value]
    return listed(names, MOST_NAMED)


def _explained(model: Model, has_it: Array) -> float:
    """The largest squared partial correlation with a contrast. It is 0 if a covariate already allows for it."""
    shares = [0.0]
    for term in model.terms:
        others, both = np.delete(model.matrix, term, 1), np.column_stack([model.matrix[:, term], has_it])
        contrast, fact = (both - others @ np.linalg.lstsq(others, both)[0]).T
        if fact @ fact > 1e-9:
            shares.append((contrast @ fact) ** 2 / (contrast @ contrast) / (fact @ fact))
    return round(max(shares), 9)
