"""Fast gzip of a volume that is mostly zeros. Pieces are packed apart, so threads share them and zeros cost nothing."""

import functools
import struct
import zlib
from collections.abc import Iterable, Iterator
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import DTypeLike

from ...numerics.grid import Grid, Volume
from ...numerics.threads import chunks, thread_map

SLAB_BYTES = 1 << 20
WIDE_GAP_BYTES = 1 << 14  # With more zeros than this between a crop's slices, each slice is packed on its own.
_GZIP_HEAD = b"\x1f\x8b\x08\x00\x00\x00\x00\x00\x04\xff"  # no name and no time: equal voxels give equal bytes
_LAST_BLOCK = b"\x03\x00"
_POLYNOMIAL, _ONE = 0xEDB88320, 1 << 31  # CRC-32's, whose highest bit stands for the lowest power


class Packed(NamedTuple):
    """Deflate blocks that others may follow, with the CRC-32 and the length of what they hold."""

    blocks: tuple[bytes, ...]
    checksum: int
    length: int


def stored_type(dtype: DTypeLike) -> np.dtype[Any]:
    """Image formats have no booleans, and no floats of 16 bits."""
    return np.dtype({"b1": "u1", "f2": "f4"}.get(np.dtype(dtype).str[1:], dtype))


def gzipped(head: bytes, voxels: Packed) -> bytes:
    """One gzip member."""
    start = _packed(head, zlib.Z_DEFAULT_STRATEGY)
    end = struct.pack("<II", _joint_checksum([start, voxels]), (start.length + voxels.length) & 0xFFFFFFFF)
    return b"".join([_GZIP_HEAD, *start.blocks, *voxels.blocks, _LAST_BLOCK, end])


def packed_voxels(frames: Iterable[Volume], whole: Grid) -> Packed:
    """Each frame's little-endian voxels, padded with zeros to the whole grid."""
    return joined([piece for frame in frames for piece in _pieces(frame, whole)])


def _pieces(frame: Volume, whole: Grid) -> Iterator[Packed]:
    dtype = stored_type(frame.array.dtype).newbyteorder("<")
    # In noise there are no repeats to find, and looking for them triples the time.
    strategy = zlib.Z_DEFAULT_STRATEGY if dtype.kind == "u" and dtype.itemsize > 1 else zlib.Z_RLE
    slices, rows, columns = frame.box_in(whole)
    _, height, width = whole.shape
    row_bytes = width * dtype.itemsize
    gap = height - frame.grid.shape[1]
    step = 1 if gap * row_bytes > WIDE_GAP_BYTES else max(1, SLAB_BYTES // (height * row_bytes))

    def pack(part: slice) -> Packed:
        """From the crop's first row in the first slice to its last row in the last."""
        slab = np.zeros((part.stop - part.start, height, width), dtype)
        slab[:, rows, columns] = frame.array[part]
        lines = slab.reshape(-1, width)
        return _packed(lines[rows.start : len(lines) - height + rows.stop].data.cast("B"), strategy)

    zero_rows, done = slices.start * height + rows.start, 0
    for piece in thread_map(pack, chunks(len(frame.array) if frame.array.size else 0, step)):
        yield _zeros(zero_rows * row_bytes)
        yield piece
        done += zero_rows * row_bytes + piece.length
        zero_rows = gap
    yield _zeros(whole.size * dtype.itemsize - done)


def _packed(data: bytes | memoryview, strategy: int) -> Packed:
    packer = zlib.compressobj(1, zlib.DEFLATED, -15, 8, strategy)
    return Packed((packer.compress(data), packer.flush(zlib.Z_SYNC_FLUSH)), zlib.crc32(data), len(data))


@functools.lru_cache(64)
def _zeros(count: int) -> Packed:
    if count > SLAB_BYTES:
        return joined([*[_zeros(SLAB_BYTES)] * (count // SLAB_BYTES), _zeros(count % SLAB_BYTES)])
    return _packed(bytes(count), zlib.Z_RLE) if count else Packed((), 0, 0)


def joined(pieces: list[Packed]) -> Packed:
    blocks = tuple(block for one in pieces for block in one.blocks)
    return Packed(blocks, _joint_checksum(pieces), sum(one.length for one in pieces))


def _joint_checksum(pieces: Iterable[Packed]) -> int:
    """A CRC is a remainder of polynomials, so each byte that follows multiplies it by x to the eighth."""
    checksum = 0
    for piece in pieces:
        checksum = _times(checksum, _power_of_x(8 * piece.length)) ^ piece.checksum
    return checksum


def _times(first: int, second: int) -> int:
    product = 0
    for power in range(32):
        if first & (_ONE >> power):
            product ^= second
        second = second >> 1 ^ _POLYNOMIAL * (second & 1)
    return product


@functools.lru_cache(1024)
def _power_of_x(exponent: int) -> int:
    if exponent < 32:
        return _ONE >> exponent
    return _times(_power_of_x(exponent // 2), _power_of_x(exponent - exponent // 2))
