"""How far a mass has pushed the tissue aside, or how far that has fallen in round a cavity.

A smooth warp cannot open a hole in the atlas. Here the injury is shrunk step by step, as the sink of a flow that keeps
the volume of all else and stops at the skull. The step at which the tissue round it best matches the atlas is taken.
"""

from collections.abc import Iterator, Sequence

import numpy as np

from ...numerics.deferred import fft
from ...numerics.grid import Array, Volume, move, picked
from ...numerics.mapping import from_voxels
from ...numerics.sampling import linear, nearest, sample
from ...numerics.separable import blur, regrid
from .residuals import Residuals

# These are parts of the brain's size.
NODE_SPACING = 1 / 32
SKULL_SIGMA = 0.05
SHELL = (0.03, 0.11)  # The tissue that is compared lies between these distances from the injury.
DETAIL_SIGMA = 0.07
INPAINTING_SIGMA = 0.12
# Changes of the injury's log volume. Six steps leave a tenth of a mass, and a stored field can hold no less.
SHRINKING, GROWING = (0.3, 0.4, 0.5, 0.5, 0.5, 0.5), (-0.25, -0.25, -0.25)
LEAST_GAIN = 0.04  # of the unexplained variance
FEWEST_VOXELS = 100


def mass_effect(residuals: Residuals, injuries: Sequence[Volume]) -> Volume | None:
    """The displacement from where tissue was to where it is, in the scan's true millimetres. None if there is none."""
    if not injuries:
        return None
    flow = _Flow(residuals, injuries)
    total = None
    for injury in injuries:
        if (steps := flow.best(injury)) is not None:
            total = steps if total is None else steps + linear(total, flow.nodes + steps)
    return None if total is None else from_voxels(total, flow.grid)


class _Flow:
    """On nodes that are evenly spaced in the atlas, and carried to the scan by the affine. Lengths are in nodes."""

    def __init__(self, residuals: Residuals, injuries: Sequence[Volume]) -> None:
        self._residuals, self._injuries = residuals, injuries
        anatomy, mapping = residuals.anatomy, residuals.fit.in_true
        self._in_atlas = anatomy.grid.with_spacing(NODE_SPACING * anatomy.size_mm)
        self.grid = self._in_atlas.moved(mapping.atlas_to_scan)
        self.nodes = np.indices(self.grid.shape, dtype=np.float32)
        points = self._in_atlas.points()
        back = sample(mapping.backward, points)
        brain = sample(Volume(anatomy.share, anatomy.grid), points + back)
        self._free = np.clip(2 * self._blurred(brain, SKULL_SIGMA) - 1, 0, 1)
        # The fit has followed a part of the push. Near the injury, what the tissue further off implies is used.
        self._far = far = brain * (self._blurred(np.sum([*map(self._shares, injuries)], axis=0), SHELL[1] / 1.3) < 0.03)
        self._kept = np.clip(2 * self._blurred(far, SHELL[0]) / (self._blurred(brain, SHELL[0]) + 1e-3) - 1, 0, 1)
        self._back = Volume(self._inpainted(back), self._in_atlas)
        k, j, i = (2 - 2 * np.cos(np.pi * np.arange(count) / count) for count in self.grid.shape)
        self._laplacian = -(k[:, None, None] + j[:, None] + i).astype(np.float32)
        self._laplacian[0, 0, 0] = -np.inf

    def _blurred(self, array: Array, sigma: float) -> Array:
        return blur(Volume(array, self._in_atlas), sigma * self._residuals.anatomy.size_mm).array

    def _inpainted(self, field: Array) -> Array:
        sums = self._blurred(np.concatenate([field * self._far, self._far[None]]), INPAINTING_SIGMA)
        return np.asarray(self._kept * field + (1 - self._kept) * sums[:3] / (sums[3] + 1e-4))

    def _shares(self, injury: Volume) -> Array:
        spacing_mm = self.grid.spacing_mm.mean()
        around = injury.grid.with_spacing(spacing_mm / 2, 2 * spacing_mm)
        return sample(regrid(injury, around, 0.3 * spacing_mm, zero_outside=True), self.grid.points())

    def _steps(self, shares: Array, changes: Sequence[float], places: Array) -> Iterator[tuple[Array, Array]]:
        """After each change: the displacement so far, and where the tissue now at `places` was."""
        total, left = np.zeros_like(self.nodes), shares
        for change in changes:
            potential = fft.idctn(fft.dctn(left) / self._laplacian)
            step = np.float32(change) * self._free * np.array(np.gradient(potential))
            total = step + linear(total, self.nodes + step)
            left = linear(shares, self.nodes + total)
            places = places - linear(step, places - linear(step, places))
            yield total, places

    def best(self, injury: Volume) -> Array | None:
        residuals = self._residuals
        anatomy, view = residuals.anatomy, residuals.close_up(injury.filled_points(), 1.5 * SHELL[1])
        injured = np.any([view.from_scan(one) for one in self._injuries], axis=0)
        shell = view.dilated(view.from_scan(injury), SHELL[1]) & ~view.dilated(injured, SHELL[0])
        shell &= view.from_atlas(anatomy.depth) > 0.85
        if excluded := residuals.fit.prepared.gaps:
            shell &= nearest(excluded.excluded, view.grid.points()) == 0
        if np.count_nonzero(shell) < FEWEST_VOXELS:
            return None
        weight = view.blurred(shell, DETAIL_SIGMA)[shell]

        def detail(values: Array) -> Array:
            whole = np.zeros(shell.shape, np.float32)
            whole[shell] = values
            return np.asarray(values - view.blurred(whole, DETAIL_SIGMA)[shell] / weight)

        found = detail(view.blurred(view.found(), SHELL[0] / 3)[shell])
        expected = Volume(residuals.predictions[0].expected, anatomy.grid)

        def unexplained(places: Array) -> float:
            points = move(self._in_atlas.matrix, places)
            values = detail(sample(expected, points + sample(self._back, points)))
            return 1 - max(float(values @ found), 0) ** 2 / float((values @ values) * (found @ found) + 1e-12)

        places, shares = move(self.grid.inverse, picked(view.grid.points(), shell)), self._shares(injury)
        least, best = (1 - LEAST_GAIN) * unexplained(places), None
        for changes in (SHRINKING, GROWING):
            for steps, before in self._steps(shares, changes, places):
                cost = unexplained(before + linear(self._inpainted(steps), places))  # The fit has that part already.
                if cost < least:
                    least, best = cost, steps
        return best
