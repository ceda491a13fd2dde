"""Whether each animal's label maps and mask were drawn on its own scan."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from ....errors import InputError
from ....numerics.deferred import optimize
from ....numerics.grid import Array, Volume, bounding_box, move
from ....numerics.sampling import sample
from ..creation import read_placed
from .animals import TemplateMember

MOST_FACES = 20_000
REACH = 1 / 60  # Of the labels' size, or a voxel if that is more: how far to each side of a border the scan is read.
EXCHANGED = 1.05  # Files that fit this much better in another order are mixed up. Two scans' quality cancels out.
MISPLACED = 2.0  # One file alone must fit this much better elsewhere, or worse than the others', since it does not.
LEAST_FIT = 0.1  # A fit below this says nothing about where a file belongs.


@dataclass(frozen=True, eq=False)
class Borders:
    """Pairs of LPS points across a label map's borders, (2, 3, N), and a number for each one's kind of border."""

    points: Array
    kinds: Array

    @classmethod
    def of(cls, labels: Volume) -> "Borders":
        labels = labels.crop(bounding_box(labels.array, 1))
        reaches = np.maximum(REACH * labels.filled_mm3 ** (1 / 3) / labels.grid.spacing_mm, 1)
        points, pairs = [], []
        for axis, step in enumerate(np.eye(3, dtype=int)[:, :, None]):
            first = np.array(np.nonzero(np.diff(labels.array, axis=axis)))
            first = first[:, :: 3 * first.shape[1] // MOST_FACES + 1]
            pair = np.array([labels.array[tuple(index)] for index in (first, first + step)], np.int64)
            upwards = step * reaches[axis] * np.sign(pair[1] - pair[0])
            points.append([move(labels.grid.matrix, first + step / 2 + sign * upwards) for sign in (-1, 1)])
            pairs.append(pair.min(0) << 32 | pair.max(0))
        ends: Array = np.concatenate(points, -1)
        kinds = np.concatenate(pairs)
        # What has no label is not one tissue: white matter lies inside a cortex and fluid outside, with opposite steps.
        inwards = ((ends[1] - ends[0]) * (labels.grid.centre[:, None] - ends.mean(0))).sum(0) > 0
        return cls(ends, np.unique(np.where((kinds >> 32 == 0) & inwards, -kinds, kinds), return_inverse=True)[1])

    def fit(self, scan: Volume) -> float:
        """From 0 to 1: the share of the scan's squared steps across the borders that each border's mean step explains.

        Differences are local, so shading counts for little, and any weighting will do.
        """
        low, high = (np.nan_to_num(sample(scan, points)).astype(float) for points in self.points)
        steps = high - low
        counts, sums, squares = (np.bincount(self.kinds, weights) for weights in (None, steps, steps**2))
        explained = ((sums**2 - squares) / np.maximum(counts - 1, 1)).sum()  # It is zero for noise, on average.
        return max(float(explained / (squares.sum() or 1)), 0.0)


def check_belonging(animals: Sequence[TemplateMember]) -> list[str]:
    """Refuse label maps and masks that are another animal's. Returns warnings on those that fit their scan badly."""
    names = dict.fromkeys(name for one in animals for name in one.layers)
    lists = [{n: one.layers[name] for n, one in enumerate(animals) if name in one.layers} for name in names]
    borders = [{n: _borders(path, read_placed(path, True)) for n, path in files.items()} for files in lists]
    if masks := {n: one.mask for n, one in enumerate(animals) if one.mask}:
        lists.append(masks)
        borders.append({n: _borders(path, _mask(path)) for n, path in masks.items()})
    notes = []
    for contrast in animals[0].scans if lists else ():
        fits = np.zeros((len(lists), len(animals), len(animals)))  # by list, the file's animal, and the scan's
        for column, animal in enumerate(animals):
            scan = animal.scan(contrast)
            for table, own in zip(fits, borders, strict=True):
                table[list(own), column] = [one.fit(scan) for one in own.values()]
        for files, table in zip(lists, fits, strict=True):
            notes += _judge(files, [one.scans[contrast] for one in animals], table)
    return notes


def _mask(path: Path) -> Volume:
    mask = read_placed(path)
    return mask.with_array(mask.array > 0)


def _borders(path: Path, labels: Volume) -> Borders:
    if not labels.array.any():
        raise InputError(f"{path} is empty. Give that animal's labels or mask.")
    return Borders.of(labels)


def _judge(files: Mapping[int, Path], scans: Sequence[Path], fits: Array) -> list[str]:
    own, better = np.diag(fits), {}
    for row in files:
        if fits[row].max() > max(MISPLACED * own[row], LEAST_FIT):
            better[row] = int(fits[row].argmax())
    order = optimize.linear_sum_assignment(fits, maximize=True)[1].tolist()
    for row in files if len(files) == len(scans) else ():
        cycle = [row]
        while order[cycle[-1]] != row:
            cycle.append(order[cycle[-1]])
        if fits[cycle, np.take(order, cycle)].mean() > max(EXCHANGED * own[cycle].mean(), LEAST_FIT):
            better[row] = order[row]
    if better:
        suspects = "; ".join(
            f"{files[row]} fits {scans[other]} ({fits[row, other]:.2f}), not its {scans[row]} ({own[row]:.2f})"
            for row, other in sorted(better.items())
        )
        raise InputError(f"Files of different animals look mixed up: {suspects}. Give every list in the scans' order.")
    return [
        f"{path} fits {scans[row]} badly ({own[row]:.2f}, where the other animals have {usual:.2f}). "
        "Look at it over that scan: it may be another animal's."
        for row, path in files.items()
        if len(files) > 1 and (usual := np.median(np.delete(own, row))) > max(MISPLACED * own[row], LEAST_FIT)
    ]
