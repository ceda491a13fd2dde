"""Following Laplace's field from any point of the cortex to both of its boundaries."""

from dataclasses import dataclass

import numpy as np

from ...numerics.grid import Array, Volume, move
from ...numerics.sampling import linear, nearest
from ...numerics.threads import chunks, thread_map
from .laplace import Potential, Ribbon

STEP = 0.5  # voxels
STALLED = 0.1  # Between two banks their unit directions cancel, and what is left below this points anywhere.


@dataclass(frozen=True, eq=False)
class Streamlines:
    """One for each seed. Lengths are NaN for a line that does not join white matter to the pial surface.

    `label` is the label that holds most of the line, and `confidence` is that share.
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
    field = np.concatenate([potential.outwards, ribbon.cortex.array[None]])
    beyond = np.stack([ribbon.white, ribbon.other, 1 - ribbon.cortex.array - ribbon.white - ribbon.other])
    in_voxels = labels.moved(grid.inverse)
    steps = int(longest_mm / voxel_mm / STEP)

    def both_ways(part: slice) -> tuple[Array, ...]:
        start = move(grid.inverse, seeds[:, part]).astype(np.float32)
        (white, inner, inner_path), (pial, outer, outer_path) = (
            _follow(field, in_voxels, start, sign, steps) for sign in (-1, 1)
        )
        at_white = linear(beyond, white)
        at_pial = linear(beyond, pial)
        whole = (at_white.argmax(0) == 0) & (at_white[0] > 0.2) & (at_pial[:2].max(0) < 0.3)
        length = np.where(whole & (inner + outer > STEP) & (inner + outer < steps * STEP), inner + outer, np.nan)
        label, share = _commonest(np.concatenate([inner_path[1:], outer_path]))
        return (
            move(grid.matrix, white),
            move(grid.matrix, pial),
            length * voxel_mm,
            np.clip(outer / length, 0, 1),
            label,
            share,
        )

    parts = thread_map(both_ways, chunks(seeds.shape[1], 1 << 15) or [slice(0, 0)])
    return Streamlines(*(np.concatenate(column, axis=-1) for column in zip(*parts, strict=True)))


def _follow(field: Array, labels: Volume, start: Array, sign: int, steps: int) -> tuple[Array, Array, Array]:
    """The ends, the lengths, and the labels on the way. A line ends where the cortex does, or where two banks meet."""
    end = start.copy()
    length = np.zeros(start.shape[1], np.float32)
    going = np.arange(start.shape[1])
    at, here = start, linear(field, start)
    path = [nearest(labels, start)]
    for _ in range(steps):
        strength = np.sqrt(np.square(here[:3]).sum(0))
        heading = here[:3] / (strength + 1e-12)
        step = heading * np.float32(sign * STEP)
        there = linear(field, at + step)
        ahead = np.sum(heading * there[:3], 0)
        leaves = (there[3] < 0.5) & (there[3] <= here[3])
        turns = ~leaves & (ahead <= STALLED)
        share = np.where(leaves, (here[3] - 0.5) / np.maximum(here[3] - there[3], 1e-6), 1)
        share = np.clip(np.where(turns, strength / (strength - ahead + 1e-12), share), -1, 1)
        at = at + step * share
        length[going] += STEP * share
        ended, goes_on = np.flatnonzero(leaves | turns), np.flatnonzero(~(leaves | turns))
        end[:, going[ended]] = at.take(ended, 1)
        going, at, here = going[goes_on], at.take(goes_on, 1), there.take(goes_on, 1)
        if not going.size:
            break
        path.append(np.zeros_like(path[0]))
        path[-1][going] = nearest(labels, at)
    end[:, going] = at
    return end, length, np.stack(path)


def _commonest(paths: Array) -> tuple[Array, Array]:
    """Each column's commonest non-zero value, and its share of those."""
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
