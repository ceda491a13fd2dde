"""A CT from a tilted gantry on a square grid. ITK and Slicer drop a shear, and would misplace its files."""

import numpy as np

from ...numerics.deferred import ndimage
from ...numerics.grid import Grid, Volume, affine, move


def unsheared(volume: Volume) -> Volume:
    """Each slice is shifted within its own plane, so nothing is blurred across slices and no point moves."""
    grid = volume.grid
    # Gram-Schmidt from the fastest axis, which keeps the rows' direction and the slices' plane.
    directions, lengths = np.linalg.qr(grid.matrix[:3, 2::-1])
    square = affine((directions * lengths.diagonal())[:, ::-1], grid.matrix[:3, 3])
    last = np.array(grid.shape) - 1
    corners = move(np.linalg.inv(square) @ grid.matrix, np.indices((2, 2, 2)).reshape(3, -1) * last[:, None] * 1.0)
    low, high = np.rint(corners.min(1)), np.rint(corners.max(1))
    target = Grid(tuple((high - low + 1).astype(int).tolist()), square @ affine(np.eye(3), low))
    to_source, air = grid.inverse @ target.matrix, float(volume.array.min())
    array = np.empty(target.shape, np.float32)
    for k, (source, shifted) in enumerate(zip(volume.array, array, strict=True)):
        offset = to_source[1:3, 3] + k * to_source[1:3, 0]
        ndimage.affine_transform(source, to_source[1:3, 1:3], offset, output=shifted, order=1, cval=air)
    return Volume(array, target)
