"""The IMPEC paper's registration, in SimpleITK: landmarks, rigid, then a displacement field, on local correlation."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ....io.transforms.composite import matrix_of
from ....numerics.deferred import ndimage, sitk
from ....numerics.grid import Array, Volume, mean_scale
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
RADIUS = 2
ITERATIONS = 30
SHRINK, SMOOTH_VOXELS = (4, 2, 1), (2.0, 1.0, 0.0)


def landmark_pose(atlas_points: Array, scan_points: Array) -> Array:
    """The rigid pose that takes (3, N) atlas points to scan points."""
    lists = (points.T.reshape(-1).tolist() for points in (atlas_points, scan_points))
    return matrix_of(sitk.LandmarkBasedTransformInitializer(sitk.VersorRigid3DTransform(), *lists).Downcast())


def _method(mask: Volume, advance: Advance, cancelled: list[BaseException]) -> sitk.ImageRegistrationMethod:
    method = sitk.ImageRegistrationMethod()
    method.SetMetricAsANTSNeighborhoodCorrelation(RADIUS)
    method.SetMetricFixedMask(mask.image())
    method.SetInterpolator(sitk.sitkLinear)
    method.SmoothingSigmasAreSpecifiedInPhysicalUnitsOff()

    def report() -> None:
        try:
            advance((method.GetCurrentLevel() + method.GetOptimizerIteration() / ITERATIONS) / len(SHRINK))
        except BaseException as error:  # ITK would swallow it and go on.
            cancelled.append(error)
            method.StopRegistration()

    method.AddCommand(sitk.sitkIterationEvent, report)
    return method


def _run(method: sitk.ImageRegistrationMethod, fixed: Volume, moving: Volume, cancelled: list[BaseException]) -> None:
    try:
        method.Execute(fixed.image(), moving.image())
    finally:
        method.RemoveAllCommands()
    if cancelled:
        raise cancelled[0]


@itk_threads()
def register_classic(pair: Pair, atlas_to_scan: Array, advance: Advance = silent) -> SpatialMapping:
    template, spacing_mm = pair.template, max(pair.usual_mm, float(pair.template.image.grid.spacing_mm.min()))
    grid = template.grid(spacing_mm).with_spacing(spacing_mm, FIELD_MARGIN * template.size_mm / 2)
    fixed = regrid(template.image, grid, sigma_to_reach(template.image.grid, spacing_mm))
    fixed = fixed.with_array(fixed.array / fixed.array.max())
    near = coarsen(pair.scan, spacing_mm * mean_scale(atlas_to_scan))
    near = near.with_array(near.array / near.array.max())

    def seen_from(pose: Array) -> tuple[Volume, Volume]:
        """The scan on the template's grid, which spares ITK sheared headers, and where the two are compared."""
        placed = grid.moved(pose)
        mask = (regrid(template.compared, grid, zero_outside=True).array > 0.5) & near.grid.contains(placed.points())
        if pair.excluded:
            mask &= ~ndimage.binary_dilation(resample(pair.excluded, placed).array > 0.02, iterations=RADIUS)
        return fixed.with_array(resample(near, placed).array), fixed.with_array(mask)

    cancelled: list[BaseException] = []
    moving, mask = seen_from(atlas_to_scan)
    rigid = sitk.Euler3DTransform(grid.centre.tolist())
    method = _method(mask, lambda done: advance(0.15 * done), cancelled)
    method.SetOptimizerAsRegularStepGradientDescent(spacing_mm, spacing_mm / 50, ITERATIONS)
    method.SetOptimizerScalesFromPhysicalShift()
    method.SetShrinkFactorsPerLevel(SHRINK[:2])
    method.SetSmoothingSigmasPerLevel(SMOOTH_VOXELS[:2])
    method.SetInitialTransform(rigid)
    _run(method, fixed, moving, cancelled)
    atlas_to_scan = atlas_to_scan @ matrix_of(rigid)

    moving, mask = seen_from(atlas_to_scan)
    warp = sitk.DisplacementFieldTransform(fixed.with_array(np.zeros((3, *grid.shape))).image())
    warp.SetSmoothingGaussianOnUpdate(FLUID_VARIANCE, DIFFUSION_VARIANCE)
    method = _method(mask, lambda done: advance(0.15 + 0.85 * done**3), cancelled)
    method.SetOptimizerAsGradientDescent(1, ITERATIONS, 1e-9, ITERATIONS, method.EachIteration, spacing_mm / 2)
    method.SetOptimizerScalesFromPhysicalShift()
    method.SetShrinkFactorsPerLevel(SHRINK)
    method.SetSmoothingSigmasPerLevel(SMOOTH_VOXELS)
    method.SetInitialTransform(warp)
    _run(method, fixed, moving, cancelled)
    field = Volume.of(sitk.Cast(warp.GetDisplacementField(), sitk.sitkVectorFloat32))
    return SpatialMapping.from_forward(atlas_to_scan, unfolded(tapered(field, FIELD_MARGIN * template.size_mm / 2)))


def register_simpleitk(prepared: Prepared, start: Start, atlas: Atlas, advance: Advance) -> Fit:
    pair, pose = prepared.pair, start.pose.atlas_to_scan
    if start.trusted:
        pose = landmark_pose(*usable_points(start.clicks, start.header_to_true, atlas))
    # ITK's metric is squared, so the template's dark rim would be matched to the skull.
    pair = replace(pair, template=replace(pair.template, compared=prepared.templates.mask))
    return Fit(start, prepared, register_classic(pair, pose, advance))
