"""A fit's departures from the atlas: over the whole brain in the atlas, or closely on a part of the scan."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ...numerics.deferred import ndimage
from ...numerics.grid import Array, Grid, Volume, bounding_box, mean_scale
from ...numerics.sampling import nearest, sample
from ...numerics.separable import blur, regrid, sigma_to_reach
from ..registration.fit import Fit
from ..registration.pair import Pair
from .prediction import Anatomy, Prediction, predict

LOG_OFFSET = 0.1  # Of gray matter's brightness. Without it, noise in dark fluid would dominate the ratios.
FINEST_VOXEL = 1 / 70  # Of the brain's size. A finer scan is outlined at this, and the outline interpolated.
FAINTEST_FLUID = 0.15  # Of gray matter's brightness. Ventricles that differ less from tissue do not tell its sign.


def log_ratio(found: Array, expected: Array) -> Array:
    offset = np.float32(LOG_OFFSET)
    return np.log((np.maximum(found, 0) + offset) / (np.maximum(expected, 0) + offset))


@dataclass(frozen=True, eq=False)
class Residuals:
    """Of the scan, and of its second weighting if it has one. Masks of the scan are in its true millimetres."""

    anatomy: Anatomy
    fit: Fit
    pairs: tuple[Pair, ...]
    predictions: tuple[Prediction, ...]

    @classmethod
    def of(cls, anatomy: Anatomy, fit: Fit) -> "Residuals | None":
        """None if the scan shows too little of the brain."""
        pairs = (fit.prepared.pair, *(one for one in fit.prepared.others if one.has_moved))
        made = [(one, predict(anatomy, one, fit.in_true)) for one in pairs]
        usable = [(pair, prediction) for pair, prediction in made if prediction]
        return cls(anatomy, fit, *zip(*usable, strict=True)) if made[0][1] else None

    @property
    def size_mm(self) -> float:
        """Of this brain, in true millimetres."""
        return self.anatomy.size_mm * mean_scale(self.fit.in_true.atlas_to_scan)

    @cached_property
    def fluid_signs(self) -> list[int]:
        """For each scan: 1 if fluid is bright, -1 if it is dark, and 0 if that is not known."""
        anatomy, signs = self.anatomy, list[int]()
        shares = anatomy.ventricles if anatomy.ventricles.any() else anatomy.tissues.get("CSF", anatomy.ventricles)
        inner = (shares > 0.5) & (anatomy.depth > 0.99)
        around = ndimage.binary_dilation(inner, iterations=2) & (shares < 0.1)
        named = {"T1w": -1, "T2w": 1}.get(self.fit.start.pose.contrast, 0) * self.fit.prepared.pair.signed
        for one in self.predictions:
            inside, outside = one.found[inner & one.seen], one.found[around & one.seen]
            step = np.median(inside) - np.median(outside) if min(len(inside), len(outside)) > 10 else 0
            signs.append(int(np.sign(step)) if abs(step) > FAINTEST_FLUID else 0 if signs else named)
        return signs

    def from_scan(self, mask: Volume | None) -> Array:
        """On the anatomy's grid."""
        return nearest(mask, self.predictions[0].points) > 0 if mask else np.zeros_like(self.anatomy.brain)

    def close_up(self, scan_points: Array, margin: float) -> "CloseUp":
        """Round some points. `margin` is a part of the brain's size."""
        whole = self.pairs[0].scan.grid
        return CloseUp(self, whole.crop(whole.box_around(scan_points, margin * self.size_mm)))


class CloseUp:
    """A part of the scan, on its own voxels unless those are very fine."""

    def __init__(self, residuals: Residuals, part: Grid) -> None:
        self.residuals, self._part, self.size_mm = residuals, part, residuals.size_mm
        finest_mm = FINEST_VOXEL * self.size_mm
        self.grid = part.with_spacing(np.where(finest_mm > 1.25 * part.spacing_mm, finest_mm, part.spacing_mm))
        self._in_atlas = residuals.fit.in_true.grid_to_atlas(self.grid)

    def from_atlas(self, array: Array) -> Array:
        """From the anatomy's grid."""
        return sample(Volume(array, self.residuals.anatomy.grid), self._in_atlas)

    def from_scan(self, mask: Volume | None) -> Array:
        return nearest(mask, self.grid.points()) > 0 if mask else np.zeros(self.grid.shape, bool)

    @cached_property
    def brain(self) -> Array:
        return self.from_atlas(self.residuals.anatomy.share) > 0.5

    def found(self, channel: int = 0) -> Array:
        """A scan, with gray matter at about 1. Where the second does not reach, it is as expected."""
        scan, prediction = self.residuals.pairs[channel].scan, self.residuals.predictions[channel]
        gain = self.from_atlas(prediction.gain)
        if not channel:
            return np.asarray(regrid(scan, self.grid, sigma_to_reach(scan.grid, self.grid.spacing_mm)).array / gain)
        points = self.grid.points()
        return np.where(scan.grid.contains(points), sample(scan, points) / gain, self.from_atlas(prediction.expected))

    def blurred(self, array: Array, sigma: float) -> Array:
        """`sigma` is a part of the brain's size."""
        return blur(Volume(array, self.grid), sigma * self.size_mm).array

    def dilated(self, mask: Array, radius: float) -> Array:
        """By a part of the brain's size. A thresholded blur is rounder than a chain of voxels, and quick."""
        return np.asarray(mask | (self.blurred(mask, radius / 1.3) > 0.1))

    def on_scan(self, mask: Array) -> Volume | None:
        """On the scan's own voxels, cut to the mask. None if it is empty."""
        own = regrid(Volume(mask, self.grid), self._part).array > 0.5
        return Volume(own, self._part).crop(bounding_box(own, 1)) if own.any() else None
