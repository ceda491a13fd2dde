"""From a first fit to the injury, and to a fit that allows for it."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from ...numerics.deferred import ndimage
from ...numerics.grid import Volume, move
from ...numerics.sampling import on_grid, sample, voxel_means
from ...numerics.separable import regrid
from ..preparation.inputs import Inputs
from ..registration.fit import Fit
from ..registration.poses import FAIR_MATCH
from .comparison import Comparison
from .foci import find_foci
from .mass_effect import mass_effect
from .model import ALTERED, FLUID, Injury, connected_parts
from .outline import fluid_in, outline, with_surface
from .prediction import Anatomy
from .ventricles import wide_ventricles

SMALLEST_MASS = 1.5e-3  # Of the brain's volume. A smaller lesion moves no tissue that a scan could show.
MOST_MASSES = 3
# The error bound gains this much of the push, and this much of an injury's depth, which fades over BESIDE.
PUSH_ERROR, DEPTH_ERROR, BESIDE = 0.5, 0.8, 0.05

Refit = Callable[[Volume, Volume | None], Fit]
"""Fits again without the voxels of a mask in the header's frame, and after a mass effect."""


def examine(fit: Fit, inputs: Inputs, refit: Refit) -> tuple[Fit, Injury]:
    """A lesion that the user gave, and `fit` has left out, is kept as it is."""
    to_true, given = fit.start.header_to_true, _given(inputs)
    anatomy = Anatomy(fit.prepared.templates)
    comparison = Comparison.of(anatomy, fit) if fit.start.pose.match >= FAIR_MATCH else None
    if not comparison:
        return fit, Injury(given and given.with_array(given.array.astype(np.uint8)))
    lesion, cores = given and given.moved(to_true), None
    ventricles = wide_ventricles(comparison, lesion)
    if inputs.options.lesion_search and not given and (cores := _cores(comparison, ventricles)):
        lesion = outline(comparison, cores, ventricles)
    if not (injured := _union(lesion, ventricles)):
        return fit, Injury()
    push = mass_effect(comparison, [*_masses(lesion, comparison.size_mm), *filter(None, [ventricles])])
    to_header = np.linalg.inv(to_true)
    if push or ventricles or not given:
        excluded = _union(injured, with_surface(comparison, lesion)) if cores and lesion else injured
        fit = refit((excluded or injured).moved(to_header), push)
        comparison = Comparison.of(anatomy, fit) or comparison
        if cores and lesion:
            lesion = outline(comparison, cores, ventricles)
    if lesion:
        fluid = fluid_in(comparison, lesion) if lesion.array.any() else None
        is_fluid = on_grid(fluid, lesion.grid) if fluid else False
        lesion = lesion.with_array((lesion.array * np.where(is_fluid, FLUID, ALTERED)).astype(np.uint8))
    injury = Injury(lesion and lesion.moved(to_header), ventricles and ventricles.moved(to_header), bool(cores and lesion))
    return _with_wider_bound(fit, _union(lesion, ventricles) or injured, push, comparison.size_mm), injury


def _given(inputs: Inputs) -> Volume | None:
    """On the scan's voxels. A mask that is smaller than a voxel keeps the voxel that holds most."""
    if not inputs.lesion:
        return None
    shares = voxel_means(inputs.lesion.volume, inputs.scan.volume.grid)
    return shares.with_array((shares.array > 0) & (shares.array >= shares.array.max(initial=0) / 2))


def _cores(comparison: Comparison, ventricles: Volume | None) -> Volume | None:
    foci = find_foci(comparison, comparison.from_scan(ventricles))
    if not foci.any():
        return None
    view = comparison.close_up(comparison.predictions[0].points[:, foci], BESIDE)
    return view.on_scan(view.from_atlas(foci) > 0.5)


def _union(*masks: Volume | None) -> Volume | None:
    """Of crops of one grid, with a voxel round it."""
    if not (filled := [one for one in masks if one and one.array.any()]):
        return None
    first = filled[0].grid
    index = np.hstack([move(first.inverse, one.grid.corners()) for one in filled])
    grid = first.crop(tuple(slice(round(one.min() - 0.5), round(one.max() + 1.5)) for one in index))
    return Volume(np.any([one.padded_to(grid).array for one in filled], axis=0), grid)


def _masses(lesion: Volume | None, size_mm: float) -> list[Volume]:
    return [one for one in connected_parts(lesion, MOST_MASSES) if one.filled_mm3 > SMALLEST_MASS * size_mm**3]


def _with_wider_bound(fit: Fit, injured: Volume, push: Volume | None, size_mm: float) -> Fit:
    """The fit knows that it has no data in an injury, but not that the tissue there has moved more than elsewhere."""
    if not fit.error:
        return fit
    grid = injured.grid.with_spacing(BESIDE * size_mm / 3, 4 * BESIDE * size_mm)
    inside = regrid(injured, grid, zero_outside=True).array > 0.3
    depth_mm = ndimage.maximum_filter(ndimage.distance_transform_edt(inside, grid.spacing_mm), 9)
    spread = regrid(Volume(depth_mm * inside, grid), grid, BESIDE * size_mm, zero_outside=True)
    points = fit.in_true.to_scan(fit.error.grid.points())
    more_mm = DEPTH_ERROR * sample(spread, points)
    if push:
        more_mm = np.hypot(more_mm, PUSH_ERROR * np.linalg.norm(sample(push, points), axis=0))
    return replace(fit, error=fit.error.with_array(np.hypot(fit.error.array, more_mm).astype(np.float32)))
