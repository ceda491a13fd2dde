"""A series with a file for each slice or mosaic. pydicom reads the headers, and ITK, which has the codecs, the pixels.

ITK's series reader would not do: it drops a gantry's tilt, and makes up an orientation where there is none.
"""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import lru_cache, partial
from pathlib import Path
from typing import Any

import numpy as np

from ....errors import InputError
from ....numerics.deferred import sitk
from ....numerics.grid import Array
from ..encodings import Gradient
from ..image_file import ImageFile
from ..itk_files import GDCM, read_file
from ..limits import check_size
from ..nifti_header import Placement
from ..parts import magnitude_image
from ..stacks import SAME_PLACE_MM, Slice, axes_across, stacked
from .diffusion import classic_gradient
from .fields import axes_of, header_and_more, number, numbers, parsing, stated
from .image_types import classic_part
from .siemens import Mosaic, csa_of, mosaic_of
from .timing import Keys, moment_s, turns

_Decoder = Callable[[Path, tuple[int, ...]], Array]
_PIXEL_SIZES = ("PixelSpacing", "NominalScannedPixelSpacing", "ImagerPixelSpacing")  # ITK writes the second too.
_CLOCK = 3  # Its place among the keys.


@dataclass(frozen=True, eq=False)
class _Picture:
    """What is kept of a file's header. `axes` and `pixel_mm` lead to the next row and the next column."""

    file: Path
    shape: tuple[int, int]
    position: Array | None
    axes: Array | None
    pixel_mm: Array | None
    location_mm: float | None
    apart_mm: float | None
    part: str
    is_mr: bool
    keys: Keys
    gradient: Gradient | None
    mosaic: Mosaic | None


def keys_of(header: Any) -> Keys:
    """Echoes are kept apart, and each is put in order of time. The instance number need not follow either."""

    def value(keyword: str) -> float | None:
        return number(stated(header, keyword))

    clock = moment_s(stated(header, "AcquisitionDateTime"))
    if clock is None:
        clock = moment_s(stated(header, "AcquisitionDate"), stated(header, "AcquisitionTime") or "")
    before = map(value, ("EchoTime", "FrameReferenceTime", "TemporalPositionIdentifier"))
    return [*before, clock, *map(value, ("TriggerTime", "AcquisitionNumber", "ImageIndex", "InstanceNumber"))]


def in_turn(keys: Sequence[Keys]) -> list[tuple[float, ...]]:
    return turns(keys, _CLOCK)


def _picture(file: Path, name: str) -> _Picture:
    with parsing(file.name):
        header, pixel_bytes = header_and_more(file)
        # Some versions of ITK would fill in the rest with zeros.
        if not pixel_bytes or 8 * pixel_bytes < header.Rows * header.Columns * header.BitsAllocated:
            raise ValueError("it ends before its last pixel")
        csa = csa_of(header)
        position = numbers(stated(header, "ImagePositionPatient"), 3)
        axes = axes_of(stated(header, "ImageOrientationPatient"))
        sizes = (numbers(stated(header, keyword), 2) for keyword in _PIXEL_SIZES)
        pixel_mm = next((one for one in sizes if one is not None), None)
        pixel_mm = None if pixel_mm is None or pixel_mm.min() <= 0 else pixel_mm
        steps = None if axes is None or pixel_mm is None else axes * pixel_mm
        return _Picture(
            file=file,
            shape=(int(header.Rows), int(header.Columns)),
            position=position,
            axes=axes,
            pixel_mm=pixel_mm,
            location_mm=number(stated(header, "SliceLocation")),
            apart_mm=number(stated(header, "SpacingBetweenSlices")) or number(stated(header, "SliceThickness")),
            part=classic_part(header),
            is_mr=header.get("Modality") == "MR",
            keys=keys_of(header),
            gradient=classic_gradient(header, csa),
            mosaic=mosaic_of(header, csa, position, steps, name),
        )


