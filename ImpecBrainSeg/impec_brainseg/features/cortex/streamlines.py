"""Streamlines of the Laplace potential's gradient, from any point of the cortex to the white and pial surfaces."""

from dataclasses import dataclass

import numpy as np

from ...numerics.grid import Array, Volume, move
from ...numerics.sampling import linear, nearest
from ...numerics.threads import chunks, thread_map
from .laplace import Potential, Ribbon

STEP_VOXELS = 0.5
IN_LESION = 0.15  # of a voxel
MIN_GRADIENT = 0.1  # Between a sulcus's banks the unit gradients cancel; below this the direction is noise.


@dataclass(frozen=True, eq=False)
class Streamlines:
    """One for each seed. Lengths are NaN for a line that does not join white matter to the pial surface.

    `label` is the label that holds most of the line, and `confidence` is that fraction.
    """

    white: Array
    pial: Array
    thickness_mm: Array
    depth: Array  # of the seed: 0 at the pial surface, 1 at the white
    label: Array
    confidence: Array


def trace(ribbon: Ribbon, potential: Potential, seeds: Array, labels: Volume, longest_mm: float) -> Streamlines:
    grid = ribbon.cortex.grid
    voxel_mm = float(grid.spacing_mm[0])
    field = np.concatenate([potential.unit_gradient, ribbon.cortex.array[None]])
    beyond = np.stack([ribbon.white, ribbon.other, 1 - ribbon.cortex.array - ribbon.white - ribbon.other])
    in_voxels = labels.moved(grid.inverse)
    steps = int(longest_mm / voxel_mm / STEP_VOXELS)

    def both_ways(part: slice) -> tuple[Array, ...]:
        start = move(grid.inverse, seeds[:, part]).astype(np.float32)
        (white, inner, inner_path), (pial, outer, outer_path) = (
            _integrate(field, in_voxels, start, sign, steps) for sign in (-1, 1)
        )
        at_white = linear(beyond, white)
        at_pial = linear(beyond, pial)
        is_complete = (at_white.argmax(0) == 0) & (at_white[0] > 0.2) & (at_pial[:2].max(0) < 0.3)
        if ribbon.lesion is not None:  # A line that ends at a cavity is cut short by it.
            along = [start + share * (end - start) for end in (white, pial) for share in (0.33, 0.67, 1)]
            is_complete &= linear(ribbon.lesion, np.stack([start, *along], 1)).max(0) < IN_LESION
        length = np.where(
            is_complete & (inner + outer > STEP_VOXELS) & (inner + outer < steps * STEP_VOXELS), inner + outer, np.nan
        )
        label, fraction = _column_mode(np.concatenate([inner_path[1:], outer_path]))
        return (
            move(grid.matrix, white),
            move(grid.matrix, pial),
            length * voxel_mm,
            np.clip(outer / length, 0, 1),
            label,
            fraction,
        )

    parts = thread_map(both_ways, chunks(seeds.shape[1], 1 << 15) or [slice(0, 0)])
    return Streamlines(*(np.concatenate(column, axis=-1) for column in zip(*parts, strict=True)))


def _integrate(field: Array, labels: Volume, start: Array, sign: int, steps: int) -> tuple[Array, Array, Array]:
    """Euler steps to where the cortex ends or two sulcal banks meet: the ends, the lengths, and the labels passed."""
    end = start.copy()
    length = np.zeros(start.shape[1], np.float32)
    active = np.arange(start.shape[1])
    at, here = start, linear(field, start)
    path = [nearest(labels, start)]
    for _ in range(steps):
        magnitude = np.sqrt(np.square(here[:3]).sum(0))
        direction = here[:3] / (magnitude + 1e-12)
        step = direction * np.float32(sign * STEP_VOXELS)
        there = linear(field, at + step)
        ahead = np.sum(direction * there[:3], 0)
        leaves = (there[3] < 0.5) & (there[3] <= here[3])
        reverses = ~leaves & (ahead <= MIN_GRADIENT)
        fraction = np.where(leaves, (here[3] - 0.5) / np.maximum(here[3] - there[3], 1e-6), 1)
        fraction = np.clip(np.where(reverses, magnitude / (magnitude - ahead + 1e-12), fraction), -1, 1)
        at = at + step * fraction
        length[active] += STEP_VOXELS * fraction
        ended, continuing = np.flatnonzero(leaves | reverses), np.flatnonzero(~(leaves | reverses))
        end[:, active[ended]] = at.take(ended, 1)
        active, at, here = active[continuing], at.take(continuing, 1), there.take(continuing, 1)
        if not active.size:
            break
        path.append(np.zeros_like(path[0]))
        path[-1][active] = nearest(labels, at)
    end[:, active] = at
    return end, length, np.stack(path)


def _column_mode(paths: Array) -> tuple[Array, Array]:
    """Each column's most frequent non-zero value, and its fraction of those."""
    best, counts = paths.max(0), np.count_nonzero(paths, axis=0)
    most = counts.copy()
    mixed = np.flatnonzero(((paths != best) & (paths > 0)).any(0))
    best[mixed], most[mixed] = _longest_runs(np.sort(paths.take(mixed, 1), axis=0))
    return best, (most / np.maximum(counts, 1)).astype(np.float32)


def _longest_runs(ordered: Array) -> tuple[Array, Array]:
    best = ordered[-1].copy()
    most, run = np.zeros((2, ordered.shape[1]), int)
    for before, row in zip([ordered[0], *ordered], ordered, strict=False):
        run = (row > 0) * (1 + run * (row == before))
        best[run > most], most = row[run > most], np.maximum(most, run)
    return best, most
