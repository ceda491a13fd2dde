"""The deformable fit: Gauss-Newton on local regressions, for a field of Gaussian RBFs under a Gaussian prior.

In each small window the scan is taken for a multiple of the template plus an offset, which no coil or contrast upsets.
The residual is linearised with a mean of the two image gradients, as in efficient second-order minimisation (ESM). The
template's holds no noise, and the scan's makes the step symmetric.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from ....numerics.grid import Array, Volume, affine, mean_scale, move
from ....numerics.mapping import SpatialMapping
from ....numerics.rbf import GaussianRBFField, apply_small
from ....numerics.sampling import linear_with_gradient, sample
from ....numerics.separable import axis_matrices
from ....numerics.threads import chunks, thread_map
from ....progress import silent
from ..correlation import LocalCorrelation
from ..deformable import FIELD_MARGIN, invertible_mapping
from ..pair import Pair, PyramidLevel

# Lengths are parts of the brain's size. An RBF's sigma, and the prior's standard deviation at that scale:
SCALES = ((math.inf, 0.05), (0.2, 0.015), (0.085, 0.008))
NODE_SPACING = 1 / 16  # The Hessian is summed on nodes this far apart.
VARIANCE_FLOOR = 0.002  # Of the brain's variance. Between two real brains, windows flatter than this match by chance.
EMPHASIS = 0.9  # How much more a window counts as its correlation nears 1.
SCAN_GRADIENT_SHARE = 0.45  # The scan's share in the image gradient.
MOMENTUM = 0.55  # The Hessian is an overestimate, so each step goes on a little along the last.
LONGEST_STEP = 1.0  # in voxels; beyond it the linearisation fails


@dataclass(frozen=True)
class FitStage:
    """`data_weight` is a window's, against the prior. Windows overlap, and no brain is quite the template."""

    shrink_factor: int  # of the working voxel
    iterations: int
    cg_iterations: int  # Of conjugate gradients, in each. A higher data weight needs more.
    data_weight: float


class DataTerm:
    """One pair at one resolution: the gradient and Gauss-Newton Hessian of its cost, under any displacement."""

    def __init__(self, level: PyramidLevel, pose: Array, rbf: GaussianRBFField, data_weight: float) -> None:
        grid = self._grid = level.grid
        self._basis, self._data_weight = rbf.on(grid), np.float32(data_weight)
        self._to_nodes = [matrix.T.copy() for matrix in axis_matrices(rbf.nodes, grid)]
        to_index, points = level.scan.grid.inverse @ pose, grid.points()
        self._to_index = to_index[:3, :3].astype(np.float32)
        metric, self._moving = level.compare(move(pose, points + self._basis.field(rbf.coefficients)))
        assert isinstance(metric, LocalCorrelation)
        self._metric, voxels = metric, metric.voxels
        self._start = move(to_index, points.reshape(3, -1).take(voxels, 1))
        flat = level.fixed.reshape(-1) / (level.fixed.reshape(-1)[voxels].std() + np.float32(1e-12))
        strides = (grid.shape[1] * grid.shape[2], grid.shape[2], 1)
        by_index = np.stack(
            [flat.take(voxels + stride, mode="clip") - flat.take(voxels - stride, mode="clip") for stride in strides]
        )
        self._template_gradient = grid.inverse[:3, :3].T.astype(np.float32) @ by_index / 2
        # An image gradient that is constant, or proportional to the template, cannot show a shift.
        self._structure_tensor = metric.residual_products(self._template_gradient)
        self._weight = np.zeros(len(voxels), np.float32)

    def gradient(self, coefficients: Array) -> Array:
        """By each coefficient."""
        metric, voxels = self._metric, self._metric.voxels
        steps = thread_map(lambda along: self._basis.field(along[None]).take(voxels), self._to_index @ coefficients)
        index = self._start + np.stack(steps)
        parts = thread_map(
            lambda part: linear_with_gradient(self._moving, index[:, part]), chunks(len(voxels), 1 << 15)
        )
        values, scan_gradient = (np.concatenate(one, axis=-1) for one in zip(*parts, strict=True))
        residual, self._weight, by_value = metric.regression(values, EMPHASIS)
        of_scan = (self._to_index.T @ scan_gradient) * by_value
        by_voxel = (
            np.float32(1 - SCAN_GRADIENT_SHARE) * self._template_gradient * residual
            - np.float32(SCAN_GRADIENT_SHARE) * of_scan
        )
        by_axis = thread_map(lambda along: self._basis.adjoint(self._whole(along)[None]), by_voxel)
        return self._data_weight * np.vstack(by_axis)

    def hessian(self) -> Array:
        """Six components on the nodes, as of the last gradient."""

        def on_nodes(component: Array) -> Array:
            return apply_small(self._to_nodes, self._whole(component * self._weight))

        return self._data_weight * np.stack(thread_map(on_nodes, self._structure_tensor))

    def _whole(self, values: Array) -> Array:
        whole = np.zeros(self._grid.size, np.float32)
        whole[self._metric.voxels] = values
        return whole.reshape(self._grid.shape)


