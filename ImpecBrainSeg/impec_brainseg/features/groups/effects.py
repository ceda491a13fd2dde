"""The mass-univariate general linear model (GLM): for each label, and for each voxel's log Jacobian determinant."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from ...errors import InputError
from ...labels import Label, label_columns
from ...numerics.grid import Array, Volume
from ...numerics.permutation import Permutations, corrected_p, fitted_sets
from ...numerics.regression import Regression
from ...progress import Advance
from .model import BASELINE, Model

_EFFECT_SIZES = [f"{size}{end}" for size in ("effect", "percent", "standardised") for end in ("", "_low", "_high")]
_STATISTICS = ("baseline", *_EFFECT_SIZES, "t", "p_uncorrected")


def label_effects(
    model: Model, labels: list[tuple[str, Label]], values: Array, column: str, orders: Permutations
) -> list[dict[str, Any]]:
    """`values` are (animals, labels), with NaN for a missing one. `column` names what they are."""
    statistics = np.full((len(model.terms), len(_STATISTICS), len(labels)), np.nan)
    for _, places, fit in fitted_sets(model.matrix, values):
        for own, term in zip(statistics, model.terms, strict=True):
            percent = fit.ratio(term, BASELINE) * (np.nan if "percent" in column else 100)
            sizes = (fit.effect(term), percent, fit.standardised(term) * model.standard_step)
            own[:, places] = np.vstack([fit.coefficients[BASELINE], *sizes, fit.t(term), fit.p(term)])
    corrected = corrected_p(model.matrix, model.terms, values, orders)
    if np.isnan(corrected).all():
        raise InputError(
            "No label can be tested: each is the same in all animals, or missing in too many. Check the results."
        )
    counts = np.isfinite(values).sum(0).tolist()
    return [
        label_columns(*label)
        | {"measure": column, "contrast": contrast, "n": counts[place]}
        | {name: _number(value) for name, value in zip(_STATISTICS, own[:, place], strict=True)}
        | {"p_corrected": _number(p[place])}
        for contrast, own, p in zip(model.contrasts, statistics, corrected, strict=True)
        for place, label in enumerate(labels)
    ]


def _number(value: float) -> float | None:
    return float(value) if np.isfinite(value) else None


@dataclass(frozen=True, eq=False)
class EffectMaps:
    """Each contrast's maps by statistic. Outside `tested`, p is 1 and all else is 0."""

    tested: Volume
    by_contrast: list[dict[str, Volume]]


def voxel_effects(
    model: Model, mask: Volume, log_jacobians: Array, orders: Permutations, advance: Advance
) -> EffectMaps | None:
    """Only voxels that every animal shows are tested. None if there is no such voxel that varies."""
    usable = np.isfinite(log_jacobians).all(0) & (np.ptp(log_jacobians, axis=0) > 0)
    if not usable.any():
        return None
    values = log_jacobians[:, usable].astype(float)
    tested = np.zeros_like(mask.array)
    tested[mask.array] = usable

    def unmasked(inside: Array, outside: float = 0.0) -> Volume:
        array = np.full(tested.shape, outside, np.float32)
        array[tested] = np.nan_to_num(inside, nan=outside)
        return mask.with_array(array)

    fit = Regression.of(model.matrix, values)
    maps = []
    for term, p in zip(model.terms, corrected_p(model.matrix, model.terms, values, orders, advance), strict=True):
        percents = map(unmasked, 100 * np.expm1(np.minimum(fit.effect(term), 50)))
        own = dict(zip(("percent", "percentlow", "percenthigh"), percents, strict=True))
        own["standardised"] = unmasked(fit.coefficients[term] / fit.sd * model.standard_step)
        maps.append(own | {"t": unmasked(fit.t(term)), "pcorrected": unmasked(p, 1.0)})
    return EffectMaps(mask.with_array(tested), maps)
