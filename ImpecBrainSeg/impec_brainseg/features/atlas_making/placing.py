"""A user's layer on the atlas's voxels: on the side that it is of, and no further than it reaches."""

import numpy as np

from ...core.atlas.model import AREAS, Atlas, Layer
from ...errors import InputError
from ...numerics.grid import Array, Volume, bounding_box
from ...numerics.morphology import expand_labels
from ...numerics.sampling import nearest
from .coverage import BOTH, LEFT, REACH, LabelCloud, on_side
from .on_shared import MOST_UNCOVERED, Transfer, check_side
from .sides import midline_of
from .transfer import cortex_of, is_cortical, voted_labels

SYMMETRIC = 0.95  # The share of a brain that lies in its mirror image, and of its cortex in the mirrored cortex.


def placed_layer(atlas: Atlas, layer: Layer, file: str, transfer: Transfer) -> tuple[Layer, list[str]]:
    """Also returns what the user should know of it."""
    layer = Layer(layer.labels.crop(bounding_box(layer.labels.array, 1)), layer.table)
    side, midline_x, notes = transfer.side, midline_of(atlas.mask), []
    labels = on_side(atlas.mask.with_array(voted_labels(atlas, layer, transfer.mapping)), side, midline_x)
    cortex = atlas.mask.with_array(cortex_of(atlas))
    if side != BOTH:
        _check_one_sided(atlas, layer, file, transfer)
        has_sides = any(label.hemisphere for label in layer.table)
        if not has_sides and all(_is_symmetric(one, midline_x) for one in (atlas.mask, cortex)):
            mirrored = _mirrored(labels, midline_x) * atlas.mask.array
            labels = labels.with_array(np.where(labels.array > 0, labels.array, mirrored))
            notes.append(f"{file} is a {side} hemisphere. It was fitted to that side, and mirrored to the other.")
        else:
            cortex = on_side(cortex, side, midline_x)
            reason = "its table names a side" if has_sides else f"{atlas.name} is not symmetric"
            notes.append(f"{file} is a {side} hemisphere. The other side has no labels, because {reason}.")
    if is_cortical(labels.array, cortex.array):
        gaps = _gaps(labels, cortex.array, transfer.lacking, REACH * atlas.size_mm)
        labels = labels.with_array(expand_labels(labels.array, cortex.array & ~gaps, labels.grid))
        if gaps.any():
            share = gaps.sum() / cortex.array.sum()
            notes.append(f"{file} does not reach {share:.1%} of the {AREAS} of {atlas.name}, which got no label.")
    return Layer(labels, layer.table), notes


def _check_one_sided(atlas: Atlas, layer: Layer, file: str, transfer: Transfer) -> None:
    check_side(layer, file, transfer.side)
    leftwards = transfer.mapping.to_atlas(LabelCloud.of(layer.labels).points)[0] - midline_of(atlas.mask)
    across_mm = -leftwards if transfer.side == LEFT else leftwards
    if np.mean(across_mm > REACH * atlas.size_mm) > MOST_UNCOVERED:
        raise InputError(
            f"{file} has labels in the hemisphere that the --shared labels lack, where nothing could place them. "
            "Give --shared both hemispheres, or clear that side of the layer."
        )


def _mirrored(volume: Volume, midline_x: float) -> Array:
    points = volume.grid.points()
    points[0] = 2 * midline_x - points[0]
    return nearest(volume, points)


def _is_symmetric(mask: Volume, midline_x: float) -> bool:
    return bool(np.count_nonzero(mask.array & _mirrored(mask, midline_x)) >= SYMMETRIC * np.count_nonzero(mask.array))


def _gaps(labels: Volume, cortex: Array, lacking: Volume | None, reach_mm: float) -> Array:
    """The unlabelled cortex that is more than a difference between two outlines."""
    empty = cortex & (labels.array == 0)
    far = empty & (expand_labels(labels.array, empty, labels.grid, reach_mm) == 0)
    gaps = expand_labels(far, empty, labels.grid, reach_mm) if far.any() else far
    if lacking:
        indices = lacking.array * cortex
        is_empty = np.bincount(indices[empty], minlength=int(indices.max()) + 1) > np.bincount(indices.ravel()) / 2
        gaps = gaps | (empty & (indices > 0) & is_empty[indices])
    return np.asarray(gaps)
