"""Where sections lie in the guide. Each has its own place across (x, z); all share one `Cut`, which gives y."""

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike

from ...numerics.grid import Array, nearest_rotation
from .photographs import Photograph

INVERSE_ITERATIONS = 12
MOST_TURN = 20.0  # Degrees. A larger turn is another pose, and needs the neighbours' consent.


def turn_of(rotation: Array) -> float:
    """By how many degrees clockwise the photograph must be turned to have the brain's top up."""
    rightwards, downwards = rotation[1]
    return float(np.degrees(np.arctan2(-rightwards, -downwards)))


def turn_between(some: ArrayLike, others: ArrayLike) -> Array:
    """From 0 to 180 degrees."""
    return np.abs((np.subtract(some, others) + 180) % 360 - 180)


@dataclass(frozen=True, eq=False)
class RBFBasis:
    """Smooth functions over one or two axes: a constant, a linear term for each, and a lattice of Gaussian RBFs."""

    knots: tuple[Array, ...]
    step_mm: float

    @classmethod
    def over(cls, box: Array, step_mm: float) -> "RBFBasis":
        """`box` has each axis's two ends as a row."""
        counts = np.ceil(np.ptp(box, axis=1) / step_mm).astype(int) + 1
        knots = [middle + step_mm * (np.arange(n) - (n - 1) / 2) for middle, n in zip(box.mean(1), counts, strict=True)]
        return cls(tuple(knots), step_mm)

    @property
    def count(self) -> int:
        return 1 + len(self.knots) + int(np.prod([len(knots) for knots in self.knots]))

    def at(self, points: Array) -> Array:
        """(count, N) values at (axes, N) points."""
        rbfs = ones = np.ones((1, points.shape[1]), np.float32)
        for along, knots in zip(points, self.knots, strict=True):
            # The floor keeps products from turning denormal, which is slow.
            gaussians = np.exp(-np.minimum(np.square((along - knots[:, None]) / self.step_mm, dtype=np.float32), 12))
            rbfs = (rbfs[:, None] * gaussians).reshape(len(rbfs) * len(knots), points.shape[1])
        return np.vstack([ones, points, rbfs], dtype=np.float32)


@dataclass(frozen=True, eq=False)
class SectionBasis:
    """Smooth functions over a section with its pieces put together, then an affine's three for each but the largest."""

    smooth: RBFBasis
    photograph: Photograph

    @property
    def piece_count(self) -> int:
        return self.photograph.piece_centres.shape[1]

    @property
    def count(self) -> int:
        return self.smooth.count + 3 * (self.piece_count - 1)

    def at(self, spots: Array, piece: int | None = None) -> Array:
        """(count, N) values. A spot moves with its nearest piece, or with the one that is given."""
        if self.piece_count == 1:
            return self.smooth.at(spots)
        pieces = self.photograph.piece_at(spots) if piece is None else np.full(spots.shape[1], piece)
        rows = [self.smooth.at(spots + self.photograph.piece_shifts[:, pieces - 1])]
        for number, centre in enumerate(self.photograph.piece_centres.T[1:], 2):
            rows.append(np.vstack([np.ones(len(pieces)), spots - centre[:, None]]) * (pieces == number))
        return np.vstack(rows, dtype=np.float32)


@dataclass(frozen=True, eq=False)
class SectionPlacement:
    """Takes a photograph's spots to the guide's (x, z). `coefficients` are (2, basis): affine, RBFs, then pieces.

    `first_turn` is the turn that it began with.
    """

    basis: SectionBasis
    coefficients: Array
    first_turn: float

    @classmethod
    def linear(cls, basis: SectionBasis, matrix: Array, shift: Array) -> "SectionPlacement":
        return cls(
            basis, np.column_stack([shift, matrix, np.zeros((2, basis.count - 3))]), turn_of(nearest_rotation(matrix))
        )

    @property
    def matrix(self) -> Array:
        return self.coefficients[:, 1:3]

    @property
    def rotation(self) -> Array:
        return nearest_rotation(self.matrix)

    @property
    def is_mirror(self) -> bool:
        """Whether, with the brain's top up, the animal's left is on the picture's right."""
        return bool(np.linalg.det(self.matrix) < 0)

    @property
    def turn_degrees(self) -> float:
        return turn_of(self.rotation)

    def stepped(self, step: Array) -> "SectionPlacement":
        """With `step` taken from its coefficients, but turned no farther than `MOST_TURN` from where it began."""
        moved = replace(self, coefficients=self.coefficients - step.reshape(2, -1))
        turned = (moved.turn_degrees - self.first_turn + 180) % 360 - 180
        if abs(turned) > MOST_TURN:
            back = np.radians(np.clip(turned, -MOST_TURN, MOST_TURN) - turned) * (-1 if moved.is_mirror else 1)
            moved.coefficients[:, 1:] = [
                [np.cos(back), -np.sin(back)],
                [np.sin(back), np.cos(back)],
            ] @ moved.coefficients[:, 1:]
        return moved

    def mirrored(self, midline_mm: float) -> "SectionPlacement":
        coefficients = self.coefficients * [[-1], [1]]
        coefficients[0, 0] += 2 * midline_mm
        return replace(self, coefficients=coefficients)

    def rotated(self, rotation: Array) -> "SectionPlacement":
        """About the tissue's centre, and without its RBF deformation."""
        return SectionPlacement.linear(self.basis, rotation @ self.matrix, self.coefficients[:, 0])

    def across(self, spots: Array) -> Array:
        return self.coefficients @ self.basis.at(spots)

    def spots(self, across: Array, piece: int) -> Array:
        """The inverse of `across`, as if all were of one piece."""
        inverse = np.linalg.pinv(self.matrix)
        spots = inverse @ (across - self.coefficients[:, :1])
        for _ in range(INVERSE_ITERATIONS):
            error = self.coefficients @ self.basis.at(spots, piece) - across
            if np.abs(error).max(initial=0) < 0.005 * self.basis.smooth.step_mm:
                break
            spots -= 0.9 * inverse @ error
        return spots


@dataclass(frozen=True, eq=False)
class Cut:
    """The guide's y as a smooth function of (x, z) and of the distance along the series: nearly a stack of planes.

    `coefficients` are (along's basis, across's basis).
    """

    along: RBFBasis
    across: RBFBasis
    coefficients: Array

    def along_basis(self, along_mm: float) -> Array:
        return self.along.at(np.array([[along_mm]]))[:, 0].astype(float)

    def points(self, along_mm: float, across: Array) -> Array:
        """(3, N) points in the guide."""
        return np.stack([across[0], self.along_basis(along_mm) @ self.coefficients @ self.across.at(across), across[1]])
