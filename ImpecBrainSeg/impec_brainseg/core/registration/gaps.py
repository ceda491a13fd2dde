"""Where a scan shows no brain although the atlas has it: a metal's void, a bubble, a part that was cut off."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np

from ...numerics.deferred import ndimage, special
from ...numerics.grid import Array, Volume, move
from ...numerics.sampling import nearest, sample
from ...numerics.separable import coarsen, regrid
from ..atlas.model import TISSUES
from .poses import Pose
from .templates import Templates

VOXEL = 1 / 45  # of the brain's size
DEEP = 0.055  # Of the brain's size. A linear fit leaves the surface nearly this far off, so a gap must reach deeper.
REACH = 0.12  # Of the brain's size: how far a gap is followed from there.
NO_SIGNAL, FADED = 0.3, 0.65  # Of the intensity that the template expects.
LEAST_CONTRAST = 0.4  # Of the brain's intensity. A medium nearer to tissue than this cannot be told from it.
SMALLEST = 2e-4  # Of the brain's volume: 1.6 mm3 in a marmoset. Vessels are smaller.


@dataclass(frozen=True, eq=False)
class Gaps:
    """Masks in the scan's true millimetres. `excluded` also has their blurred edges, and bubbles beside the brain."""

    empty: Volume
    excluded: Volume


class Expectation:
    """A scan beside the template, on a coarse grid in the atlas. Both have a median of about 1 in the brain."""

    def __init__(self, scan: Volume, templates: Templates, contrast: str, to_scan: Callable[[Array], Array]) -> None:
        size_mm, mask = templates.size_mm, templates.mask
        self.grid = mask.grid.with_spacing(VOXEL * size_mm, 0.1 * size_mm)
        both = mask.with_array(np.stack([templates.brain[contrast].image.array * mask.array, mask.array]))
        total, share = regrid(both, self.grid, 0.7 * VOXEL * size_mm, zero_outside=True).array
        points = to_scan(self.grid.points())
        self.seen = scan.grid.contains(points)
        self.brain = share > 0.5
        self.deep = regrid(mask, self.grid, DEEP * size_mm, zero_outside=True).array > special.ndtr(1)
        self.expected = np.where(share > 0.1, total / np.maximum(share, 0.1) / np.median(total[self.brain]), 1)
        values = sample(coarsen(scan, 1.5 * VOXEL * size_mm), points)
        gain = self._gain(values)
        self.found = values / np.clip(
            gain, *np.percentile(gain[self.deep][::7], [5, 95]) if self.deep.any() else (0, None)
        )

    def _gain(self, values: Array) -> Array:
        """The bias field as a robust quadratic, which cannot bend into a gap as N4's splines do."""
        used = np.flatnonzero(self.deep & self.seen & (self.expected > 0.5))[::7]
        if len(used) < 100 or not np.median(values.flat[used]) > 0:
            return np.ones_like(values)
        k, j, i = np.meshgrid(*(np.linspace(-1, 1, n, dtype="f4") for n in self.grid.shape), indexing="ij", copy=False)
        terms = [np.ones_like(k), k, j, i, k * k, j * j, i * i]
        design = np.stack([term.flat[used] for term in terms], 1)
        ratios = np.log(np.maximum(values.flat[used], 0.02 * np.median(values.flat[used])) / self.expected.flat[used])
        weights = np.ones(len(used))
        ridge = 0.002 * len(used) * np.diag([0, 0, 0, 0, 1, 1, 1])
        for _ in range(8):
            solution = np.linalg.solve(
                design.T * weights @ design + ridge + 1e-6 * np.eye(7), design.T * weights @ ratios
            )
            residuals = ratios - design @ solution
            weights = 1 / (1 + (residuals / (2 * np.median(np.abs(residuals)) + 0.02)) ** 2) ** 2
        return np.asarray(np.exp(sum(term * np.float32(one) for term, one in zip(terms, solution, strict=True))))

    def like_medium(self, medium: float) -> tuple[Array, Array]:
        """Where the scan is nearer to the medium than to the template, and where those two differ enough to tell."""
        can_tell = self.seen & (np.abs(self.expected - medium) > LEAST_CONTRAST)
        share = (self.found - self.expected) / np.where(can_tell, medium - self.expected, 1)
        return can_tell & (share > 0.65), can_tell


def find_gaps(scan: Volume, templates: Templates, pose: Pose) -> Gaps | None:
    both = Expectation(scan, templates, pose.contrast, partial(move, pose.atlas_to_scan))
    medium = pose.variant.medium
    dark = both.seen & (both.found < NO_SIGNAL * np.minimum(both.expected, 1)) & (both.expected > 0.5)
    faded = both.seen & (both.found < FADED * np.minimum(both.expected, 1))
    kinds = [(dark, faded)]
    if medium > 1 + LEAST_CONTRAST:
        kinds.append((both.like_medium(medium)[0], both.seen & (both.found > both.expected + 0.35 * (medium - 1))))
    empty = np.zeros(both.grid.shape, bool)
    for plain, doubtful in kinds:
        seeds = _without_ventricles(ndimage.binary_opening(plain & both.deep), both, templates)
        if seeds.any():
            grown = ndimage.binary_dilation(
                seeds, iterations=round(REACH / VOXEL), mask=ndimage.binary_opening(doubtful) | seeds
            )
            empty |= grown
    # The air outside a tube is as dark as a bubble, and as little use.
    bubbles = ndimage.binary_opening(dark) if medium > 2 * NO_SIGNAL else np.zeros_like(dark)
    if not (empty.any() or bubbles.any()):
        return None
    grid = both.grid.moved(pose.atlas_to_scan)
    return Gaps(Volume(empty, grid), Volume(ndimage.binary_dilation(empty | bubbles), grid))


def _without_ventricles(seeds: Array, both: Expectation, templates: Templates) -> Array:
    """Wide ventricles are as dark as a void, or as bright as saline. Unlike those, they lie well inside the brain."""
    if np.count_nonzero(seeds) <= SMALLEST / VOXEL**3:
        return np.zeros_like(seeds)
    parts, count = ndimage.label(seeds)
    sizes = np.bincount(parts[seeds], minlength=count + 1)
    kept = sizes > SMALLEST / VOXEL**3
    if layer := templates.atlas.layers.get(TISSUES):
        fluid = [one.index for one in layer.table if one.abbreviation == "CSF"]
        in_fluid = np.isin(nearest(layer.labels, both.grid.points()), fluid) & both.deep
        at_surface = np.bincount(parts[both.deep & ~ndimage.binary_erosion(both.deep)], minlength=count + 1)
        at_fluid = np.bincount(parts[ndimage.binary_dilation(in_fluid)], minlength=count + 1)
        kept &= (at_fluid == 0) | (at_surface > 0.1 * sizes)
    kept[0] = False
    return np.asarray(kept[parts])
