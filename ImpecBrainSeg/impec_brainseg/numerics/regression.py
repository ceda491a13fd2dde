"""Least squares for many outcomes at once. A design is (samples, terms), and outcomes are (samples, outcomes)."""

from dataclasses import dataclass

import numpy as np

from .deferred import special
from .grid import Array

CONFIDENCE = 0.95
_ROUNDING = 1e-9  # Residuals below this share of the values are the arithmetic's own.
_NODES = 200  # Of the quadrature for the non-central t.


def is_estimable(design: Array) -> bool:
    """Whether the terms can be told apart, with a sample to spare for the error."""
    lengths = np.linalg.norm(design, axis=0)
    if len(design) <= design.shape[1] or not lengths.all():
        return False
    return bool(np.linalg.matrix_rank(design / lengths, tol=1e-7) == design.shape[1])


@dataclass(frozen=True, eq=False)
class Regression:
    """`unscaled` is the coefficients' covariance for a unit error. `sd` is NaN for an outcome with no error."""

    coefficients: Array
    unscaled: Array
    sd: Array
    df: int

    @classmethod
    def of(cls, design: Array, outcomes: Array) -> "Regression":
        inverse = np.linalg.pinv(design)
        coefficients = inverse @ outcomes
        df = len(design) - design.shape[1]
        sd = np.linalg.norm(outcomes - design @ coefficients, axis=0) / np.sqrt(df)
        return cls(
            coefficients, inverse @ inverse.T, np.where(sd > _ROUNDING * np.abs(outcomes).max(0), sd, np.nan), df
        )

    @property
    def _critical_t(self) -> float:
        return float(special.stdtrit(self.df, (1 + CONFIDENCE) / 2))

    def error(self, term: int) -> Array:
        return np.asarray(self.sd * np.sqrt(self.unscaled[term, term]))

    def t(self, term: int) -> Array:
        return np.asarray(self.coefficients[term] / self.error(term))

    def p(self, term: int) -> Array:
        return two_sided_p(self.t(term), self.df)

    def effect(self, term: int) -> Array:
        """Rows of the coefficient and the ends of its interval."""
        return np.asarray(self.coefficients[term] + np.outer([0, -1, 1], self._critical_t * self.error(term)))

    def ratio(self, term: int, base: int) -> Array:
        """Rows of one coefficient over another, and Fieller's interval. NaN unless the base is surely positive."""
        top, bottom = self.coefficients[[term, base]]
        spread = (self._critical_t * self.sd) ** 2
        square = bottom**2 - spread * self.unscaled[base, base]
        square = np.where((square > 0) & (bottom > 0), square, np.nan)
        linear = top * bottom - spread * self.unscaled[term, base]
        root = np.sqrt(np.maximum(linear**2 - square * (top**2 - spread * self.unscaled[term, term]), 0))
        return np.array(
            [top / np.where(square > 0, bottom, np.nan), (linear - root) / square, (linear + root) / square]
        )

    def standardised(self, term: int) -> Array:
        """Rows of the coefficient in residual deviations, and its interval from the non-central t."""
        t = self.t(term)
        ends = [_noncentrality(t, self.df, share) for share in ((1 + CONFIDENCE) / 2, (1 - CONFIDENCE) / 2)]
        return np.asarray(np.array([t, *ends]) * np.sqrt(self.unscaled[term, term]))


def two_sided_p(t: Array, df: int) -> Array:
    return np.asarray(2 * special.stdtr(df, -np.abs(t)))


def _noncentrality(t: Array, df: int, share_below: float) -> Array:
    """By bisection on an integral of our own, because scipy's non-central t gives NaN far in its tails."""
    nodes, weights = np.polynomial.legendre.leggauss(_NODES)
    scales = np.sqrt(special.chdtri(df, (1 - nodes) / 2) / df)
    centre, step = t, 2 * np.abs(t) + 5
    for _ in range(30):
        below = special.ndtr(np.outer(t, scales) - centre[:, None]) @ weights / 2
        centre, step = centre + np.where(below > share_below, step, -step), step / 2
    return centre
