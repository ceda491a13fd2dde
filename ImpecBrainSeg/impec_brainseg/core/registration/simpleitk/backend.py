"""The IMPEC paper's registration, in SimpleITK: landmarks, an affine, then a field, on local correlation."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from ....io.transforms.composite import matrix_of
from ....numerics.deferred import ndimage, sitk
from ....numerics.grid import Array, Grid, Volume, mean_scale
from ....numerics.mapping import SpatialMapping
from ....numerics.sampling import resample
from ....numerics.separable import coarsen, regrid, sigma_to_reach
from ....numerics.threads import itk_threads
from ....progress import Advance, silent
from ...atlas.model import Atlas
from ..deformable import FIELD_MARGIN, tapered, unfolded
from ..fit import Fit, Prepared
from ..pair import Pair
from ..start import Start, usable_points

FLUID_VARIANCE, DIFFUSION_VARIANCE = 9.0, 1.0  # The paper's 9 and 1, read as ITK does: variances in voxels.
STEP = 0.25  # in voxels


@dataclass(frozen=True)
class Level:
    """`voxel` is in the usual working voxels. The window's `radius` is in this level's."""

    voxel: float
    radius: int
    iterations: int


AFFINE_LEVELS = (Level(2.8, 2, 30),)
# Every step of ITK's is as long as the first, however little is left to gain, so more of them only drift.
FIELD_LEVELS = (Level(2, 1, 15), Level(1.4, 2, 4), Level(1, 1, 6))


def landmark_pose(atlas_points: Array, scan_points: Array) -> Array:
    """The rigid pose that takes (3, N) atlas points to scan points."""
    lists = (points.T.reshape(-1).tolist() for points in (atlas_points, scan_points))
    return matrix_of(sitk.LandmarkBasedTransformInitializer(sitk.VersorRigid3DTransform(), *lists).Downcast())


def _grid(pair: Pair, level: Level) -> Grid:
    template = pair.template
    voxel_mm = level.voxel * max(pair.usual_mm, float(template.image.grid.spacing_mm.min()) / FIELD_LEVELS[-1].voxel)
    return template.grid(voxel_mm).with_spacing(voxel_mm, FIELD_MARGIN * template.size_mm / 2)


class _Images:
    """The template and the scan at one level. The scan is put on the template's axes, which spares ITK sheared headers.

    A coarse level has fewer points but no more blur, which would match the template's dark edge to the skull.
    """

    def __init__(self, pair: Pair, pose: Array, level: Level) -> None:
        template, self._level = pair.template, level
        self.grid, fine = _grid(pair, level), _grid(pair, FIELD_LEVELS[-1])
        self.voxel_mm, fine_mm = float(self.grid.spacing_mm[0]), float(fine.spacing_mm[0])
        fixed = regrid(template.image, self.grid, sigma_to_reach(template.image.grid, fine_mm), zero_outside=True)
        moving = resample(coarsen(pair.scan, fine_mm * mean_scale(pose)), fine.moved(pose)).array
        placed = self.grid.moved(pose)
        mask = regrid(template.compared, self.grid, zero_outside=True).array > 0.5
        mask &= pair.scan.grid.contains(placed.points())
        if pair.excluded:
            excluded = ndimage.binary_dilation(resample(pair.excluded, fine.moved(pose)).array > 0.02, iterations=2)
            mask &= regrid(Volume(excluded, fine), self.grid).array < 0.02
        scaled = fixed.with_array(fixed.array / fixed.array.max()), Volume(moving / (moving.max() or 1), fine)
        self._images = [one.image() for one in (*scaled, fixed.with_array(mask))]

    def register(self, method: sitk.ImageRegistrationMethod, transform: sitk.Transform, advance: Advance) -> None:
        """Improves `transform` with the optimiser that `method` has."""
        fixed, moving, mask = self._images
        method.SetMetricAsANTSNeighborhoodCorrelation(self._level.radius)
        method.SetMetricFixedMask(mask)
        method.SetInterpolator(sitk.sitkLinear)
        method.SetOptimizerScalesFromPhysicalShift()
        method.SetInitialTransform(transform)
        cancelled: list[BaseException] = []

        def report() -> None:
            try:
                advance(method.GetOptimizerIteration() / self._level.iterations)
            except BaseException as error:  # ITK would swallow it and go on.
                cancelled.append(error)
                method.StopRegistration()

        method.AddCommand(sitk.sitkIterationEvent, report)
        try:
            method.Execute(fixed, moving)
        finally:
            method.RemoveAllCommands()
        if cancelled:
            raise cancelled[0]


def _affine(images: _Images, level: Level, advance: Advance) -> Array:
    method, transform = sitk.ImageRegistrationMethod(), sitk.AffineTransform(3)
    transform.SetCenter(images.grid.centre.tolist())
    method.SetOptimizerAsRegularStepGradientDescent(STEP * images.voxel_mm, images.voxel_mm / 200, level.iterations)
    images.register(method, transform, advance)
    return matrix_of(transform)


def _field(images: _Images, level: Level, before: Volume | None, advance: Advance) -> Volume:
    start = regrid(before, images.grid).array.astype(float) if before else np.zeros((3, *images.grid.shape))
    method, warp = sitk.ImageRegistrationMethod(), sitk.DisplacementFieldTransform(Volume(start, images.grid).image())
    warp.SetSmoothingGaussianOnUpdate(FLUID_VARIANCE, DIFFUSION_VARIANCE)
    count = level.iterations
    method.SetOptimizerAsGradientDescent(1, count, 1e-9, count, method.EachIteration, STEP * images.voxel_mm)
    images.register(method, warp, advance)
    return Volume.of(sitk.Cast(warp.GetDisplacementField(), sitk.sitkVectorFloat32))


@itk_threads()
def register_classic(pair: Pair, atlas_to_scan: Array, advance: Advance = silent) -> SpatialMapping:
    levels, field = (*AFFINE_LEVELS, *FIELD_LEVELS), None
    work = np.cumsum([0, *(one.iterations * (one.radius + 0.5) ** 2 / one.voxel**3 for one in levels)])
    for number, level in enumerate(levels):
        images = _Images(pair, atlas_to_scan, level)

        def within(done: float, number: int = number) -> None:
            advance(float(np.interp(number + done, np.arange(len(work)), work / work[-1])))

        if number < len(AFFINE_LEVELS):
            atlas_to_scan = atlas_to_scan @ _affine(images, level, within)
        else:
            field = _field(images, level, field, within)
    assert field
    margin_mm = FIELD_MARGIN * pair.template.size_mm / 2
    return SpatialMapping.from_forward(atlas_to_scan, unfolded(tapered(field, margin_mm)))


def register_simpleitk(prepared: Prepared, start: Start, atlas: Atlas, advance: Advance) -> Fit:
    pair, pose = prepared.pair, start.pose.atlas_to_scan
    if start.trusted:
        pose = landmark_pose(*usable_points(start.clicks, start.header_to_true, atlas))
    # ITK's metric is squared, so the template's dark rim would be matched to the skull.
    pair = replace(pair, template=replace(pair.template, compared=prepared.templates.mask))
    return Fit(start, prepared, register_classic(pair, pose, advance))
