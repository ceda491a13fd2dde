"""Carrying images, label maps and points between a scan and its atlas."""

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from ...core.labelling.propagation import vote_labels
from ...core.result.subject import Subject
from ...errors import InputError
from ...io.images.image_file import ImageFile
from ...io.points.lists import Point
from ...numerics.grid import Array, Grid, Volume, mean_scale
from ...numerics.mapping import jacobian
from ...numerics.patches import is_label_map
from ...numerics.sampling import sample
from ...numerics.separable import regrid

ATLAS, SCAN = "atlas", "scan"
KINDS = ("auto", "image", "labels")
_SLAB_VOXELS = 1 << 21


def towards(subject: Subject, space: str) -> Callable[[Array], Array]:
    if space not in (ATLAS, SCAN):
        raise InputError(f"--to cannot be {space!r}. Give atlas or scan.")
    return subject.files.mapping.to_atlas if space == ATLAS else subject.files.mapping.to_scan


def warp_points(subject: Subject, points: Sequence[Point], to: str) -> list[Point]:
    carry = towards(subject, to)
    return [point if point.position is None else replace(point, position=carry(point.position)) for point in points]


def checked_target(subject: Subject, image: ImageFile, to: str, reference: Grid | None) -> Grid:
    """The grid to warp to, if both it and the image show the brain."""
    towards(subject, to)
    target = reference or (subject.atlas_grid if to == ATLAS else subject.files.grid)
    brain = subject.files.brain.filled_points(every=7)
    in_atlas = subject.files.mapping.to_atlas(brain)
    in_source, in_target = (brain, in_atlas) if to == ATLAS else (in_atlas, brain)
    for grid, points, name, space in (
        (image.grid, in_source, image.name, SCAN if to == ATLAS else ATLAS),
        (target, in_target, "The reference", to),
    ):
        if not grid.contains(points).any():
            raise InputError(f"{name} does not overlap the brain in the {space}'s space. Check --to, and its header.")
    return target


def warp_image(subject: Subject, image: ImageFile, to: str, reference: Grid | None, kind: str) -> Volume:
    """Images are interpolated linearly; label maps by a vote, which invents no value. Frames stay frames."""
    if kind not in KINDS:
        raise InputError(f"--kind cannot be {kind!r}. Choose one of {', '.join(KINDS)}, tensor, vector.")
    target = checked_target(subject, image, to, reference)
    back = towards(subject, SCAN if to == ATLAS else ATLAS)
    step = max(1, _SLAB_VOXELS // (target.shape[1] * target.shape[2]))
    rest = tuple(slice(0, count) for count in target.shape[1:])
    slabs = [target.crop((slice(k, min(k + step, target.shape[0])), *rest)) for k in range(0, target.shape[0], step)]
    sources = np.concatenate([back(slab.points()) for slab in slabs], axis=1)
    seen, warped = image.grid.contains(sources), None
    for number, frame in enumerate(image.frames()):
        if kind == "auto":
            kind = "labels" if is_label_map(frame) else "image"
        values = (vote_labels if kind == "labels" else sample)(Volume(frame, image.grid), sources[:, seen])
        warped = np.zeros((image.frame_count, *target.shape), values.dtype) if warped is None else warped
        warped[number][seen] = values
    assert warped is not None
    return Volume(warped if image.frame_count > 1 else warped[0], target)


def jacobian_map(subject: Subject, relative: bool) -> Volume:
    """On the atlas's grid, the animal's true volume for each unit of the atlas's; `relative`, without its size."""
    mapping = subject.files.mapping
    local = regrid(jacobian(mapping.forward), subject.atlas_grid)
    overall = 1.0 if relative else mean_scale(subject.files.header_to_true @ mapping.atlas_to_scan) ** 3
    return local.with_array(local.array * np.float32(overall))
