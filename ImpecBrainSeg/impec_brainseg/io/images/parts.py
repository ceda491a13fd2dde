"""The components of a complex signal that scanners save side by side, and the magnitude image that they give."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from ...errors import InputError
from ...numerics.grid import Array
from .encodings import Gradient, encoding_of
from .image_file import ImageFile
from .nifti_header import Placement

MAGNITUDE, PHASE, REAL, IMAGINARY, OTHER = "magnitude", "phase", "real", "imaginary", "derived"


@dataclass(frozen=True, eq=False)
class LazyFrame:
    """One 3D frame that has not been read yet."""

    part: str
    read: Callable[[], Array]
    gradient: Gradient | None = None


def parts_to_use(present: set[str]) -> set[str]:
    if MAGNITUDE in present:
        return {MAGNITUDE}
    if present >= {REAL, IMAGINARY}:
        return {REAL, IMAGINARY}
    return {next((part for part in (REAL, OTHER, IMAGINARY) if part in present), PHASE)}


def magnitude_image(
    name: str, placement: Placement, frames: Sequence[LazyFrame], left_out: Sequence[str] = ()
) -> ImageFile:
    """The magnitude where there is one or it can be computed; else what there is.

    `left_out` names parts that the caller has dropped already.
    """
    present = {frame.part for frame in frames} | set(left_out)
    used = parts_to_use(present)
    readers = [[frame.read for frame in frames if frame.part == part] for part in sorted(used)]
    if len(readers[0]) != len(readers[-1]):
        raise InputError(
            f"{name} has unequal numbers of real and imaginary images, so some are missing. Copy it again."
        )
    notes = []
    if len(used) > 1:
        notes.append("The magnitude was computed from the real and imaginary images.")
    elif present != used:
        notes.append(f"The {min(used)} images were used, and not the {' or '.join(sorted(present - used))} ones.")

    def read_frames() -> Iterator[Array]:
        for first, *second in zip(*readers, strict=True):
            yield np.hypot(first(), second[0](), dtype=np.float32) if second else first()

    placement = replace(placement, notes=(*placement.notes, *notes))
    diffusion = encoding_of([frame.gradient for frame in frames if frame.part == min(used)])
    return ImageFile(name, placement, len(readers[0]), read_frames, is_phase=used == {PHASE}, diffusion=diffusion)
