"""Greedy registration for large deformations, as between two atlases: smoothed gradient steps, composed.

The field lives on nodes two voxels apart. Its updates are smoother than that anyway, and it makes smoothing,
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
class GreedyLevel:
    """One resolution's settings. Lengths are in its own voxels."""

    shrink_factor: float  # of the working voxel
    iterations: int
    update_sigma: float  # smooths each update (fluid regularisation)
    field_sigma: float  # smooths the whole field after each update (elastic regularisation)
    step: float  # the longest first step; later ones shrink


# Updates are smoothed over more voxels as these shrink: sharper ones, or more of them, fit the noise.
GREEDY_LEVELS = (
    GreedyLevel(4, 25, 3.0, 0.8, 0.5),
    GreedyLevel(2, 30, 4.5, 0.8, 0.5),
    GreedyLevel(1, 20, 6.0, 0.9, 0.5),
)
MOMENTUM = 0.5
LAST_STEP = 0.25
FIELD_MARGIN = 0.2  # Of the brain's size: room round it in which the field fades to nothing.
LEAST_JACOBIAN = 0.1  # Cells compressed further are smoothed: they are wrong, and could not be inverted.


def fit_field(
    pair: Pair,
    atlas_to_scan: Array,
    advance: Advance = silent,
    levels: Sequence[GreedyLevel] = GREEDY_LEVELS,
    level_type: type[PyramidLevel] = PyramidLevel,
) -> SpatialMapping:
    """The mapping that adds a smooth, invertible displacement to an affine."""
    field: Volume | None = None
    working_mm = pair.working_mm(atlas_to_scan)
    extent = pair.template.grid(working_mm)
    work = np.cumsum([0] + [settings.iterations / settings.shrink_factor**3 for settings in levels])
    for settings, before, after in zip(levels, work / work[-1], work[1:] / work[-1], strict=False):
        level = level_type(pair, settings.shrink_factor * working_mm, mean_scale(atlas_to_scan))
        nodes = extent.with_spacing(2 * level.grid.spacing_mm, FIELD_MARGIN * pair.template.size_mm)
        field = regrid(field, nodes) if field else Volume(np.zeros((3, *nodes.shape), np.float32), nodes)
        ascent = _GradientAscent(level, atlas_to_scan, field, settings)
        for iteration in range(settings.iterations):
            done = iteration / settings.iterations
            ascent.step(settings.step * LAST_STEP**done)
            advance(before + (after - before) * done)
        field = from_voxels(ascent.steps, nodes)
    assert field is not None
    return invertible_mapping(atlas_to_scan, field, pair.template.size_mm)


def invertible_mapping(atlas_to_scan: Array, field: Volume, size_mm: float) -> SpatialMapping:
    return SpatialMapping.from_forward(atlas_to_scan, unfolded(tapered(field, FIELD_MARGIN * size_mm)))


class _GradientAscent:
    """Gradient ascent with momentum at one level. `steps` is the field in units of its node spacing."""

    def __init__(self, level: PyramidLevel, atlas_to_scan: Array, field: Volume, settings: GreedyLevel) -> None:
        grid, nodes, voxel_mm = level.grid, field.grid, level.grid.spacing_mm[0]
        self.steps = to_voxels(field)
        self._nodes = np.indices(nodes.shape, dtype=np.float32)
        self._velocity = np.zeros_like(self.steps)
        self._to_grid = axis_matrices(nodes, grid)
        self._smooth_field = axis_matrices(nodes, nodes, settings.field_sigma * voxel_mm)
        # The adjoint of interpolation is itself a blur, with a variance of 2/3 voxel squared.
        smooth = axis_matrices(nodes, nodes, np.sqrt(settings.update_sigma**2 - 2 / 3) * voxel_mm, zero_outside=True)
        self._to_nodes = [blur @ to_grid.T for blur, to_grid in zip(smooth, self._to_grid, strict=True)]
        self._node_to_index = level.scan.grid.inverse @ atlas_to_scan @ nodes.matrix
        self._shape = grid.shape
        self._metric, self._moving = level.compare(move(atlas_to_scan, grid.points() + regrid(field, grid).array))
        # The image gradient needs the scan one voxel beyond the mask.
        read = np.zeros(grid.shape, bool)
        read.reshape(-1)[self._metric.voxels] = True
        self._read = np.flatnonzero(ndimage.binary_dilation(read))

    def step(self, longest_voxels: float) -> None:
        gradient = self._gradient()
        self._velocity *= np.float32(MOMENTUM)
        self._velocity += gradient / (np.sqrt(np.square(gradient).sum(0).max()) + np.float32(1e-20))
        longest = np.sqrt(np.square(self._velocity).sum(0).max()) + np.float32(1e-20)
        update = self._velocity * np.float32(longest_voxels / 2 / longest)
        self.steps = apply_matrices(self._smooth_field, update + linear(self.steps, self._nodes + update))

    def _gradient(self) -> Array:
        """The metric's smoothed gradient, on the nodes."""
        voxels, size = self._metric.voxels, int(np.prod(self._shape))
        on_nodes = move(self._node_to_index, self._nodes + self.steps)
        index = thread_map(lambda along: apply_matrices(self._to_grid, along).take(self._read, mode="clip"), on_nodes)
        channels = self._moving.shape[:-3]
        warped = np.zeros((*channels, size), np.float32)
        warped[..., self._read] = linear(self._moving, np.stack(index))
        _, by_value = self._metric(warped.take(voxels, -1, mode="clip"))

        def along(stride: int) -> Array:
            image_gradient = (warped[..., 2 * stride :] - warped[..., : -2 * stride]).take(
                voxels - stride, -1, mode="clip"
            )
            gradient = np.zeros(size, np.float32)
            gradient[voxels] = (image_gradient * by_value).sum(0) if channels else image_gradient * by_value
            return apply_matrices(self._to_nodes, gradient.reshape(self._shape))

        return np.stack(thread_map(along, (self._shape[1] * self._shape[2], self._shape[2], 1)))


def tapered(field: Volume, margin_mm: float) -> Volume:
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
        compressed = np.pad(least_jacobian(steps) < LEAST_JACOBIAN, [(0, 1)] * 3)
        if not compressed.any():
            break
        share = np.minimum(20 * apply_matrices(smooth, compressed), 1)
        share = np.pad(share[1:-1, 1:-1, 1:-1], 1)
        steps += share * (apply_matrices(smooth, steps) - steps)
    return from_voxels(steps, field.grid)
