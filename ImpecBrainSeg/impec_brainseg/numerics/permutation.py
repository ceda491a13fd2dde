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
from .threads import chunks, thread_map

_BLOCK_VALUES = 1 << 19  # Bounds the memory, however many outcomes and permutations there are.
_OUTCOMES_AT_ONCE = 4096
_MANY_SAMPLES = 30  # From here on no permutation ties with the observed one by chance, so single precision will do.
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
    """For some outcomes that lack the same samples (NaN): the samples present, the outcomes' places, and their fit."""
    known = np.isfinite(outcomes)
    packed = np.ascontiguousarray(np.packbits(known, axis=0).T)
    _, firsts, kinds = np.unique(packed.view(f"V{packed.shape[1]}").ravel(), return_index=True, return_inverse=True)
    for kind, present in enumerate(known.T[firsts]):
        alike = np.flatnonzero(kinds == kind)
        for part in chunks(len(alike), _OUTCOMES_AT_ONCE) if is_estimable(design[present]) else ():
            yield present, alike[part], Regression.of(design[present], _picked(outcomes, present, alike[part]))


def _picked(outcomes: Array, present: Array, places: Array) -> Array:
    return np.asarray(outcomes.take(places, 1)[present], float)


def _largest_t(basis: Array, outcomes: Array, permutations: Array) -> Array:
    """For each permutation, over the outcomes. Permuting the design equals permuting the residuals, for less."""
    count, terms = basis.shape
    residuals = outcomes - basis[:, :-1] @ (basis[:, :-1].T @ outcomes)
    precision = np.float32 if count >= _MANY_SAMPLES else float
    residuals = (residuals / np.linalg.norm(residuals, axis=0)).astype(precision)
    # A constant is the same in every order, and the residuals hold none of it.
    varied = basis.T[np.ptp(basis, axis=0) > _TIE].astype(precision)

    def largest(part: slice) -> Array:
        permuted = varied[:, permutations[part]]
        explained = (permuted.reshape(-1, count) @ residuals).reshape(len(varied), permuted.shape[1], -1)
        explained *= explained
        if len(varied) > 1:  # The share of what the other terms leave.
            left = np.subtract(1, explained[:-1].sum(0) if len(varied) > 2 else explained[0], out=explained[0])
            explained[-1] /= np.maximum(left, 1e-15, out=left)
        return np.asarray(explained[-1].max(1), float)

    step = max(1, _BLOCK_VALUES // (len(varied) * max(outcomes.shape)))
    share = np.concatenate(thread_map(largest, chunks(len(permutations), step)))
    return np.asarray(np.sqrt(share / np.maximum(1 - share, 1e-15) * (count - terms)))


def corrected_p(
    design: Array, terms: Sequence[int], outcomes: Array, permutations: Permutations, advance: Advance = silent
) -> Array:
    """Two-sided p as (terms, outcomes), corrected for all of them together; NaN for what cannot be tested.

    Statistics are compared by their parametric p, so that an outcome with few samples does not swamp the others.
    """
    observed = np.full((len(terms), outcomes.shape[1]), np.nan)
    least, done = np.ones(len(permutations.rows)), 0
    for present, places, fit in fitted_sets(design, outcomes):
        advance(done / outcomes.shape[1])
        varied, done = _picked(outcomes, present, places[np.isfinite(fit.sd)]), done + len(places)
        if not varied.size:
            continue
        rows = _restricted(permutations.rows, present)
        for number, term in enumerate(terms):
            observed[number, places] = fit.p(term)
            largest = _largest_t(_basis(design[present], term), varied, rows)
            largest[0] = np.nanmax(np.abs(fit.t(term)))  # Exactly, for the identity.
            least = np.minimum(least, two_sided_p(largest * (1 + _TIE), fit.df))
    as_extreme = np.maximum(np.searchsorted(np.sort(least), observed * (1 + _TIE), side="right"), 1)
    return np.where(np.isnan(observed), np.nan, as_extreme / len(least))
