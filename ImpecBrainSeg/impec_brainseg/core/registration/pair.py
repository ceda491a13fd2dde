"""A fixed template and a moving scan, and one level of their image pyramid."""

from dataclasses import dataclass, replace
from typing import Protocol

import numpy as np

from ...numerics.grid import Array, Grid, Volume, bounding_box, mean_scale, move, picked
from ...numerics.sampling import nearest, sample
from ...numerics.separable import VOXEL_SIGMA, coarsen, regrid, sigma_to_reach
from .correlation import VARIANCE_FLOOR, LocalCorrelation

VOXELS_ACROSS = 57  # The usual working voxel is this part of the brain's size: 0.35 mm in a marmoset.
MOST_VOXELS_ACROSS = 72  # Finer scans are registered finer, up to here; beyond it time grows and Dice does not.
SCAN_MARGIN = 0.25  # Of the brain's size: how far round the starting pose the scan is kept.
FEWEST_VOXELS = 50
TEMPLATE_BLUR = 1.8  # The template is blurred to this many times a voxel's own blur, since the scan is smoothed too.
# Sigmas in the scan's own voxels. Without one, interpolation's smoothing biases the fit to half voxels. The atlases'
# recipes use the first, so their versions rest on it. The second goes with a template blurred to match.
PRESMOOTHING, MATCHED_PRESMOOTHING = 0.42, 0.55


class ImageMetric(Protocol):
    """Compares values at the flat indices `voxels` with a template's. Returns the similarity, and its gradient."""

    voxels: Array

    def __call__(self, moving: Array) -> tuple[float, Array]: ...


class NoOverlapError(ValueError):
    """Under this pose, next to none of the atlas's brain lies in the scan."""


@dataclass(frozen=True, eq=False)
class Template:
    """The fixed image, and in `compared` the metric's mask. `size_mm` is the brain volume's cube root."""

    image: Volume
    compared: Volume
    size_mm: float

    def grid(self, spacing_mm: float) -> Grid:
        """A grid round the compared part, with two voxels to spare."""
        return self.compared.grid.crop(bounding_box(self.compared.array)).with_spacing(spacing_mm, 2 * spacing_mm)


@dataclass(frozen=True, eq=False)
class Pair:
    """A template and a scan. `excluded` marks scan voxels that count for nothing; `signed` is a shared contrast.

    A second scan `has_moved` if it was taken apart from the first, and so is aligned to it only roughly.
    """

    template: Template
    scan: Volume
    excluded: Volume | None = None
    signed: bool = True
    scan_sigma_mm: Array | float = 0.0
    has_bright_rim: bool = False
    has_moved: bool = False
    presmoothing: float = PRESMOOTHING
    gain: Volume | None = None  # the bias correction that `scan` has had

    def seen_from(self, atlas_to_scan: Array) -> "Pair":
        """The pair that knows how blurred the scan is along each of the template's axes, in the atlas's millimetres."""
        axes = self.template.image.grid.matrix[:3, :3] / self.template.image.grid.spacing_mm
        steps = axes.T @ np.linalg.inv(atlas_to_scan[:3, :3]) @ self.scan.grid.matrix[:3, :3]
        return replace(
            self, scan_sigma_mm=VOXEL_SIGMA * np.linalg.norm(steps, axis=1), presmoothing=MATCHED_PRESMOOTHING
        )

    def sees(self, scan_points: Array) -> Array:
        seen = self.scan.grid.contains(scan_points)
        return seen & ~(nearest(self.excluded, scan_points) > 0) if self.excluded else seen

    def working_mm(self, atlas_to_scan: Array) -> float:
        """The finest voxel to register at, in the atlas's millimetres."""
        size_mm = self.template.size_mm
        finest_mm = max(mean_scale(self.scan.grid.matrix) / mean_scale(atlas_to_scan), size_mm / MOST_VOXELS_ACROSS)
        return max(min(finest_mm, self.usual_mm), float(self.template.image.grid.spacing_mm.min()))

    @property
    def usual_mm(self) -> float:
        return self.template.size_mm / VOXELS_ACROSS


def scan_near_brain(scan: Volume, template: Template, atlas_to_scan: Array) -> Volume:
    """The part of a scan that registration can reach from a pose."""
    outline = coarsen(template.compared, template.size_mm / 10)
    points = move(atlas_to_scan, outline.with_array(outline.array > 0.2).filled_points())
    near = scan.crop(scan.grid.box_around(points, SCAN_MARGIN * template.size_mm * mean_scale(atlas_to_scan)))
    if min(near.grid.shape) < 2:
        raise NoOverlapError
    return near


class PyramidLevel:
    """A pair at one resolution. The scan keeps its own grid, so it is interpolated only once."""

    def __init__(
        self, pair: Pair, spacing_mm: float, scale: float = 1.0, variance_floor: float = VARIANCE_FLOOR
    ) -> None:
        template = pair.template
        self.pair, self._variance_floor = pair, variance_floor
        self.grid = template.grid(spacing_mm)
        sigma_mm = sigma_to_reach(
            template.image.grid, np.maximum(spacing_mm, TEMPLATE_BLUR * pair.scan_sigma_mm / VOXEL_SIGMA)
        )
        self.fixed = regrid(template.image, self.grid, sigma_mm).array
        self._compared = regrid(template.compared, self.grid, zero_outside=True).array > 0.5
        presmoothing_mm = pair.presmoothing * np.minimum(pair.scan.grid.spacing_mm, 1.5 * spacing_mm * scale)
        self.scan = coarsen(pair.scan, spacing_mm * scale, oversample=2, more_sigma_mm=presmoothing_mm)
        self._excluded = None
        if pair.excluded:  # Blurred as the scan is, so that it covers all that the lesion bleeds into.
            around = pair.excluded.grid.with_spacing(spacing_mm * scale / 2, 2 * spacing_mm * scale)
            self._excluded = regrid(pair.excluded, around, 0.6 * spacing_mm * scale, zero_outside=True)

    def compare(self, scan_points: Array) -> tuple[ImageMetric, Array]:
        """The metric for the grid's voxels lying at `scan_points`, and the scan scaled for it."""
        mask = self._compared & self.pair.scan.grid.contains(scan_points)
        if self._excluded:
            mask[mask] = sample(self._excluded, picked(scan_points, mask)) < 0.02
        if np.count_nonzero(mask) < FEWEST_VOXELS:
            raise NoOverlapError
        values = sample(self.scan, picked(scan_points, mask))
        moving = (self.scan.array - values.mean()) / (values.std() or np.float32(1))
        return LocalCorrelation(self.fixed, mask, self.pair.signed, self._variance_floor), moving

    def share_seen(self, atlas_to_scan: Array) -> float:
        """How much of the compared part lies in the scan."""
        return float(
            self.pair.scan.grid.contains(picked(self.grid.moved(atlas_to_scan).points(), self._compared)).mean()
        )

    def correlations(self, scan_points: Array) -> tuple[Array, Array]:
        """The grid's flat indices that can be compared, and the local correlation at each."""
        metric, moving = self.compare(scan_points)
        values = sample(self.scan.with_array(moving), scan_points.reshape(3, -1)[:, metric.voxels])
        assert isinstance(metric, LocalCorrelation)
        return metric.voxels, metric.correlations(values)
