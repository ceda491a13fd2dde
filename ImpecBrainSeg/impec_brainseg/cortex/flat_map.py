"""Pictures of the whole cortex on an atlas's flat map."""

import numpy as np
from PIL import Image
from scipy.spatial import KDTree

from ..labels import Table
from ..numerics.grid import Array, Volume
from ..numerics.mapping import Mapping
from ..report import pictures, plots

NEIGHBOURS = 4


class FlatMap:
    """Both hemispheres side by side. `left` is (3, rows, columns) atlas points; the right is its mirror image."""

    def __init__(self, left: Array, mapping: Mapping, areas: Volume, table: Table, reach_mm: float) -> None:
        points = np.concatenate([left, (left.T * [-1, 1, 1]).T[:, :, ::-1]], axis=2)
        self._shown, self._table = np.isfinite(points[0]), table
        on_left = np.broadcast_to(np.arange(points.shape[2]) < left.shape[2], self._shown.shape)[self._shown]
        in_scan, voxels, own = (
            mapping.to_scan(points[:, self._shown]),
            areas.filled_points(),
            areas.array[areas.array > 0],
        )
        self._voxels = np.full((in_scan.shape[1], NEIGHBOURS), len(own))
        for pixels, other_side in ((on_left, "R"), (~on_left, "L")):
            usable = np.flatnonzero(np.isin(own, [one.index for one in table if one.hemisphere != other_side]))
            _, found = KDTree(voxels.T[usable]).query(in_scan.T[pixels], NEIGHBOURS, distance_upper_bound=reach_mm)
            self._voxels[pixels] = np.append(usable, len(own))[found]
        self._areas = np.zeros(self._shown.shape, own.dtype)
        self._areas[self._shown] = np.append(own, 0)[self._voxels[:, 0]]

    def _finished(self, colors: Array) -> Image.Image:
        colors[~self._shown] = 255
        dark = np.full((int(self._areas.max()) + 1, 3), 40)
        return pictures.lettered(pictures.outlined(colors, self._areas, dark), "LR")

    def of_areas(self) -> Image.Image:
        colors = pictures.palette(self._table)
        colors[0] = plots.NO_VALUE
        return self._finished(colors[self._areas])

    def of_values(self, values: Array, unit: str) -> Image.Image:
        """`values` are those of the areas' non-zero voxels, with NaN for none."""
        near = np.append(values, np.nan)[self._voxels]
        counts = np.isfinite(near).sum(1)
        pixels = np.full(self._shown.shape, np.nan)
        pixels[self._shown] = np.nansum(near, 1) / np.where(counts > 0, counts, np.nan)
        low, high = np.nanpercentile(pixels, [2, 98]) if counts.any() else (0, 1)
        return plots.with_scale(
            self._finished(plots.colored(pixels, low, high, plots.SEQUENTIAL)), low, high, plots.SEQUENTIAL, unit
        )
