"""Carrying tensors and vectors between a scan and its atlas."""

import numpy as np

from ...core.result.subject import Subject
from ...errors import InputError
from ...io.images.directions import FSL, Components, read_tensors, read_vectors
from ...io.images.image_file import ImageFile
from ...numerics.grid import Volume, nearest_rotation
from ...numerics.reorientation import ResamplingMap, resample_components, resample_vectors
from ..images.warp import ATLAS, SCAN, checked_target, towards, warp_image

TENSOR, VECTOR = "tensor", "vector"


def warp_any(
    subject: Subject, image: ImageFile, to: str, reference: ImageFile | None, *, kind: str, convention: str
) -> Volume:
    """Directions come out in the convention that they went in, as it applies to the new grid."""
    grid = reference.grid if reference else None
    if kind not in (TENSOR, VECTOR):
        if convention != FSL:
            raise InputError("--convention is for directions. Add --kind tensor or --kind vector.")
        return warp_image(subject, image, to, grid, kind)
    target = checked_target(subject, image, to, grid)
    header = reference.header if reference else subject.files.encoder.header if to == SCAN else None
    components = Components.of(convention, target, header)
    to_true = subject.files.header_to_true
    stretch = np.linalg.inv(to_true[:3, :3]) @ nearest_rotation(to_true)
    if to == ATLAS:
        resampling = ResamplingMap(target, towards(subject, SCAN), source_stretch=stretch)
    else:
        resampling = ResamplingMap(target, towards(subject, ATLAS), target_stretch=stretch)
    if kind == VECTOR:
        return Volume(components.stored_vectors(resample_vectors(read_vectors(image, convention), resampling)), target)
    tensors = read_tensors(image, convention)
    carried = resample_components(tensors, np.asarray(tensors.array.any(0)), resampling, reorient=True)
    return Volume(components.stored_tensors(np.nan_to_num(carried, copy=False)), target)
