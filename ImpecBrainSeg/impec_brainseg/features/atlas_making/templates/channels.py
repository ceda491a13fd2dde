"""Measured images that are averaged beside a template, and are neither corrected nor normalised."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from ....errors import InputError
from ....io.images.directions import FSL, Components, read_tensors
from ....io.images.opening import open_image
from ....numerics.grid import Array, Grid, Volume
from ....numerics.reorientation import ResamplingMap, resample_components
from ....numerics.tensors import exponential, logarithm, mean_diffusivity, rotated
from .mean_shape import MIRROR


@dataclass(frozen=True)
class Channel:
    """One animal's file. Tensors have a `convention`, and scalars none."""

    path: Path
    convention: str = ""

    def read(self) -> Volume:
        """With a leading axis of components."""
        image = open_image(self.path)
        if doubt := image.placement.sides_in_doubt:
            raise InputError(f"{image.name} cannot tell left from right: {doubt}. Correct its header.")
        if self.convention:
            return read_tensors(image, self.convention)
        return Volume(image.volume().array[None].astype(np.float32), image.grid)

    def check(self, scan: Path) -> None:
        if not self.read().grid.contains(open_image(scan).grid.centre):
            raise InputError(f"{self.path.name} does not cover the middle of {scan.name}. Align it to that scan first.")

    def carried(self, resampling: ResamplingMap) -> Array:
        """Resampled; tensors are reoriented matrix logarithms in LPS, for a log-Euclidean mean. NaN for no data."""
        volume = self.read()
        if not self.convention:
            return resample_components(volume, np.isfinite(volume.array[0]), resampling)
        known = mean_diffusivity(volume.array) > 0
        volume.array[:, known] = logarithm(volume.array[:, known])
        return resample_components(volume, known, resampling, reorient=True)


def mean_channel(carried: Sequence[Array], grid: Grid, symmetric: bool) -> Volume:
    """Over the animals that show each voxel, and zero where none does. Tensors come out in FSL's convention."""
    is_tensor = len(carried[0]) == 6
    total = np.asarray(sum(map(np.nan_to_num, carried)))
    count = np.asarray(sum(np.isfinite(one[0]) for one in carried))
    if symmetric:
        total = total + (rotated(total, MIRROR[:3, :3]) if is_tensor else total)[..., ::-1]
        count = count + count[..., ::-1]
    mean = (total / np.maximum(count, 1)).astype(np.float32)
    if not is_tensor:
        return Volume(mean[0], grid)
    mean[:, count > 0] = exponential(mean[:, count > 0])
    return Volume(Components.of(FSL, grid, None).stored_tensors(mean), grid)
