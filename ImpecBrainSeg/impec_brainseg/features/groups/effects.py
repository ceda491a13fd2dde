"""The mass-univariate general linear model (GLM): for each label, each voxel and each vertex.

Values are (animals, outcomes, places), with NaN for a missing one. Contrasts run over the model's for each outcome.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from itertools import product
from typing import Any

import numpy as np

from ...errors import InputError
from ...labels import Label, label_columns
from ...numerics.grid import Array
from ...numerics.permutation import Permutations, corrected_p, fitted_sets
from ...numerics.regression import Regression
from ...progress import Advance, silent
from .model import BASELINE, Model

_EFFECT_SIZES = [f"{size}{end}" for size in ("effect", "percent", "standardised") for end in ("", "_low", "_high")]
_STATISTICS = ("baseline", *_EFFECT_SIZES, "t", "p_uncorrected")
CORRECTED = "pcorrected"

Statistics = Callable[[Regression, int], dict[str, Array]]
"""By name, what to keep of a fit for one of its terms."""


def contrast_names(model: Model, outcomes: Sequence[str]) -> list[str]:
    return [
        f"{contrast} at {outcome}" if outcome else contrast for outcome, contrast in product(outcomes, model.contrasts)
    ]


def _fitted(
    model: Model, values: Array, statistics: Statistics, orders: Permutations, advance: Advance = silent
) -> list[dict[str, Array]]:
    """For each contrast, the statistics at each place. All are corrected together."""
    flat, found = values.reshape(len(values), -1), dict[str, Array]()
    for _, places, fit in fitted_sets(model.matrix, flat):
        for number, term in enumerate(model.terms):
            for name, own in statistics(fit, term).items():
                if name not in found:
                    found[name] = np.full((len(model.terms), flat.shape[1]), np.nan)
                found[name][number, places] = own
    found[CORRECTED] = corrected_p(model.matrix, model.terms, flat, orders, advance)
    return [
        {name: own[number].reshape(values.shape[1:])[outcome] for name, own in found.items()}
        for outcome, number in product(range(values.shape[1]), range(len(model.terms)))
    ]


def label_effects(
    model: Model,
    labels: list[tuple[str, Label]],
    values: Array,
    column: str,
    outcomes: Sequence[str] | None,
    orders: Permutations,
) -> list[dict[str, Any]]:
    """`column` names what the values are. With `outcomes` they are changes, of which a percentage means nothing."""

    def statistics(fit: Regression, term: int) -> dict[str, Array]:
        percent = fit.ratio(term, BASELINE) * (np.nan if outcomes else 100)
        sizes = (fit.effect(term), percent, fit.standardised(term) * model.standard_steps[term - 1])
        rows = np.vstack([fit.coefficients[BASELINE], *sizes, fit.t(term), fit.p(term)])
        return dict(zip(_STATISTICS, rows, strict=True))

    found = _fitted(model, values, statistics, orders)
    if all(np.isnan(own[CORRECTED]).all() for own in found):
        raise InputError(
            "No label can be tested: each is the same in all animals, or missing in too many. Check the results."
        )
    counts, outcomes = np.isfinite(values).sum(0).tolist(), outcomes or [""]
    return [
        label_columns(*label)
        | {"measure": column, "contrast": contrast, "n": counts[number // len(model.terms)][place]}
        | {name: _number(own[name][place]) for name in _STATISTICS}
        | {"p_corrected": _number(own[CORRECTED][place])}
        for number, (contrast, own) in enumerate(zip(contrast_names(model, outcomes), found, strict=True))
        for place, label in enumerate(labels)
    ]


def _number(value: float) -> float | None:
    return float(value) if np.isfinite(value) else None


@dataclass(frozen=True, eq=False)
class EffectMaps:
    """Each contrast's values by statistic, at each place. Where a place was not tested, p is 1 and all else is 0."""

    tested: Array
    by_contrast: list[dict[str, Array]]


def _maps(
    model: Model, values: Array, statistics: Statistics, orders: Permutations, advance: Advance
) -> EffectMaps | None:
    """Only places that all animals show at all their outcomes are tested. None if there is no such place."""
    known = np.isfinite(values)
    tested = np.asarray((known | ~known.any(2, keepdims=True)).all((0, 1)))
    if not tested.any():
        return None

    def with_usual(fit: Regression, term: int) -> dict[str, Array]:
        standardised = fit.coefficients[term] / fit.sd * model.standard_steps[term - 1]
        return statistics(fit, term) | {"standardised": standardised, "t": fit.t(term)}

    found = _fitted(model, values.compress(tested, 2), with_usual, orders, advance)
    if not (varies := np.any([np.isfinite(own[CORRECTED]) for own in found], axis=0)).any():
        return None

    def everywhere(inside: Array, outside: float) -> Array:
        whole = np.full(len(tested), outside, np.float32)
        whole[tested] = np.where(varies, np.nan_to_num(inside, nan=outside), outside)
        return whole

    maps = [{name: everywhere(one, float(name == CORRECTED)) for name, one in own.items()} for own in found]
    return EffectMaps(everywhere(varies, 0) > 0, maps)


def voxel_effects(
    model: Model, log_jacobians: Array, years: float, orders: Permutations, advance: Advance
) -> EffectMaps | None:
    """A rate is turned into percent over the `years` that were seen, and only then divided. Else `years` is 1."""

    def statistics(fit: Regression, term: int) -> dict[str, Array]:
        percents = 100 * np.expm1(np.minimum(fit.effect(term) * years, 50)) / years
        return dict(zip(("percent", "percentlow", "percenthigh"), percents, strict=True))

    return _maps(model, log_jacobians, statistics, orders, advance)


def vertex_effects(model: Model, values: Array, orders: Permutations, advance: Advance) -> EffectMaps | None:
    def statistics(fit: Regression, term: int) -> dict[str, Array]:
        return dict(zip(("effect", "effectlow", "effecthigh"), fit.effect(term), strict=True))

    return _maps(model, values, statistics, orders, advance)
