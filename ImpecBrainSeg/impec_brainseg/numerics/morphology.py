"""Growing labels and closing masks."""

import numpy as np

from .deferred import ndimage
from .grid import Array, Box, Grid, Volume


def spread(labels: Array, wanted: Array | bool, grid: Grid, reach_mm: float = np.inf) -> Array:
    """In `wanted`, the nearest label within reach."""
    distance_mm, index = ndimage.distance_transform_edt(labels == 0, grid.spacing_mm.round(4), return_indices=True)
    return np.asarray(labels[tuple(index)] * (wanted & (distance_mm <= reach_mm)))


def hull(mask: Volume, radius_mm: float) -> Array:
    """A mask with its holes, and its gaps up to a radius, filled."""
    spacing_mm = mask.grid.spacing_mm
    margins = np.ceil(radius_mm / spacing_mm).astype(int) + 1
    grown = ndimage.distance_transform_edt(~np.pad(mask.array > 0, [(n, n) for n in margins]), spacing_mm) <= radius_mm
    closed = ndimage.distance_transform_edt(ndimage.binary_fill_holes(grown), spacing_mm) > radius_mm
    return np.asarray(closed[tuple(slice(n, -n) for n in margins)] | (mask.array > 0))


def dilated(mask: Array, steps: int = 1) -> Array:
    """Across faces. It is several times faster than scipy's, whose import takes longer still."""
    for _ in range(steps):
        wider = np.array(mask, bool)
        for axis in range(3):
            old, new = np.moveaxis(mask, axis, 0), np.moveaxis(wider, axis, 0)
            new[1:] |= old[:-1]
            new[:-1] |= old[1:]
        mask = wider
    return mask


def eroded(mask: Array, steps: int = 1, outside: bool = False) -> Array:
    """`outside` is what lies beyond the array."""
    return ~dilated(~np.pad(mask.astype(bool), 1, constant_values=outside), steps)[1:-1, 1:-1, 1:-1]


def opened(mask: Array) -> Array:
    return dilated(eroded(mask))


def depths_mm(mask: Array, spacing_mm: Array) -> Array:
    """Each voxel's exact distance to the nearest one outside the mask, or outside the array."""
    squares = np.where(np.pad(mask, 1), np.inf, 0)
    for axis, step_mm in enumerate(spacing_mm):
        before = np.moveaxis(squares.copy(), axis, 0)
        after = np.moveaxis(squares, axis, 0)
        for shift in range(1, len(before)):
            if (cost := (shift * step_mm) ** 2) >= after.max():
                break
            np.minimum(after[shift:], before[:-shift] + cost, out=after[shift:])
            np.minimum(after[:-shift], before[shift:] + cost, out=after[:-shift])
    return np.sqrt(squares[1:-1, 1:-1, 1:-1])


def label_boxes(labels: Array, count: int) -> list[Box | None]:
    """Round each of the labels from 1 to `count`, over the last three axes."""
    changes = labels[..., 1:] != labels[..., :-1]
    is_end = np.ones(labels.shape, bool)  # of a run of equal labels in a row
    is_end[..., 1:-1] = changes[..., 1:] | changes[..., :-1]
    places = np.unravel_index(np.flatnonzero(is_end & (labels > 0)), labels.shape)
    own, boxes = labels[places].astype(np.intp), []
    for along, size in zip(places[-3:], labels.shape[-3:], strict=True):
        has = np.bincount(own * size + along, minlength=(count + 1) * size).reshape(-1, size)[1 : count + 1] > 0
        boxes.append(zip(has.argmax(1).tolist(), (size - has[:, ::-1].argmax(1)).tolist(), strict=True))
    return [
        tuple(slice(*ends) for ends in box) if is_there else None
        for is_there, box in zip(np.count_nonzero(has, axis=1), zip(*boxes, strict=True), strict=True)
    ]
