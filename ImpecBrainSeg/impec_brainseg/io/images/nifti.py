"""Reading and writing the voxels of NIfTI and Analyze files.

SimpleITK's reader would not do: it takes a truncated .nii.gz for a whole one.
"""

import gzip
import math
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import IO, Any

import numpy as np
from numpy.typing import DTypeLike

from ...errors import InputError
from ...numerics.grid import Array, Box, Grid, Volume
from . import nifti2_header, nifti_header
from .compression import gzipped, padded_slabs, stored_type
from .limits import check_size
from .nifti_header import Header

_TYPES = {2: "u1", 4: "i2", 8: "i4", 16: "f4", 32: "c8", 64: "f8", 256: "i1", 512: "u2", 768: "u4", 1024: "i8"}
_TYPES |= {1280: "u8", 1792: "c16"}
_GZIP_MAGIC = b"\x1f\x8b"
_FIRST_VOXEL = 352
_SPACE_BITS, _TIME_BITS = 0b000111, 0b111000
_READ_BYTES = 1 << 22
_SYMMETRIC_MATRIX = 1005  # The intent of a tensor image.


@contextmanager
def unpacked(stream: IO[bytes], name: str) -> Iterator[Any]:
    """A stream's content whether it is gzipped or not, whatever its name says."""
    is_packed = stream.read(2) == _GZIP_MAGIC
    stream.seek(0)
    try:
        yield gzip.GzipFile(fileobj=stream, mode="rb") if is_packed else stream
    except (EOFError, gzip.BadGzipFile, zlib.error) as error:
        cause = "it ends before its end mark" if isinstance(error, EOFError) else error
        raise InputError(f"{name} is truncated or damaged ({cause}). Copy or export it again.") from error


def read_header(stream: IO[bytes], name: str) -> Header:
    data = stream.read(nifti_header.SIZE)
    if nifti2_header.begins(data):
        header = nifti2_header.parse(data + stream.read(nifti2_header.SIZE - len(data)), name)
    else:
        header = nifti_header.parse(data, name)
    check_size(_sizes(header), name)
    if header["datatype"] not in _TYPES:
        raise InputError(f"{name} holds colours or an unknown voxel type. Export it as a plain gray-value image.")
    return header


def _sizes(header: Header) -> list[int]:
    sizes = header["dim"][1 : 1 + min(max(int(header["dim"][0]), 1), 7)].tolist()
    return sizes[:3] + [size or 1 for size in sizes[3:]]


def grid_shape(header: Header) -> tuple[int, ...]:
    return tuple(_sizes(header)[2::-1])


def frame_count(header: Header) -> int:
    return math.prod(_sizes(header)[3:])


def holds_tensors(header: Header) -> bool:
    """As the standard stores them: the rows of the lower triangle, along the fifth axis."""
    is_nifti = header["magic"] in (b"n+1", b"ni1")
    return bool(is_nifti and header["intent_code"] == _SYMMETRIC_MATRIX and _sizes(header)[3:] == [1, 6])


def read_frames(stream: IO[bytes], header: Header, name: str, box: Box | None = None) -> Iterator[Array]:
    """Each 3D frame in turn, scaled as the header says. With a box, the rest is read and checked but not kept."""
    dtype = np.dtype(_TYPES[int(header["datatype"])]).newbyteorder(header.dtype["sizeof_hdr"].byteorder)
    offset = float(header["vox_offset"])
    stream.seek(max(int(offset) if 0 <= offset < 2**31 else 0, _FIRST_VOXEL if header["magic"] == b"n+1" else 0))
    slope = float(header["scl_slope"])
    intercept = float(np.nan_to_num(header["scl_inter"]))
    shape = grid_shape(header)
    for remaining in reversed(range(frame_count(header))):
        if box is None:
            frame = _read_array(stream, shape, dtype, name)
        else:
            kept = range(shape[0])[box[0]]
            slices = ((number, _read_array(stream, shape[1:], dtype, name)) for number in range(shape[0]))
            frame = np.array([one[box[1:]].copy() for number, one in slices if number in kept], dtype)
            frame = frame.reshape([len(range(size)[along]) for size, along in zip(shape, box, strict=True)])
        if not remaining:
            stream.read(1)  # gzip verifies its checksum only on reaching the end
        frame = frame.astype(dtype.newbyteorder("="), copy=False)
        if math.isfinite(slope) and slope != 0 and (slope, intercept) != (1, 0):
            frame = frame.astype(np.result_type(frame, np.float32), copy=False)
            frame *= slope
            frame += intercept
        yield frame


def _read_array(stream: IO[bytes], shape: tuple[int, ...], dtype: np.dtype[Any], name: str) -> Array:
    wanted = math.prod(shape) * dtype.itemsize
    data = bytearray()  # It grows as bytes arrive, so a header that lies takes no memory.
    while len(data) < wanted:
        if not (part := stream.read(min(_READ_BYTES, wanted - len(data)))):
            raise InputError(f"{name} is truncated: it ends before its last voxel. Copy or export it again.")
        data += part
    return np.frombuffer(data, dtype).reshape(shape)


@dataclass(frozen=True, eq=False)
class Facts:
    """What a header says beside the voxels' number and type.

    `like` is the grid's original header, and `timing` the header of the series that the frames come from.
    """

    like: Header | None = None
    description: str = ""
    timing: Header | None = None
    slope: float = 1.0
    holds_tensors: bool = False


def encode(volume: Volume, whole: Grid | None = None, facts: Facts | None = None) -> bytes:
    """The .nii.gz of a volume, padded to the grid it was cut from. A leading axis becomes the fourth."""
    arrays = volume.array if volume.array.ndim == 4 else [volume.array]
    whole = whole or volume.grid
    slabs, dtype = padded_slabs(map(volume.with_array, arrays), whole), volume.array.dtype
    return gzipped(head(whole, volume.array.shape[:-3], dtype, facts), slabs, dtype)


def head(whole: Grid, count: tuple[int, ...], dtype: DTypeLike, facts: Facts | None = None) -> bytes:
    """All that comes before the voxels. `count` is the fourth axis's length, or () for none."""
    facts = facts or Facts()
    stored = stored_type(dtype)
    header = nifti_header.placed_header(whole, facts.like)
    sizes = [*whole.shape[::-1], *[1] * facts.holds_tensors, *count]
    if facts.holds_tensors:
        header["intent_code"], header["intent_p1"] = _SYMMETRIC_MATRIX, 3
    header["dim"] = [len(sizes), *sizes, *[1] * (7 - len(sizes))]
    header["pixdim"][4:] = 1
    header["xyzt_units"] &= _SPACE_BITS
    if count and facts.timing is not None:
        header["pixdim"][4] = facts.timing["pixdim"][4]
        header["xyzt_units"] |= facts.timing["xyzt_units"] & _TIME_BITS
    header["datatype"] = next(code for code, kind in _TYPES.items() if np.dtype(kind) == stored)
    header["sizeof_hdr"] = nifti_header.SIZE
    header["bitpix"] = 8 * stored.itemsize
    header["vox_offset"] = _FIRST_VOXEL
    header["scl_slope"] = facts.slope
    header["descrip"] = facts.description.encode("ascii", "replace")[:79]
    header["magic"] = b"n+1"
    return bytes(header.tobytes().ljust(_FIRST_VOXEL, b"\0"))
