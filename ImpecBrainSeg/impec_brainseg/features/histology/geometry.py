"""Where sections lie in the guide. Each has its own place across (x, z); all share one `Cut`, which gives y."""

from dataclasses import dataclass, replace

import numpy as np

from ...numerics.grid import Array, nearest_rotation

INVERSE_ITERATIONS = 12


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
            rbfs = (rbfs[:, None] * gaussians).reshape(-1, points.shape[1])
        return np.vstack([ones, points, rbfs], dtype=np.float32)


@dataclass(frozen=True, eq=False)
class SectionPlacement:
    """Takes a photograph's spots to the guide's (x, z). `coefficients` are (2, basis): affine, then RBFs."""

    basis: RBFBasis
    coefficients: Array

    @classmethod
    def linear(cls, basis: RBFBasis, matrix: Array, shift: Array) -> "SectionPlacement":
        return cls(basis, np.column_stack([shift, matrix, np.zeros((2, basis.count - 3))]))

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

    def mirrored(self, midline_mm: float) -> "SectionPlacement":
        coefficients = self.coefficients * [[-1], [1]]
        coefficients[0, 0] += 2 * midline_mm
        return replace(self, coefficients=coefficients)

    def rotated(self, rotation: Array) -> "SectionPlacement":
        """About the tissue's centre, and without its RBF deformation."""
        return SectionPlacement.linear(self.basis, rotation @ self.matrix, self.coefficients[:, 0])

    def across(self, spots: Array) -> Array:
        return self.coefficients @ self.basis.at(spots)

    def spots(self, across: Array) -> Array:
        """The inverse of `across`."""
        inverse = np.linalg.pinv(self.matrix)
        spots = inverse @ (across - self.coefficients[:, :1])
        for _ in range(INVERSE_ITERATIONS):
            error = self.across(spots) - across
            if np.abs(error).max() < 0.005 * self.basis.step_mm:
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
