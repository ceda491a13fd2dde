"""What lies just outside the brain, estimated from the scan, and the template extended by it.

Fluid in a T2w scan is as bright as cortex. A template that ends in darkness would put the brain's surface at the far
side of it.
"""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from ....numerics.deferred import special
from ....numerics.grid import Array, Volume, move
from ....numerics.sampling import sample
from ....numerics.separable import blur, regrid
from ..pair import Pair, Template

SHELLS = 6
# These are parts of the brain's size.
SHELL = 0.01
SURFACE_ERROR = 0.014  # How far the surface lies from where a fit of the interior alone puts it.
INTERIOR = 0.03  # Deeper than this, the rim hardly shows, even at the coarser levels.
COMPARED = 0.002  # Further out, the head differs from place to place more than one profile can tell.
SMOOTHNESS = 0.1  # The regulariser's weight on differences between shells, which a blurred scan cannot tell apart.
FEWEST_IN_SHELL = 20


class Rim:
    """`brain` is the template's mask, on its grid."""

    def __init__(self, template: Template, brain: Volume) -> None:
        self._template, self._size_mm = template, template.size_mm
        spacing_mm = brain.grid.spacing_mm
        margins = np.ceil((SHELLS + 3) * SHELL * self._size_mm / spacing_mm)
        grid = brain.grid.with_spacing(spacing_mm, margins * spacing_mm)
        self._inside = brain.padded_to(grid).array > 0
        self._image = Volume(template.image.padded_to(grid).array * self._inside, grid)
        # A blurred mask tells the height above a smooth surface more evenly than a count of voxels does, and sooner.
        sigma_mm = max(INTERIOR * self._size_mm, float(spacing_mm.max()))
        blurred = regrid(brain, grid, sigma_mm, zero_outside=True).array
        self._near = np.flatnonzero((blurred > 0.002) & (blurred < 0.998))
        self._height_mm = np.where(blurred > 0.5, np.float32(-3 * sigma_mm), np.float32(3 * sigma_mm))
        self._height_mm.reshape(-1)[self._near] = -sigma_mm * special.ndtri(blurred.reshape(-1)[self._near])

    def interior(self, extended: Template | None = None) -> Template:
        deep = self._image.with_array(self._height_mm < -INTERIOR * self._size_mm)
        return replace(extended or self._template, compared=deep)

    def extended(self, pair: Pair, to_scan: Callable[[Array], Array]) -> Template:
        """`to_scan` comes from a fit of the interior."""
        levels = self._levels(pair, to_scan)
        if levels is None:
            return self._template
        image = np.where(self._inside, self._image.array, np.float32(levels[-1]))
        outside = self._near[~self._inside.reshape(-1)[self._near]]
        heights = self._height_mm.reshape(-1)[outside] / (SHELL * self._size_mm)
        image.reshape(-1)[outside] = np.interp(heights, np.arange(SHELLS) + 0.5, levels)
        compared = self._height_mm < COMPARED * self._size_mm
        return Template(self._image.with_array(image), self._image.with_array(compared), self._size_mm)

    def _levels(self, pair: Pair, to_scan: Callable[[Array], Array]) -> Array | None:
        """Each shell's intensity that, blurred with the brain, gives the scan's median profile across the surface."""
        shell_mm, grid = SHELL * self._size_mm, self._image.grid
        voxels = self._near[::7]
        points = to_scan(move(grid.matrix, np.array(np.unravel_index(voxels, grid.shape), np.float32)))
        seen = pair.sees(points)
        sigma_mm = float(np.hypot(np.mean(pair.scan_sigma_mm), SURFACE_ERROR * self._size_mm))
        blurred = blur(self._image.with_array(np.stack([self._image.array, self._inside])), sigma_mm).array
        values = np.vstack([sample(pair.scan, points[:, seen]), blurred.reshape(2, -1)[:, voxels[seen]]])
        shell = np.floor(self._height_mm.reshape(-1)[voxels[seen]] / shell_mm)
        groups = [values[:, shell == number] for number in range(-SHELLS, SHELLS)]
        groups = [group for group in groups if group.shape[1] >= FEWEST_IN_SHELL]
        if len(groups) < 1.5 * SHELLS:
            return None
        in_scan, in_template, brain_share = np.array([np.median(group, axis=1) for group in groups]).T
        gain = in_scan[:2].sum() / in_template[:2].sum()
        if not gain > 0:
            return None
        heights = special.ndtri(np.clip(1 - brain_share, 1e-4, 1 - 1e-4))
        beyond = special.ndtr(heights[:, None] - np.arange(SHELLS) * shell_mm / sigma_mm)
        equations = np.vstack([-np.diff(beyond, append=0), SMOOTHNESS * np.diff(np.eye(SHELLS), axis=0)])
        excess = np.append(in_scan / gain - in_template, np.zeros(SHELLS - 1))
        return np.asarray(np.maximum(np.linalg.lstsq(equations, excess, None)[0], 0))
