"""What every reader gives."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np

from ...errors import InputError
from ...numerics.grid import Array, Grid, Volume
from .encodings import DiffusionEncoding
from .nifti_header import Header, Placement


@dataclass(frozen=True, eq=False)
class ImageFile:
    """An opened image. `frames()` reads its 3D frames one at a time; `header` is there if it is NIfTI.

    `is_phase` is set where the file itself says that it holds nothing but phase, and `diffusion` and `holds_tensors`
    likewise. `order_in_doubt` says why the frames may not be one series in time.
    """

    name: str
    placement: Placement
    frame_count: int
    frames: Callable[[], Iterator[Array]]
    header: Header | None = None
    is_phase: bool = False
    diffusion: DiffusionEncoding | None = None
    holds_tensors: bool = False
    order_in_doubt: str = ""

    @property
    def grid(self) -> Grid:
        return self.placement.grid

    def volume(self) -> Volume:
        """The only frame."""
        if self.frame_count > 1:
            raise InputError(f"{self.name} holds {self.frame_count} volumes, where one is needed. Save one on its own.")
        (frame,) = self.frames()
        return Volume(frame, self.grid)

    def labels(self) -> Volume:
        """The only frame as a label map, in the smallest type that holds it."""
        array = self.volume().array
        if not (array.min() >= 0 and array.max() < 2**31 and (array.dtype.kind != "f" or (array % 1 == 0).all())):
            raise InputError(f"{self.name} is not a label map: its values must be whole numbers from 0 up.")
        return Volume(array.astype(np.min_scalar_type(int(array.max())), copy=False), self.grid)


def from_volume(volume: Volume, name: str) -> ImageFile:
    frames = volume.array.reshape(-1, *volume.grid.shape)
    return ImageFile(name, Placement(volume.grid), len(frames), lambda: iter(frames))
