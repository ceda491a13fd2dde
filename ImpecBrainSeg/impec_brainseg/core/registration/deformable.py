"""Registration for large bends, as between two atlases: small smooth steps up a measure, composed.

The field lives on nodes two voxels apart. Its steps are smoother than that anyway, and it makes smoothing,
composing and inverting eight times cheaper.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ...numerics.deferred import ndimage
from ...numerics.grid import Array, Grid, Volume, mean_scale, move
from ...numerics.mapping import SpatialMapping, from_voxels, least_jacobian, to_voxels
from ...numerics.sampling import linear
from ...numerics.separable import apply_matrices, axis_matrices, regrid
from ...numerics.threads import thread_map
from ...progress import Advance, silent
from .pair import Pair, PyramidLevel


@dataclass(frozen=True)
class Pass:
    """One resolution's settings. Lengths are in its own voxels."""

    multiple: float  # of the working voxel
    iterations: int
    step_sigma: float  # smooths each step (fluid)
    field_sigma: float  # smooths the whole field after each step (elastic)
    step: float  # the longest first step; later ones shrink


# Steps are smoothed over more voxels as these shrink: sharper ones, or more of them, fit the noise.
PASSES = (Pass(4, 25, 3.0, 0.8, 0.5), Pass(2, 30, 4.5, 0.8, 0.5), Pass(1, 20, 6.0, 0.9, 0.5))
MOMENTUM = 0.5
LAST_STEP = 0.25
FIELD_MARGIN = 0.2  # Of the brain's size: room round it in which the field fades to nothing.
LEAST_JACOBIAN = 0.1  # Cells squeezed further are smoothed: they are wrong, and could not be inverted.


def fit_field(
    pair: Pair,
    atlas_to_scan: Array,
    advance: Advance = silent,
    passes: Sequence[Pass] = PASSES,
    kind: type[PyramidLevel] = PyramidLevel,
) -> SpatialMapping:
    """The mapping that adds a smooth, invertible displacement to an affine."""
    field: Volume | None = None
    working_mm = pair.working_mm(atlas_to_scan)
    extent = pair.template.grid(working_mm)
    work = np.cumsum([0] + [settings.iterations / settings.multiple**3 for settings in passes])
    for settings, before, after in zip(passes, work / work[-1], work[1:] / work[-1], strict=False):
        level = kind(pair, settings.multiple * working_mm, mean_scale(atlas_to_scan))
        nodes = extent.with_spacing(2 * level.grid.spacing_mm, FIELD_MARGIN * pair.template.size_mm)
        field = regrid(field, nodes) if field else Volume(np.zeros((3, *nodes.shape), np.float32), nodes)
        climb = _Climb(level, atlas_to_scan, field, settings)
        for iteration in range(settings.iterations):
            done = iteration / settings.iterations
            climb.step(settings.step * LAST_STEP**done)
            advance(before + (after - before) * done)
        field = from_voxels(climb.steps, nodes)
    assert field is not None
    return finished(atlas_to_scan, field, pair.template.size_mm)


def finished(atlas_to_scan: Array, field: Volume, size_mm: float) -> SpatialMapping:
    return SpatialMapping.from_forward(atlas_to_scan, unfolded(faded(field, FIELD_MARGIN * size_mm)))


class _Climb:
    """The state of one pass. `steps` is the field in units of its node spacing."""

    def __init__(self, level: PyramidLevel, atlas_to_scan: Array, field: Volume, settings: Pass) -> None:
        grid, nodes, voxel_mm = level.grid, field.grid, level.grid.spacing_mm[0]
        self.steps = to_voxels(field)
        self._nodes = np.indices(nodes.shape, dtype=np.float32)
        self._velocity = np.zeros_like(self.steps)
        self._to_grid = axis_matrices(nodes, grid)
        self._smooth_field = axis_matrices(nodes, nodes, settings.field_sigma * voxel_mm)
        # Gathering onto the nodes is itself a blur, with a variance of 2/3 voxel squared.
        smooth = axis_matrices(nodes, nodes, np.sqrt(settings.step_sigma**2 - 2 / 3) * voxel_mm, zero_outside=True)
        self._to_nodes = [blur @ spread.T for blur, spread in zip(smooth, self._to_grid, strict=True)]
        self._node_to_index = level.scan.grid.inverse @ atlas_to_scan @ nodes.matrix
        self._shape = grid.shape
        self._measure, self._moving = level.compare(move(atlas_to_scan, grid.points() + regrid(field, grid).array))
        # Slopes need the scan one voxel beyond the mask.
        read = np.zeros(grid.shape, bool)
        read.reshape(-1)[self._measure.voxels] = True
        self._read = np.flatnonzero(ndimage.binary_dilation(read))

    def step(self, longest_voxels: float) -> None:
        force = self._force()
        self._velocity *= np.float32(MOMENTUM)
        self._velocity += force / (np.sqrt(np.square(force).sum(0).max()) + np.float32(1e-20))
        longest = np.sqrt(np.square(self._velocity).sum(0).max()) + np.float32(1e-20)
        update = self._velocity * np.float32(longest_voxels / 2 / longest)
        self.steps = apply_matrices(self._smooth_field, update + linear(self.steps, self._nodes + update))

    def _force(self) -> Array:
        """The measure's smoothed gradient, on the nodes."""
        voxels, size = self._measure.voxels, int(np.prod(self._shape))
        on_nodes = move(self._node_to_index, self._nodes + self.steps)
        index = thread_map(lambda along: apply_matrices(self._to_grid, along).take(self._read, mode="clip"), on_nodes)
        channels = self._moving.shape[:-3]
        warped = np.zeros((*channels, size), np.float32)
        warped[..., self._read] = linear(self._moving, np.stack(index))
        _, by_value = self._measure(warped.take(voxels, -1, mode="clip"))

        def along(stride: int) -> Array:
            slopes = (warped[..., 2 * stride :] - warped[..., : -2 * stride]).take(voxels - stride, -1, mode="clip")
            force = np.zeros(size, np.float32)
            force[voxels] = (slopes * by_value).sum(0) if channels else slopes * by_value
            return apply_matrices(self._to_nodes, force.reshape(self._shape))

        return np.stack(thread_map(along, (self._shape[1] * self._shape[2], self._shape[2], 1)))


def faded(field: Volume, margin_mm: float) -> Volume:
    """A field that falls to zero over a margin at its edge. ITK reads zero beyond the edge, Slicer the edge's value."""
    ramps = []
    for count, spacing_mm in zip(field.grid.shape, field.grid.spacing_mm, strict=True):
        from_edge_mm = np.minimum(np.arange(count), np.arange(count)[::-1]) * spacing_mm
        ramps.append(np.minimum(from_edge_mm / margin_mm, 1).astype(np.float32))
    return field.with_array(field.array * (ramps[0][:, None, None] * ramps[1][:, None] * ramps[2]))


def unfolded(field: Volume) -> Volume:
    """A field smoothed round each cell that it folds or nearly so, until none is left."""
    steps = to_voxels(field)
    nodes = Grid(field.grid.shape, np.eye(4))
    smooth = axis_matrices(nodes, nodes, 1.0)
    for _ in range(100):
        squeezed = np.pad(least_jacobian(steps) < LEAST_JACOBIAN, [(0, 1)] * 3)
        if not squeezed.any():
            break
        share = np.minimum(20 * apply_matrices(smooth, squeezed), 1)
        share = np.pad(share[1:-1, 1:-1, 1:-1], 1)
        steps += share * (apply_matrices(smooth, steps) - steps)
    return from_voxels(steps, field.grid)