class Deformation:
    """A displacement in the atlas before an affine `pose`, which one or more scans of a head share."""

    def __init__(self, pairs: Sequence[Pair], pose: Array) -> None:
        pair = pairs[0]
        self.pose, self._size_mm = pose, pair.template.size_mm
        self._working_mm = pair.working_mm(pose)
        extent = pair.template.grid(self._working_mm)
        self._fine = extent.with_spacing(2 * self._working_mm, FIELD_MARGIN * self._size_mm)
        self._nodes = extent.with_spacing(NODE_SPACING * self._size_mm, NODE_SPACING * self._size_mm)
        self._rbf = GaussianRBFField(self._nodes, [(sigma * self._size_mm, sd * self._size_mm) for sigma, sd in SCALES])
        self._moved = {
            number: np.zeros_like(self._rbf.coefficients) for number, one in enumerate(pairs) if one.has_moved
        }
        self._hessian = np.zeros((6, *self._nodes.shape), np.float32)

    def optimise(self, pairs: Sequence[Pair], stage: FitStage, advance: Callable[[], None] = silent) -> None:
        """`pairs` are the same scans in every call."""
        voxel_mm, rbf = stage.shrink_factor * self._working_mm, self._rbf
        data_weight = stage.data_weight * (voxel_mm / pairs[0].usual_mm) ** 3
        channels = [
            DataTerm(PyramidLevel(pair, voxel_mm, mean_scale(self.pose), VARIANCE_FLOOR), self.pose, rbf, data_weight)
            for pair in pairs
        ]
        last = np.zeros_like(rbf.coefficients)
        for number in range(stage.iterations):
            gradients = [one.gradient(self._coefficients(channel)) for channel, one in enumerate(channels)]
            if number % 2 == 0:  # It changes slowly, and sets only the length of a step.
                hessians = [one.hessian() for one in channels]
                self._hessian = np.sum(hessians, axis=0)
            gradient = self._realigned(gradients, hessians) if self._moved else np.sum(gradients, axis=0)
            before = rbf.coefficients.copy()
            rbf.newton_step(gradient, self._hessian, stage.cg_iterations)
            last = rbf.coefficients - before + np.float32(MOMENTUM) * last
            steps_mm = np.abs(rbf.on_nodes.field(last)).max(0)[self._hessian[0] > 0]
            if steps_mm.size:
                last *= np.float32(min(1, LONGEST_STEP * voxel_mm / (np.percentile(steps_mm, 99) + 1e-9)))
            rbf.coefficients = before + last
            advance()

    def _coefficients(self, channel: int) -> Array:
        return self._rbf.coefficients + self._moved[channel] if channel in self._moved else self._rbf.coefficients

    def _realigned(self, gradients: Sequence[Array], hessians: Sequence[Array]) -> Array:
        """Gives the first scan, and each that has moved, a rigid step of its own. Returns the gradient that is left.

        Two contrasts align to each other within half a voxel, which would undo all that the second adds. Each aligns to
        its own template far better.
        """
        still = [channel for channel in range(len(gradients)) if channel not in self._moved]
        left, steps = np.zeros_like(gradients[0]), []
        for group in (still, *([channel] for channel in self._moved)):
            gradient, hessian = (
                np.sum([parts[channel] for channel in group], axis=0) for parts in (gradients, hessians)
            )
            step, rest = self._rbf.rigid_step(gradient, hessian)
            steps.append(step)
            left += rest
        self._rbf.coefficients += steps[0]
        for offset, step in zip(self._moved.values(), steps[1:], strict=True):
            offset += step - steps[0]
        return left

    def to_scan(self, channel: int, points: Array) -> Array:
        field = Volume(self._rbf.on_nodes.field(self._coefficients(channel)), self._nodes)
        return move(self.pose, points + sample(field, points))

    def mapping(self, brain_points: Array) -> SpatialMapping:
        """What the field has of an affine at these points goes into the pose."""
        field = Volume(self._rbf.on(self._fine).field(self._rbf.coefficients), self._fine)
        design = np.vstack([brain_points, np.ones(brain_points.shape[1])]).T
        fitted = np.linalg.lstsq(design, sample(field, brain_points).T, None)[0].T
        linear_part, nodes = affine(np.eye(3) + fitted[:, :3], fitted[:, 3]), self._fine.points()
        rest = move(np.linalg.inv(linear_part), nodes + field.array) - nodes
        return invertible_mapping(self.pose @ linear_part, field.with_array(rest), self._size_mm)

    def information(self) -> Volume:
        """The Hessian for each cubic brain-size: the Fisher information on each place's displacement."""
        return Volume(self._hessian * np.float32(self._size_mm**5 / self._nodes.voxel_mm3), self._nodes)
