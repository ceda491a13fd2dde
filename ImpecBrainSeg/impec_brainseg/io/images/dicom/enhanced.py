"""Enhanced multi-frame files, through pydicom. ITK takes all their frames for one evenly spaced stack."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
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
from ..stacks import Slice, axes_across, stacked
from .diffusion import standard_gradient
from .fields import axes_of, header_of, number, numbers, parsing
from .image_types import part_of
from .timing import Keys, moment_s, turns

_RESCALING = "PixelValueTransformationSequence"
_CLOCK = 2  # Its place among the keys.
_Decoder = Callable[[Path], tuple[Array, bool]]


def read_header(path: Path) -> Any:
    """None unless the file is enhanced."""
    with parsing(path.name):
        header = header_of(path)
        return header if header.get("PerFrameFunctionalGroupsSequence") else None


def _field(header: Any, frame: Any, group: str, keyword: str, default: Any = None) -> Any:
    """The frame's own value, else the one that all frames share, else the file's."""
    groups = [frame, *(header.get("SharedFunctionalGroupsSequence") or [])]
    for item in [*(item for one in groups for item in one.get(group) or []), header]:
        if (value := item.get(keyword)) is not None and value != "":
            return value
    return default


def has_positions(header: Any, name: str) -> bool:
    """Whether the frames state their own."""
    with parsing(name):
        frame = header.PerFrameFunctionalGroupsSequence[0]
        is_own = frame.get("PlanePositionSequence") or len(header.PerFrameFunctionalGroupsSequence) == 1
        return bool(is_own) and _position(header, frame) is not None


def _position(header: Any, frame: Any) -> Array | None:
    return numbers(_field(header, frame, "PlanePositionSequence", "ImagePositionPatient"), 3)


def _axes(header: Any, frame: Any) -> Array | None:
    return axes_of(_field(header, frame, "PlaneOrientationSequence", "ImageOrientationPatient"))


def gradients(header: Any) -> Iterator[Gradient | None]:
    """Each frame's. A classic file has no such frames."""
    for frame in header.get("PerFrameFunctionalGroupsSequence") or []:
        field = partial(_field, header, frame, "MRDiffusionSequence")
        inner = field("DiffusionGradientDirectionSequence")
        direction = inner[0].get("DiffusionGradientOrientation") if inner else field("DiffusionGradientOrientation")
        yield standard_gradient(field("DiffusionBValue"), direction)


def _keys(header: Any, frame: Any) -> Keys:
    content = partial(_field, header, frame, "FrameContentSequence")
    return [
        number(content("TemporalPositionIndex")),
        number(_field(header, frame, "MREchoSequence", "EffectiveEchoTime")),
        moment_s(content("FrameReferenceDateTime") or content("FrameAcquisitionDateTime")),
        number(header.get("AcquisitionNumber")),
        number(header.get("InstanceNumber")),
    ]


def open_series(files: Sequence[Path], name: str, headers: Sequence[Any]) -> ImageFile:
    """Volumes come in order of time, and within one time in order of echo."""
    decode = lru_cache(maxsize=2)(_decode)  # Two, as the real and the imaginary part may have a file each.
    with parsing(name):
        count = sum(int(header.NumberOfFrames) for header in headers)
        check_size([int(headers[0].Columns), int(headers[0].Rows), count], name)
        described = [(header, frame) for header in headers for frame in header.PerFrameFunctionalGroupsSequence]
        is_placed = all(_axes(*one) is not None for one in described)
        stand_in = None if is_placed else axes_across(np.array([_position(*one) for one in described], float))
        slices = [one for pair in zip(files, headers, strict=True) for one in _slices(*pair, decode, stand_in)]
        keys = [_keys(*one) for one in described]
    slices = [replace(one, turn=turn + one.turn) for one, turn in zip(slices, turns(keys, _CLOCK), strict=True)]
    grid, frames = stacked(slices, name)
    doubt = "" if is_placed else "its frames do not state their orientation"
    placement = Placement(grid, sides_in_doubt=doubt, is_placed=is_placed)
    image = magnitude_image(name, placement, frames, [one.part for one in slices])
    if (echoes := len({key[1] for key in keys})) > 1 and image.frame_count > 1:
        return replace(image, order_in_doubt=f"it holds {echoes} echoes")
    return image


def _rescaling(header: Any, frame: Any) -> tuple[float, float]:
    slope = _field(header, frame, _RESCALING, "RescaleSlope", 1)
    return float(slope), float(_field(header, frame, _RESCALING, "RescaleIntercept", 0))


def _slices(file: Path, header: Any, decode: _Decoder, stand_in: Array | None) -> Iterator[Slice]:
    if len(header.PerFrameFunctionalGroupsSequence) != int(header.NumberOfFrames):
        raise ValueError("it does not describe each of its frames")
    if header.get("SamplesPerPixel", 1) != 1:
        raise InputError(f"{file.name} holds colours. Export it as a plain gray-value image.")
    for place, (frame, gradient) in enumerate(
        zip(header.PerFrameFunctionalGroupsSequence, gradients(header), strict=True)
    ):
        field = partial(_field, header, frame)
        axes = _axes(header, frame) if stand_in is None else stand_in
        row_mm, column_mm = map(float, field("PixelMeasuresSequence", "PixelSpacing"))
        yield Slice(
            position=np.array(field("PlanePositionSequence", "ImagePositionPatient"), float).reshape(3),
            steps=np.asarray(axes) * (row_mm, column_mm),
            shape=(int(header.Rows), int(header.Columns)),
            part=part_of(
                field("MRImageFrameTypeSequence", "ComplexImageComponent", ""),
                list(field("MRImageFrameTypeSequence", "FrameType") or header.get("ImageType") or []),
            ),
            turn=tuple(map(float, np.atleast_1d(field("FrameContentSequence", "DimensionIndexValues", 0)))),
            read=partial(_read, decode, file, place, *_rescaling(header, frame)),
            gradient=gradient,
        )


def _read(decode: _Decoder, file: Path, place: int, slope: float, intercept: float) -> Array:
    pixels, is_rescaled = decode(file)
    return pixels[place] if is_rescaled else pixels[place] * slope + intercept


def _decode(file: Path) -> tuple[Array, bool]:
    """All frames of a file, and whether they have been rescaled."""
    import pydicom

    with parsing(file.name):
        data = pydicom.dcmread(file, force=True)
        shape = (int(data.NumberOfFrames), data.Rows, data.Columns)
        try:
            return data.pixel_array.reshape(shape), False
        except (RuntimeError, NotImplementedError):
            if not data.file_meta.TransferSyntaxUID.is_compressed:
                raise
        # ITK has the codecs that pydicom lacks, but applies one rescaling to all frames.
        if len({_rescaling(data, frame) for frame in data.PerFrameFunctionalGroupsSequence}) > 1:
            raise InputError(f"{file.name} is compressed in a way that cannot be read. Export it without compression.")
        return sitk.GetArrayFromImage(read_file(file, GDCM)).reshape(shape), True
