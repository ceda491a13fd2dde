"""From a gradient table to the tensor model's design matrix (b-matrix)."""

from dataclasses import dataclass

import numpy as np

from ...errors import InputError
from ...io.images.encodings import UNWEIGHTED
from ...io.tables.gradients import GradientTable
from ...numerics.grid import Array
from ...numerics.tensors import COLUMNS, ROWS

B_UNIT = 1000  # s/mm². In this unit the model's columns are of one size.
B0_FRACTION = 0.025  # Of the largest b. The strong gradients of a fixed brain's scan weight its b0 more.
MAX_B = 100_000
MAX_CONDITION_NUMBER = 100  # Of the directions alone. Uniform schemes have under 3.
MAX_SHELL_RATIO = 1.3  # The b-values of one shell differ by less than this factor.


@dataclass(frozen=True, eq=False)
class Weighting:
    """Each has a row for each volume. `products` are those of the directions in LPS, in a tensor's order."""

    used: Array
    unweighted: Array
    lengths: Array
    products: Array

    def design(self, b_values: Array) -> Array:
        """A row for each `used` volume: six columns for the tensor in LPS, and one for the log of S0."""
        return np.column_stack([-self.products * b_values[:, None] / B_UNIT, np.ones(len(b_values))])[self.used]


def weighting_of(table: GradientTable, to_lps: Array, notes: list[str]) -> Weighting:
    b_name, name = table.b_name, table.vectors_name
    b_values, vectors = table.b_values, np.nan_to_num(table.vectors, nan=0, posinf=0, neginf=0)
    if not (b_values.min() >= 0 and UNWEIGHTED < b_values.max() < MAX_B):
        raise InputError(
            f"The b-values in {b_name} run from {b_values.min():g} to {b_values.max():g}. Give them in s/mm²."
        )
    lengths = np.linalg.norm(vectors, axis=0)
    unweighted = b_values <= max(UNWEIGHTED, B0_FRACTION * b_values.max())
    if not unweighted.any():
        raise InputError(f"{b_name} lists no volume with b near 0. Give the series with its b0 volumes.")
    used = unweighted | (lengths > 0)
    if not used.all():
        notes.append(f"{np.sum(~used)} weighted volumes have no direction, as trace images do, and were left out.")
    weighted = used & ~unweighted
    directions = to_lps @ vectors / np.where(lengths > 0, lengths, 1)
    products = (directions[ROWS] * directions[COLUMNS]).T * np.where(ROWS == COLUMNS, 1, 2)
    if weighted.sum() < 6 or np.linalg.cond(products[weighted]) > MAX_CONDITION_NUMBER:
        raise InputError(
            f"A tensor needs six well-spread directions, which {name} lacks. Check it, or choose a b0 with --volume."
        )
    return Weighting(used, unweighted, lengths, products)


def note_shells(weighting: Weighting, b_values: Array, notes: list[str]) -> None:
    weighted = weighting.used & ~weighting.unweighted
    low, high = b_values[weighted].min(), b_values[weighted].max()
    if high > MAX_SHELL_RATIO * low:
        notes.append(f"One tensor was fitted to all shells, b = {low:.0f} to {high:.0f}. FA and MD depend on them.")
