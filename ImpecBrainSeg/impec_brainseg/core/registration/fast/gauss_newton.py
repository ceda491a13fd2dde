"""The deformable fit: Gauss-Newton steps on local regressions, under a prior of smooth bumps.

In each small window the scan is taken for a multiple of the template plus an offset, which no coil or contrast upsets.
What is left over pulls along the mean of the template's slope and the scan's. The template's holds no noise, and the
scan's makes the step symmetric.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from ....numerics.grid import Array, Volume, affine, mean_scale, move
from ....numerics.mapping import SpatialMapping
from ....numerics.rbf import GaussianRBFField, apply_small
from ....numerics.sampling import linear_with_slope, sample
from ....numerics.separable import axis_matrices
from ....numerics.threads import chunks, thread_map
from ....progress import silent
from ..correlation import LocalCorrelation
from ..deformable import FIELD_MARGIN, finished
from ..pair import Pair, PyramidLevel

# Lengths are parts of the brain's size. A sigma, and the prior's deviation at that size:
SIZES = ((math.inf, 0.05), (0.2, 0.015), (0.085, 0.008))
NODE = 1 / 16  # The curvature is summed on nodes this far apart.
VARIANCE_FLOOR = 0.002  # Of the brain's variance. Between two real brains, windows flatter than this match by chance.
SHARPNESS = 0.9  # How much more a window counts as its correlation nears 1.
OWN_SLOPE = 0.45  # The scan's share in the slope.
MOMENTUM = 0.55  # The curvature errs on the stiff side, so each step goes on a little along the last.
LONGEST_STEP = 1.0  # in voxels; beyond it the slopes say nothing


@dataclass(frozen=True)
class FitStage:
    """`trust` is how much a window counts against the prior. Windows overlap, and no brain is quite the template."""

    multiple: int  # of the working voxel
    rounds: int
    steps: int  # of conjugate gradients in each round; the more trust, the more are needed
    trust: float


class Windows:
    """One pair at one resolution: what the template fixes, and the pull of the scan under any displacement."""

    def __init__(self, level: PyramidLevel, pose: Array, bumps: GaussianRBFField, trust: float) -> None:
        grid = self._grid = level.grid
        self._basis, self._trust = bumps.on(grid), np.float32(trust)
        self._to_nodes = [matrix.T.copy() for matrix in axis_matrices(bumps.nodes, grid)]
        to_index, points = level.scan.grid.inverse @ pose, grid.points()
        self._turn = to_index[:3, :3].astype(np.float32)
        measure, self._moving = level.compare(move(pose, points + self._basis.field(bumps.heights)))
        assert isinstance(measure, LocalCorrelation)
        self._measure, voxels = measure, measure.voxels
        self._start = move(to_index, points.reshape(3, -1).take(voxels, 1))
        flat = level.fixed.reshape(-1) / (level.fixed.reshape(-1)[voxels].std() + np.float32(1e-12))
        strides = (grid.shape[1] * grid.shape[2], grid.shape[2], 1)
        by_index = np.stack(
            [flat.take(voxels + stride, mode="clip") - flat.take(voxels - stride, mode="clip") for stride in strides]
        )
        self._slopes = grid.inverse[:3, :3].T.astype(np.float32) @ by_index / 2
        # A slope that is even, or that looks like the template itself, cannot show a shift.
        self._stiffness = measure.unexplained(self._slopes)
        self._weight = np.zeros(len(voxels), np.float32)

    def pull(self, heights: Array) -> Array:
        """On each bump."""
        measure, voxels = self._measure, self._measure.voxels
        steps = thread_map(lambda along: self._basis.field(along[None]).take(voxels), self._turn @ heights)
        index = self._start + np.stack(steps)
        parts = thread_map(lambda part: linear_with_slope(self._moving, index[:, part]), chunks(len(voxels), 1 << 15))
        values, slopes = (np.concatenate(one, axis=-1) for one in zip(*parts, strict=True))
        residual, self._weight, by_value = measure.misfit(values, SHARPNESS)
        own = (self._turn.T @ slopes) * by_value
        force = np.float32(OWN_SLOPE) * own - np.float32(1 - OWN_SLOPE) * self._slopes * residual
        return self._trust * np.vstack(thread_map(lambda along: self._basis.gathered(self._whole(along)[None]), force))

    def curvature(self) -> Array:
        """Six components on the nodes, as of the last pull."""

        def on_nodes(stiffness: Array) -> Array:
            return apply_small(self._to_nodes, self._whole(stiffness * self._weight))

        return self._trust * np.stack(thread_map(on_nodes, self._stiffness))

    def _whole(self, values: Array) -> Array:
        whole = np.zeros(self._grid.size, np.float32)
        whole[self._measure.voxels] = values
        return whole.reshape(self._grid.shape)


class Deformation:
    """A displacement in the atlas before an affine `pose`, which one or more scans of a head share."""

    def __init__(self, pairs: Sequence[Pair], pose: Array) -> None:
        pair = pairs[0]
        self.pose, self._size_mm = pose, pair.template.size_mm
        self._working_mm = pair.working_mm(pose)
        extent = pair.template.grid(self._working_mm)
        self._fine = extent.with_spacing(2 * self._working_mm, FIELD_MARGIN * self._size_mm)
        self._nodes = extent.with_spacing(NODE * self._size_mm, NODE * self._size_mm)
        self._bumps = GaussianRBFField(
            self._nodes, [(sigma * self._size_mm, spread * self._size_mm) for sigma, spread in SIZES]
        )
        self._moved = {number: np.zeros_like(self._bumps.heights) for number, one in enumerate(pairs) if one.has_moved}
        self._curvature = np.zeros((6, *self._nodes.shape), np.float32)

    def improve(self, pairs: Sequence[Pair], stage: FitStage, advance: Callable[[], None] = silent) -> None:
        """`pairs` are the same scans in every call."""
        voxel_mm, bumps = stage.multiple * self._working_mm, self._bumps
        trust = stage.trust * (voxel_mm / pairs[0].usual_mm) ** 3
        channels = [
            Windows(PyramidLevel(pair, voxel_mm, mean_scale(self.pose), VARIANCE_FLOOR), self.pose, bumps, trust)
            for pair in pairs
        ]
        last = np.zeros_like(bumps.heights)
        for number in range(stage.rounds):
            pulls = [one.pull(self._heights(channel)) for channel, one in enumerate(channels)]
            if number % 2 == 0:  # It changes slowly, and sets only the length of a step.
                curvatures = [one.curvature() for one in channels]
                self._curvature = np.sum(curvatures, axis=0)
            pull = self._realigned(pulls, curvatures) if self._moved else np.sum(pulls, axis=0)
            before = bumps.heights.copy()
            bumps.newton_step(pull, self._curvature, stage.steps)
            last = bumps.heights - before + np.float32(MOMENTUM) * last
            steps_mm = np.abs(bumps.on_nodes.field(last)).max(0)[self._curvature[0] > 0]
            if steps_mm.size:
                last *= np.float32(min(1, LONGEST_STEP * voxel_mm / (np.percentile(steps_mm, 99) + 1e-9)))
            bumps.heights = before + last
            advance()

    def _heights(self, channel: int) -> Array:
        return self._bumps.heights + self._moved[channel] if channel in self._moved else self._bumps.heights

    def _realigned(self, pulls: Sequence[Array], curvatures: Sequence[Array]) -> Array:
        """Gives the first scan, and each that has moved, a rigid step of its own. Returns the pull that is left.

        Two contrasts align to each other within half a voxel, which would undo all that the second adds. Each aligns to
        its own template far better.
        """
        still = [channel for channel in range(len(pulls)) if channel not in self._moved]
        left, steps = np.zeros_like(pulls[0]), []
        for group in (still, *([channel] for channel in self._moved)):
            pull, curvature = (np.sum([parts[channel] for channel in group], axis=0) for parts in (pulls, curvatures))
            step, rest = self._bumps.rigid_step(pull, curvature)
            steps.append(step)
            left += rest
        self._bumps.heights += steps[0]
        for offset, step in zip(self._moved.values(), steps[1:], strict=True):
            offset += step - steps[0]
        return left

    def to_scan(self, channel: int, points: Array) -> Array:
        field = Volume(self._bumps.on_nodes.field(self._heights(channel)), self._nodes)
        return move(self.pose, points + sample(field, points))

    def mapping(self, brain_points: Array) -> SpatialMapping:
        """What the field has of an affine at these points goes into the pose."""
        field = Volume(self._bumps.on(self._fine).field(self._bumps.heights), self._fine)
        design = np.vstack([brain_points, np.ones(brain_points.shape[1])]).T
        slopes = np.linalg.lstsq(design, sample(field, brain_points).T, None)[0].T
        linear_part, nodes = affine(np.eye(3) + slopes[:, :3], slopes[:, 3]), self._fine.points()
        rest = move(np.linalg.inv(linear_part), nodes + field.array) - nodes
        return finished(self.pose @ linear_part, field.with_array(rest), self._size_mm)

    def information(self) -> Volume:
        """The curvature for each cubic brain-size: how firmly the scan holds each place, in each direction."""
        return Volume(self._curvature * np.float32(self._size_mm**5 / self._nodes.voxel_mm3), self._nodes)