def open_series(files: Sequence[Path], name: str) -> ImageFile:
    """Echoes and repeats of each slice become frames."""
    pictures = [_picture(file, name) for file in files]
    decode = lru_cache(maxsize=2)(_decode)  # A mosaic is asked for once for each tile.
    size_in_doubt = "its header gives no pixel size" if any(one.pixel_mm is None for one in pictures) else ""
    doubt, is_placed = "", all(one.axes is not None and one.position is not None for one in pictures)
    if not is_placed:
        lacks_axes = any(one.axes is None for one in pictures)
        doubt = f"its slices do not state their {'orientation' if lacks_axes else 'positions'}"
        if any(one.position is None and one.location_mm is None and not one.apart_mm for one in pictures):
            size_in_doubt = "its header gives no distance between its slices"
        pictures = _laid_out(pictures)
    elif any(one.mosaic and not one.mosaic.is_directed for one in pictures):
        doubt = "it is a mosaic without the CSA header, which says which way its slices lead"
    order = in_turn([one.keys for one in pictures])
    slices = [one for picture, turn in zip(pictures, order, strict=True) for one in _slices(picture, turn, decode)]
    check_size([*slices[0].shape[::-1], len(slices)], name)
    grid, frames = stacked(slices, name)
    placement = Placement(grid, sides_in_doubt=doubt, size_in_doubt=size_in_doubt, is_placed=is_placed)
    image = magnitude_image(name, placement, frames, [one.part for one in slices])
    return replace(image, order_in_doubt=_order_in_doubt(slices, image, pictures[0].is_mr))


def _order_in_doubt(slices: Sequence[Slice], image: ImageFile, is_mr: bool) -> str:
    if image.frame_count == 1 or image.diffusion:
        return ""
    if (echoes := len({one.turn[0] for one in slices})) > 1:
        return f"it holds {echoes} echoes, and all volumes of one come before those of the next"
    here = [one for one in slices if np.abs(one.position - slices[0].position).max() <= SAME_PLACE_MM]
    # GE's functional MRI has no other order, and its numbers do follow time.
    if not is_mr and len({(one.part, one.turn[:-1]) for one in here}) < len(here):
        return "its files state no times that tell its volumes apart, so they are in order of instance number"
    return ""


def _laid_out(pictures: Sequence[_Picture]) -> list[_Picture]:
    """With stand-ins for the missing places, which keep the slices' order and distances."""
    axes = next((one.axes for one in pictures if one.axes is not None), None)
    if all(one.position is not None for one in pictures):
        positions = np.array([one.position for one in pictures])
        axes = axes_across(positions) if axes is None else axes
    else:
        axes = np.eye(3)[:, [1, 0]] if axes is None else axes
        depths = np.array([one.location_mm for one in pictures], float)
        if np.isnan(depths).any() or not np.ptp(depths):
            ranks = np.argsort(np.argsort([one.keys[-1] or 0 for one in pictures], kind="stable"))
            depths = ranks * abs(pictures[0].apart_mm or 1)
        positions = np.outer(depths, np.cross(axes[:, 1], axes[:, 0]))
    return [replace(one, position=position, axes=axes) for one, position in zip(pictures, positions, strict=True)]


def _slices(picture: _Picture, turn: tuple[float, ...], decode: _Decoder) -> Iterator[Slice]:
    assert picture.position is not None
    assert picture.axes is not None
    steps = picture.axes * (1 if picture.pixel_mm is None else picture.pixel_mm)
    read = partial(decode, picture.file, picture.shape)
    whole = Slice(picture.position, steps, picture.shape, picture.part, turn, read, picture.gradient)
    if not (mosaic := picture.mosaic):
        yield whole
        return
    for tile, position in enumerate(mosaic.positions):
        yield replace(whole, position=position, shape=mosaic.shape, read=partial(_tile, mosaic, read, tile))


def _tile(mosaic: Mosaic, read: Callable[[], Array], number: int) -> Array:
    return mosaic.tile(read(), number)


def _decode(file: Path, shape: tuple[int, ...]) -> Array:
    """Rescaled, as floats."""
    pixels = sitk.GetArrayFromImage(read_file(file, GDCM, sitk.sitkFloat32))
    if pixels.shape != (1, *shape):
        raise InputError(f"{file.name} holds several slices, unlike the rest of its series. Move it out of the folder.")
    return np.asarray(pixels[0])
