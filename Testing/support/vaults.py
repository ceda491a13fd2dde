"""Outer skulls that are known without the estimate, and the estimate's distance from them."""

import functools

import numpy as np
from scipy import ndimage

from impec_brainseg.api.plans import planner_of
from impec_brainseg.features.atlas_making import phantom
from impec_brainseg.features.surgery.angles import spread_upwards
from impec_brainseg.numerics.sampling import sample

OUT_MM = np.arange(0, 4, 0.02)


def vault_lines(result, count=400):
    """Points of the pia above the brain's middle, and their normals, in the scan."""
    head = planner_of(result).head
    centre = head.to_frame(head.subject.files.brain.filled_points(every=97)).mean(1, keepdims=True)
    ways = spread_upwards(count, 0.1)
    points = centre + ways * head.pia.heights_mm(centre, ways)
    return head.to_scan(points), head.to_scan(points + head.pia.normals(points)) - head.to_scan(points)


def estimated_mm(result, points, ways):
    """Along lines of the scan, which need not be this result's own."""
    head = planner_of(result).head
    tips = head.to_frame(points)
    return head.needles(tips, head.to_frame(points + ways) - tips).skull_mm


def _leaving_mm(is_inside):
    return np.where(is_inside[:, -1], np.nan, OUT_MM[len(OUT_MM) - 1 - is_inside[:, ::-1].argmax(1)])


def phantom_skull_mm(points, ways):
    parts = phantom._anatomy(phantom.phantom_to_atlas(points[:, :, None] + ways[:, :, None] * OUT_MM))
    return _leaving_mm(parts == phantom._BONE)


@functools.cache
def _within_dark_shell(atlas):
    """The brain and the voxels that are joined to it by being darker than a third of it in the T2w template."""
    head = atlas.templates["T2w"]
    brain = atlas.mask.padded_to(head.grid).array
    near = ndimage.distance_transform_edt(~brain, head.grid.spacing_mm)
    dark = (head.array < np.median(head.array[brain]) / 3) & (near < 1.2)
    return head.with_array(ndimage.binary_propagation(brain, mask=dark | (near < 0.25)).astype(np.float32))


def template_skull_mm(atlas, points, ways):
    """By a threshold in the sharpest image that there is. Lines on which the dark goes on into the air are NaN."""
    inside = sample(_within_dark_shell(atlas), points[:, :, None] + ways[:, :, None] * OUT_MM) >= 0.5
    found_mm = OUT_MM[inside.argmin(1)]
    return np.where((found_mm > 0) & (found_mm < 1.05), found_mm, np.nan)
