"""From a first fit to the injury, and to a fit that allows for it."""

from collections.abc import Callable

import numpy as np

from ...numerics.grid import Array, Volume
from ...numerics.sampling import on_grid, voxel_means
from ..preparation.inputs import Inputs
from ..registration.fit import Fit
from ..registration.poses import FAIR_MATCH
from .foci import find_foci
from .mass_effect import mass_effect
from .model import ALTERED, FLUID, Injury, connected_parts, union
from .outline import fluid_in, outline, with_surface
from .prediction import Anatomy
from .residuals import Residuals
from .ventricles import wide_ventricles

SMALLEST_MASS = 1.5e-3  # Of the brain's volume. A smaller lesion moves no tissue that a scan could show.
MOST_MASSES = 3
MARGIN = 0.05  # of the brain's size

Refit = Callable[[Volume, Volume | None], Fit]
"""Fits again without the voxels of a mask in the header's frame, and after a mass effect."""


def examine(fit: Fit, inputs: Inputs, refit: Refit) -> tuple[Fit, Injury]:
    """A lesion that the user gave, and `fit` has left out, is kept as it is."""
    to_header, given = np.linalg.inv(fit.start.header_to_true), _given(inputs)
    anatomy = Anatomy(fit.prepared.templates)
    residuals = Residuals.of(anatomy, fit) if fit.start.pose.match >= FAIR_MATCH else None
    if not residuals:
        return fit, Injury(given and given.with_array(given.array * np.uint8(ALTERED)))
    searches = inputs.options.lesion_search and not inputs.lesion
    lesion = excluded = given and given.moved(fit.start.header_to_true)
    ventricles = wide_ventricles(residuals, lesion)
    foci = find_foci(residuals, residuals.from_scan(ventricles)) if searches else None
    faded = _on_scan(residuals, foci.voids) if foci and fit.start.medium is None else None
    if cores := foci and _on_scan(residuals, foci.cores):
        lesion = outline(residuals, cores, ventricles)
        excluded = lesion and with_surface(residuals, lesion)
    push = mass_effect(residuals, [*_masses(lesion, residuals.size_mm), *filter(None, [ventricles])])
    if (push or ventricles or cores) and (excluded := union(excluded, ventricles)):
        fit = refit(excluded.moved(to_header), push)
        residuals = Residuals.of(anatomy, fit) or residuals
        if cores and lesion:
            lesion = outline(residuals, cores, ventricles) or lesion
    if lesion:
        fluid = fluid_in(residuals, lesion)
        kinds = np.where(on_grid(fluid, lesion.grid), FLUID, ALTERED) if fluid else ALTERED
        lesion = lesion.with_array((lesion.array * kinds).astype(np.uint8))
    lesion, ventricles, faded = (one and one.moved(to_header) for one in (lesion, ventricles, faded))
    return fit, Injury(lesion, ventricles, faded, searches)


def _given(inputs: Inputs) -> Volume | None:
    """On the scan's voxels. A mask that is smaller than a voxel keeps the voxel that holds most."""
    if not inputs.lesion:
        return None
    shares = voxel_means(inputs.lesion.volume, inputs.scan.volume.grid)
    inside = (shares.array > 0) & (shares.array >= shares.array.max(initial=0) / 2)
    return shares.with_array(inside) if inside.any() else None


def _on_scan(residuals: Residuals, mask: Array) -> Volume | None:
    if not mask.any():
        return None
    view = residuals.close_up(residuals.predictions[0].points[:, mask], MARGIN)
    return view.on_scan(view.from_atlas(mask) > 0.5)


def _masses(lesion: Volume | None, size_mm: float) -> list[Volume]:
    return [one for one in connected_parts(lesion, MOST_MASSES) if one.filled_mm3 > SMALLEST_MASS * size_mm**3]
