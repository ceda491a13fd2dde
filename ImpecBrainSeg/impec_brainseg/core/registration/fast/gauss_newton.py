"""The deformable fit: Gauss-Newton for a field of Gaussian RBFs, under a Gaussian prior that adapts to the scan."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from ....numerics.grid import Array, Volume, affine, mean_scale, move
from ....numerics.mapping import SpatialMapping
from ....numerics.rbf import GaussianRBFField, apply_small
from ....numerics.sampling import sample
from ....numerics.separable import axis_matrices
from ....numerics.threads import thread_map
from ....progress import silent
from ..deformable import FIELD_MARGIN, invertible_mapping
from ..pair import Pair, PyramidLevel
from .data_term import DataTerm
from .evidence import Spectrum, principal_information

# Lengths are parts of the brain's size. An RBF's sigma, and the prior's first standard deviation at that scale:
SCALES = ((math.inf, 0.05), (0.2, 0.02), (0.085, 0.008), (0.05, 0.002))
NODE_SPACINGS = {3: 0.068, 4: 0.05}  # By the number of scales in use: the Hessian is summed on nodes this far apart.
HYPERPRIOR = 100  # A first standard deviation counts for as much as this many coefficients that the data determine.
VARIANCE_FLOOR = 0.002  # Of the brain's variance. Between two real brains, windows flatter than this match by chance.
MOMENTUM = 0.55  # The Hessian is an overestimate, so each step goes on a little along the last.
LONGEST_STEP = 1.0  # in voxels; beyond it the linearisation fails


@dataclass(frozen=True)
class FitStage:
    """`data_weight` is a window's, against the prior. Windows overlap, and no brain is quite the template.

    A stage that `adapts` fits the finest scale too, and learns the prior and the data's weight as it goes.
    """

    shrink_factor: int  # of the working voxel
    iterations: int
    cg_iterations: int  # Of conjugate gradients, in each. A higher data weight needs more.
    data_weight: float
    adapts: bool = False


class Deformation:
    """A displacement in the atlas before an affine `pose`, which one or more scans of a head share.

    The data see it as it will be stored: interpolated linearly between the nodes of `stored`. A fixed `push` in the
    scan follows it.
    """

    def __init__(self, pairs: Sequence[Pair], pose: Array, push: Volume | None = None) -> None:
        pair, to_atlas = pairs[0], np.linalg.inv(pose)
        self._push = push and Volume(move(affine(to_atlas[:3, :3]), push.array), push.grid.moved(to_atlas))
        self.pose, self._size_mm = pose, pair.template.size_mm
        self._working_mm = pair.working_mm(pose)
        self._extent = pair.template.grid(self._working_mm)
        self.stored = self._extent.with_spacing(2 * self._working_mm, FIELD_MARGIN * self._size_mm)
        self._lattice = self.stored.crop(self.stored.box_around(self._extent.corners(), self._working_mm))
        self._use_scales(len(SCALES) - 1)
        self._moved = {
            number: np.zeros_like(self._rbf.coefficients) for number, one in enumerate(pairs) if one.has_moved
        }
        self._channels: list[DataTerm] = []

    def _use_scales(self, count: int) -> None:
        scales, spacing_mm = self._size_mm * np.array(SCALES[:count]), NODE_SPACINGS[count] * self._size_mm
        nodes = self._extent.with_spacing(spacing_mm, spacing_mm / 2)
        self._rbf = GaussianRBFField(nodes, scales.tolist(), span=self._lattice)
        self.spectrum = Spectrum(*scales[1:].T)
        self._basis = self._rbf.on(self._lattice)
        self._to_nodes = [matrix.T.copy() for matrix in axis_matrices(nodes, self._lattice)]
        self.hessian = Volume(np.zeros((6, *nodes.shape), np.float32), nodes)

    def _add_finest_scale(self) -> None:
        before = self._rbf.coefficients
        self._use_scales(len(SCALES))
        more = (0, 0), (0, self._rbf.coefficients.shape[1] - before.shape[1])
        self._rbf.coefficients = np.pad(before, more)
        self._moved = {number: np.pad(offset, more) for number, offset in self._moved.items()}

    def optimise(self, pairs: Sequence[Pair], stage: FitStage, advance: Callable[[], None] = silent) -> None:
        """`pairs` are the same scans in every call."""
        if stage.adapts:
            self._add_finest_scale()
        voxel_mm, rbf = stage.shrink_factor * self._working_mm, self._rbf
        data_weight = stage.data_weight * (voxel_mm / pairs[0].usual_mm) ** 3
        levels = (PyramidLevel(pair, voxel_mm, mean_scale(self.pose), VARIANCE_FLOOR) for pair in pairs)
        channels = self._channels = [
            DataTerm(level, self.pose, self._field(channel), data_weight) for channel, level in enumerate(levels)
        ]
        last = np.zeros_like(rbf.coefficients)
        for number in range(stage.iterations):
            # The Hessian changes slowly, and sets only the length of a step.
            renews = number % 2 == 0
            adapts = stage.adapts and renews and number < stage.iterations - 2
            gradients = [
                self._basis.adjoint(one.gradient(self._field(channel).array, reweigh=adapts))
                for channel, one in enumerate(channels)
            ]
            if renews:
                hessians = [self._on_nodes(one.hessian()) for one in channels]
                self.hessian = Volume(np.sum(hessians, axis=0), rbf.nodes)
            if adapts and number:
                self._learn_prior()
            gradient = self._realigned(gradients, hessians) if self._moved else np.sum(gradients, axis=0)
            before = rbf.coefficients.copy()
            rbf.newton_step(gradient, self.hessian.array, stage.cg_iterations)
            last = rbf.coefficients - before + np.float32(MOMENTUM) * last
            steps_mm = np.abs(rbf.on_nodes.field(last)).max(0)[self.hessian.array[0] > 0]
            if steps_mm.size:
                last *= np.float32(min(1, LONGEST_STEP * voxel_mm / (np.percentile(steps_mm, 99) + 1e-9)))
            rbf.coefficients = before + last
            advance()

    def _learn_prior(self) -> None:
        """Each scale's variance by MacKay's evidence update: its sum of squares, over its effective parameters."""
        rbf, every = self._rbf, 7
        information = principal_information(self.hessian, self._size_mm, every)
        parameters = self.spectrum.parameters(information) * every * rbf.nodes.voxel_mm3
        parts, first_mm = rbf.on_nodes.parts[1:], self._size_mm * np.array(SCALES)[1:, 1]
        squares = np.array([np.square(rbf.coefficients[:, part]).sum() for part in parts])
        sds_mm = np.sqrt((squares + HYPERPRIOR * first_mm**2) / (parameters + HYPERPRIOR))
        self.spectrum = Spectrum(self.spectrum.sigmas_mm, sds_mm)
        for part, sd_mm in zip(parts, sds_mm, strict=True):
            rbf.prior_sd[part] = sd_mm

    def _coefficients(self, channel: int) -> Array:
        return self._rbf.coefficients + self._moved[channel] if channel in self._moved else self._rbf.coefficients

    def _field(self, channel: int) -> Volume:
        return self._pushed(Volume(self._basis.field(self._coefficients(channel)), self._lattice))

    def _pushed(self, field: Volume) -> Volume:
        if not self._push:
            return field
        return field.with_array(field.array + sample(self._push, field.grid.points() + field.array))

    def _on_nodes(self, on_lattice: Array) -> Array:
        return np.stack(thread_map(lambda one: apply_small(self._to_nodes, one), on_lattice))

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

    def to_scan(self, channel: int) -> Callable[[Array], Array]:
        """From the atlas to one of the scans, as of now."""
        field = self._field(channel)
        return lambda points: move(self.pose, points + sample(field, points))

    def mapping(self, brain_points: Array, first: Volume | None = None) -> SpatialMapping:
        """After the displacement `first`. What the field has of an affine at these points goes into the pose."""
        field = self._pushed(Volume(self._rbf.on(self.stored).field(self._rbf.coefficients), self.stored))
        nodes = self.stored.points()
        if first:
            moved = first.array.any(0)
            steps = first.array[:, moved]
            field.array[:, moved] = steps + sample(field, nodes[:, moved] + steps)
        design = np.vstack([brain_points, np.ones(brain_points.shape[1])]).T
        fitted = np.linalg.lstsq(design, sample(field, brain_points).T, None)[0].T
        linear_part = affine(np.eye(3) + fitted[:, :3], fitted[:, 3])
        rest = move(np.linalg.inv(linear_part), nodes + field.array) - nodes
        return invertible_mapping(self.pose @ linear_part, field.with_array(rest), self._size_mm)

    def mismatch(self) -> Volume:
        """On the Hessian's nodes: the sum of the windows' relative residual variances, and their number."""
        return self.hessian.with_array(np.sum([self._on_nodes(one.mismatch()) for one in self._channels], axis=0))

    def match(self) -> float:
        """The mean squared correlation of the scan that fits best."""
        return max(one.match() for one in self._channels)
