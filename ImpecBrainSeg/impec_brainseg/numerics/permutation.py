"""Permutation tests of a linear model's terms: Freedman and Lane's scheme, with max-T correction.

`scipy.stats.permutation_test` knows neither nuisance terms nor a correction across outcomes.
"""

import itertools
import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from ..progress import Advance, silent
from .grid import Array
from .regression import Regression, is_estimable, two_sided_p

_BLOCK_VALUES = 1 << 21  # Bounds the memory, however many outcomes and permutations there are.
_TIE = 1e-7  # Statistics this close are equal but for rounding.


@dataclass(frozen=True, eq=False)
class Permutations:
    """Each row of `rows` assigns the design's rows to the samples. The first is the identity."""

    rows: Array
    is_exact: bool


def draw_permutations(design: Array, most: int, seed: int, has_gaps: bool = False) -> Permutations:
    """All distinct permutations if there are at most `most`. With missing outcomes, no two samples count as alike."""
    count = len(design)
    kinds = np.arange(count) if has_gaps else np.unique(design, axis=0, return_inverse=True)[1].ravel()
    alike = [np.flatnonzero(kinds == kind) for kind in np.unique(kinds)]
    if math.factorial(count) // math.prod(math.factorial(len(one)) for one in alike) > most:
        rows = np.random.default_rng(seed).permuted(np.tile(np.arange(count), (most, 1)), axis=1)
        rows[0] = np.arange(count)
        return Permutations(rows, False)
    places = np.array(list(_set_partitions(list(range(count)), [len(one) for one in alike])))
    rows = np.concatenate(alike)[np.argsort(places, axis=1)]
    return Permutations(rows[np.argsort((rows != np.arange(count)).any(1), kind="stable")], True)


def _set_partitions(places: list[int], sizes: list[int]) -> Iterator[list[int]]:
    """Every way to split the places into sets of these sizes, with the sets end to end."""
    if not sizes:
        yield []
        return
    for chosen in itertools.combinations(places, sizes[0]):
        for rest in _set_partitions([place for place in places if place not in chosen], sizes[1:]):
            yield [*chosen, *rest]


def _restricted(permutations: Array, present: Array) -> Array:
    """Restricted to some samples. Skipping along each cycle keeps them uniform, and changes them least."""
    rows = permutations[:, present]
    while (absent := ~present[rows]).any():
        rows = np.where(absent, np.take_along_axis(permutations, rows, 1), rows)
    return np.asarray((np.cumsum(present) - 1)[rows])


def _basis(design: Array, term: int) -> Array:
    """Orthonormal columns, of which the last is what the term adds to the others."""
    return np.asarray(np.linalg.qr(np.column_stack([np.delete(design, term, 1), design[:, term]]))[0])


def smallest_p(design: Array, term: int, permutations: Permutations) -> float:
    """The share of the permutations that give the observed statistic, whatever the data."""
    basis = _basis(design, term)
    same_term = permutations.rows[np.abs(basis[permutations.rows, -1] @ basis[:, -1]) > 1 - _TIE]
    same_model = np.square(basis.T @ basis[same_term]).sum((1, 2)) > basis.shape[1] - _TIE
    return float(same_model.sum() / len(permutations.rows))


def fitted_sets(design: Array, outcomes: Array) -> Iterator[tuple[Array, Array, Regression]]:
    """For outcomes that lack the same samples (NaN): the samples present, the outcomes' places, and their fit."""
    known = np.isfinite(outcomes)
    patterns = known[:, :1] if known.all() else np.unique(known, axis=1)
    for present in patterns.T:
        if is_estimable(design[present]):
            places = np.flatnonzero((present == known.T).all(1))
            yield present, places, Regression.of(design[present], outcomes[np.ix_(present, places)])


def _largest_t(basis: Array, outcomes: Array, permutations: Array, advance: Advance) -> Array:
    """For each permutation, over the outcomes. Permuting the design equals permuting the residuals, for less."""
    count, terms = basis.shape
    residuals = outcomes - basis[:, :-1] @ (basis[:, :-1].T @ outcomes)
    residuals /= np.linalg.norm(residuals, axis=0)
    step = max(1, _BLOCK_VALUES // (terms * max(outcomes.shape)))
    largest = np.empty(len(permutations))
    for start in range(0, len(permutations), step):
        permuted = basis.T[:, permutations[start : start + step]]
        explained = (permuted.reshape(-1, count) @ residuals).reshape(terms, permuted.shape[1], -1)
        explained *= explained
        largest[start : start + step] = (explained[-1] / np.maximum(1 - explained.sum(0), 1e-15)).max(1)
        advance(start / len(permutations))
    return np.asarray(np.sqrt(largest * (count - terms)))


def corrected_p(
    design: Array, terms: Sequence[int], outcomes: Array, permutations: Permutations, advance: Advance = silent
) -> Array:
    """Two-sided p as (terms, outcomes), corrected for all of them together; NaN for what cannot be tested.

    Statistics are compared by their parametric p, so that an outcome with few samples does not swamp the others.
    """
    observed = np.full((len(terms), outcomes.shape[1]), np.nan)
    least = np.ones(len(permutations.rows))
    for present, places, fit in fitted_sets(design, outcomes):
        varied = outcomes[np.ix_(present, places[np.isfinite(fit.sd)])]
        if not varied.size:
            continue
        rows = _restricted(permutations.rows, present)
        for number, term in enumerate(terms):

            def advance_one(fraction: float, done: int = number) -> None:
                advance((done + fraction) / len(terms))

            observed[number, places] = fit.p(term)
            largest = _largest_t(_basis(design[present], term), varied, rows, advance_one)
            least = np.minimum(least, two_sided_p(largest * (1 + _TIE), fit.df))
    as_extreme = np.maximum(np.searchsorted(np.sort(least), observed * (1 + _TIE), side="right"), 1)
    return np.where(np.isnan(observed), np.nan, as_extreme / len(least))
