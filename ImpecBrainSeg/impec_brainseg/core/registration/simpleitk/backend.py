"""The IMPEC paper's registration, in SimpleITK: landmarks, an affine, then a field, on local correlation."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from ....io.transforms.composite import matrix_of
from ....numerics.deferred import ndimage, sitk
from ....numerics.grid import Array, Grid, Volume, bounding_box, mean_scale, move
from ....numerics.mapping import SpatialMapping
from ....numerics.sampling import sample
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
ROOM = 4  # Voxels round the brain. ITK's time goes with the whole grid, and it holds the field's edge still.


@dataclass(frozen=True)
class Level:
    """`voxel` is in the usual working voxels. The window's `radius` and the `blur` are in this level's."""

    voxel: float
    radius: int
    iterations: int
    blur: float = 0.0


AFFINE_LEVELS = (Level(2.8, 2, 30),)
# Every step of ITK's is as long as the first, however little is left to gain, so more of them only drift.
FIELD_LEVELS = (Level(2.8, 1, 15, blur=0.2), Level(2, 1, 15), Level(1.4, 2, 4), Level(1, 1, 5))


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

    The scan is warped by the field so far. Much blur would match the template's dark edge to the skull.
    """

    def __init__(self, pair: Pair, pose: Array, level: Level, field: Volume | None) -> None:
        template, self._level = pair.template, level
        self.grid, fine = _grid(pair, level), _grid(pair, FIELD_LEVELS[-1])
        self.voxel_mm, fine_mm = float(self.grid.spacing_mm[0]), float(fine.spacing_mm[0])
        blur_mm = level.blur * self.voxel_mm
        sigma_mm = np.hypot(sigma_to_reach(template.image.grid, fine_mm), blur_mm)
        fixed = regrid(template.image, self.grid, sigma_mm, zero_outside=True)

        def in_scan(grid: Grid) -> Array:
            return move(pose, grid.points() + (regrid(field, grid).array if field else 0))

        points = in_scan(fine)
        moving = sample(coarsen(pair.scan, fine_mm * mean_scale(pose)), points)
        moving = ndimage.gaussian_filter(moving, blur_mm / fine_mm)
        mask = regrid(template.compared, self.grid, zero_outside=True).array > 0.5
        box = bounding_box(mask, ROOM)
        self.fitted = self.grid.crop(box)
        mask &= pair.scan.grid.contains(in_scan(self.grid))
        if pair.excluded:
            excluded = (sample(pair.excluded, points) > 0.02) & pair.excluded.grid.contains(points)
            excluded = ndimage.binary_dilation(excluded, iterations=2)
            mask &= regrid(Volume(excluded, fine), self.grid).array < 0.02
        scaled = fixed.with_array(fixed.array / fixed.array.max()).crop(box), Volume(moving / (moving.max() or 1), fine)
        self._images = [one.image() for one in (*scaled, fixed.with_array(mask).crop(box))]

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
    """Starts from zero, and goes before the field so far. ITK would take the smoothing of that for its own step."""
    zero = Volume(np.zeros((3, *images.fitted.shape)), images.fitted)
    method, warp = sitk.ImageRegistrationMethod(), sitk.DisplacementFieldTransform(zero.image())
    warp.SetSmoothingGaussianOnUpdate(FLUID_VARIANCE, DIFFUSION_VARIANCE)
    count = level.iterations
    method.SetOptimizerAsGradientDescent(1, count, 1e-9, count, method.EachIteration, STEP * images.voxel_mm)
    images.register(method, warp, advance)
    own = Volume.of(sitk.Cast(warp.GetDisplacementField(), sitk.sitkVectorFloat32)).padded_to(images.grid)
    return own.with_array(own.array + sample(before, own.grid.points() + own.array)) if before else own


@itk_threads()
def register_classic(pair: Pair, atlas_to_scan: Array, advance: Advance = silent) -> SpatialMapping:
    levels, field = (*AFFINE_LEVELS, *FIELD_LEVELS), None
    work = np.cumsum([0, *(one.iterations * (one.radius + 0.5) ** 2 / one.voxel**3 for one in levels)])
    for number, level in enumerate(levels):
        images = _Images(pair, atlas_to_scan, level, field)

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
