"""Diffusion tensor estimation by weighted linear least squares (WLLS), and the series' mean b0."""

import io
import itertools
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cached_property
from typing import IO

import numpy as np

from ...errors import InputError
from ...io.images.directions import Components
from ...io.images.image_file import ImageFile
from ...io.places import scratch_file
from ...io.tables.gradients import GradientTable
from ...numerics.grid import Array, Volume
from ...numerics.patches import sparse_values
from ...numerics.tensors import anisotropy, composed, eigen
from .scaling import true_b_values
from .weighting import B_UNIT, Weighting, note_shells, weighting_of

IN_MEMORY_BYTES = 1 << 26  # A longer series waits in a temporary file.
VALUES_AT_ONCE = 1 << 20
SAMPLED_VOXELS = 20_000
MIN_LOG_WEIGHT = -20  # Against a voxel's largest. Lower weights would leave its equations singular.


@dataclass(frozen=True, eq=False)
class Diffusion:
    """`tensors` are mm²/s along the LPS axes of the header's frame, and zero where there is no signal."""

    b0: Volume
    tensors: Volume
    table: GradientTable
    components: Components

    @cached_property
    def anisotropy(self) -> Volume:
        return self.tensors.with_array(anisotropy(self.tensors.array))


def fit_series(image: ImageFile, table: GradientTable, notes: list[str]) -> Diffusion:
    """The series is read once, and is never in memory as a whole."""
    if image.placement.file_grid:
        raise InputError(f"The viewer rearranged {image.name}, so its gradient table does not fit. Give the file.")
    components = Components.of(table.convention, image.grid, image.header)
    weighting = weighting_of(table, components.to_lps, notes)
    count, size = int(weighting.used.sum()), image.grid.size
    tensors = np.zeros((6, size), np.float32)
    with _spool(4 * count * size) as spool:
        b0, samples = _spooled(image, weighting, spool, table.b_name)
        b_values = true_b_values(table, weighting, samples, notes)
        note_shells(weighting, b_values, notes)
        design = weighting.design(b_values)
        step = VALUES_AT_ONCE // count
        for first in range(0, size, step):
            signals = np.empty((count, min(step, size - first)), np.float32)
            for number, row in enumerate(signals):
                spool.seek(4 * (number * size + first))
                row[:] = np.frombuffer(spool.read(row.nbytes), np.float32)
            has_signal = np.isfinite(signals).all(0) & (b0.reshape(-1)[first : first + step] > 0)
            has_signal &= (signals > 0).sum(0) >= 7
            tensors[:, first : first + step][:, has_signal] = _fit_wlls(signals[:, has_signal], design)
    notes.append(
        f"This is a diffusion series, by {' and '.join(table.names)}. "
        f"The scan is the mean of its unweighted volumes ({weighting.unweighted.sum()} of {image.frame_count})."
    )
    return Diffusion(Volume(b0, image.grid), Volume(tensors.reshape(6, *b0.shape), image.grid), table, components)


def _spooled(image: ImageFile, weighting: Weighting, spool: IO[bytes], table_name: str) -> tuple[Array, Array]:
    """Writes the volumes that are used, and returns the mean b0 and a few voxels of each."""
    total, volume_sums, samples = np.zeros(image.grid.shape, np.float32), [], []
    unweighted = weighting.unweighted[weighting.used]
    for is_b0, stored in zip(unweighted, itertools.compress(image.frames(), weighting.used), strict=True):
        frame = np.asarray(np.abs(stored) if stored.dtype.kind == "c" else stored, np.float32)
        spool.write(frame.tobytes())
        volume_sums.append(np.sum(frame, dtype=float, where=np.isfinite(frame)))
        values = sparse_values(frame)
        samples.append(values[:: -(-len(values) // SAMPLED_VOXELS)].copy())
        if is_b0:
            total += frame
    if np.array(volume_sums)[unweighted].min() <= np.median(np.array(volume_sums)[~unweighted]):
        raise InputError(
            f"A volume of {image.name} that {table_name} calls a b0 is no brighter than the weighted ones. "
            "Check that the table is this series' own, and that the volumes were not scaled one by one."
        )
    return total / np.float32(unweighted.sum()), np.array(samples)


def _fit_wlls(signals: Array, design: Array) -> Array:
    """Least squares on the log of (volumes, N) signals, weighted by an OLS fit's squared signals (Veraart 2013)."""
    # Zero has no logarithm, and the voxel's faintest signal is the nearest that was measured.
    floor = np.where(signals > 0, signals, np.inf).min(0)
    logs = np.log(np.maximum(signals, floor), dtype=float).T
    predicted = logs @ np.linalg.pinv(design).T @ design.T
    weights = np.exp(np.maximum(2 * (predicted - predicted.max(1, keepdims=True)), MIN_LOG_WEIGHT))
    normal = (weights @ (design[:, :, None] * design[:, None]).reshape(-1, 49)).reshape(-1, 7, 7)
    solved = np.linalg.solve(normal, ((weights * logs) @ design)[..., None])[..., 0]
    values, vectors = eigen(solved[:, :6].T / B_UNIT)
    return composed(np.maximum(values, 0), vectors)


@contextmanager
def _spool(length: int) -> Iterator[IO[bytes]]:
    if length <= IN_MEMORY_BYTES:
        yield io.BytesIO()
        return
    with scratch_file("series") as path, path.open("w+b") as stream:
        yield stream
