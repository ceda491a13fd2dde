"""The whole cortex laid on an atlas's flat map."""

import numpy as np

from ...labels import Table
from ...numerics.deferred import spatial
from ...numerics.grid import Array, Volume, move
from ...numerics.mapping import SpatialMapping
from ...numerics.sampling import nearest

NEIGHBOURS = 4


class FlatMap:
    """Both hemispheres side by side. `left` is (3, rows, columns) atlas points; the right is its mirror image.

    `shown` marks the pixels on the map, and `areas` has their labels. `points` are those pixels' in the scan.
    """

    def __init__(self, left: Array, mapping: SpatialMapping, areas: Volume, table: Table, reach_mm: float) -> None:
        points = np.concatenate([left, (left.T * [-1, 1, 1]).T[:, :, ::-1]], axis=2)
        self.shown, self.table = np.isfinite(points[0]), table
        on_left = np.broadcast_to(np.arange(points.shape[2]) < left.shape[2], self.shown.shape)[self.shown]
        in_scan = self.points = mapping.to_scan(points[:, self.shown])
        voxels = areas.filled_points()
        own = areas.array[areas.array > 0]
        self._voxels = np.full((in_scan.shape[1], NEIGHBOURS), len(own))
        for pixels, other_side in ((on_left, "R"), (~on_left, "L")):
            usable = np.flatnonzero(np.isin(own, [one.index for one in table if one.hemisphere != other_side]))
            tree = spatial.KDTree(voxels.T[usable], 16, compact_nodes=False, balanced_tree=False)
            _, found = tree.query(in_scan.T[pixels], NEIGHBOURS, distance_upper_bound=reach_mm)
            self._voxels[pixels] = np.append(usable, len(own))[found]
        self.areas = np.zeros(self.shown.shape, own.dtype)
        self.areas[self.shown] = np.append(own, 0)[self._voxels[:, 0]]

    def surface_mm2(self, to_true: Array, length: int) -> Array:
        """By label index, the area of the atlas's mid-thickness surface once it is warped to the scan."""
        points = np.full((3, *self.shown.shape), np.nan)
        points[:, self.shown] = move(to_true, self.points)
        normals = np.cross(np.gradient(points, axis=1), np.gradient(points, axis=2), axis=0)
        pixels_mm2 = np.nan_to_num(np.linalg.norm(normals, axis=0))
        return np.bincount(self.areas[self.shown], pixels_mm2[self.shown], length)

    def of_volume(self, volume: Volume) -> Array:
        """The pixels for an image of the scan, read at mid-thickness, with NaN off the map."""
        pixels = np.full(self.shown.shape, np.nan)
        pixels[self.shown] = nearest(volume, self.points)
        return pixels

    def of_values(self, values: Array) -> Array:
        """The pixels for the values of the areas' non-zero voxels, with NaN for none."""
        near = np.append(values, np.nan)[self._voxels]
        counts = np.isfinite(near).sum(1)
        pixels = np.full(self.shown.shape, np.nan)
        pixels[self.shown] = np.nansum(near, 1) / np.where(counts > 0, counts, np.nan)
        return pixels
