"""Fast gzip of a volume that is mostly zeros."""

import struct
import zlib

import numpy as np

from ..numerics.grid import Grid, Volume
from ..numerics.threads import thread_map

SLAB_BYTES = 1 << 20
_GZIP_HEAD = b"\x1f\x8b\x08\x00\x00\x00\x00\x00\x04\xff"  # no name and no time: equal voxels give equal bytes
_LAST_BLOCK = b"\x03\x00"


def _deflate(data: bytes | memoryview, strategy: int) -> bytes:
    packer = zlib.compressobj(1, zlib.DEFLATED, -15, 8, strategy)
    return packer.compress(data) + packer.flush(zlib.Z_SYNC_FLUSH)


def gzip_voxels(head: bytes, volume: Volume, whole: Grid) -> bytes:
    """One gzip member: `head`, then the volume's little-endian voxels, padded with zeros to the grid it was cut from.

    Slabs are packed on their own, so threads share them and the empty ones are packed once.
    """
    dtype = np.dtype(np.uint8) if volume.array.dtype == bool else volume.array.dtype.newbyteorder("<")
    # In noise there are no repeats to find, and looking for them triples the time.
    strategy = zlib.Z_RLE if dtype.kind == "f" or dtype.itemsize == 1 else zlib.Z_DEFAULT_STRATEGY
    rows, *within = volume.box_in(whole)
    step = max(1, SLAB_BYTES // (whole.shape[1] * whole.shape[2] * dtype.itemsize))
    empty = np.zeros((step, *whole.shape[1:]), dtype)
    packed_empty = _deflate(empty.data.cast("B"), zlib.Z_RLE)
    frames = volume.array.reshape(-1, *volume.grid.shape)

    def pack(job: tuple[int, int]) -> tuple[memoryview, bytes]:
        frame, start = job
        stop = min(start + step, whole.shape[0])
        low, high = max(start, rows.start), min(stop, rows.stop)
        if low >= high and stop - start == step:
            return empty.data.cast("B"), packed_empty
        slab = np.zeros((stop - start, *whole.shape[1:]), dtype)
        if low < high:
            slab[(slice(low - start, high - start), *within)] = frames[frame, low - rows.start : high - rows.start]
        return slab.data.cast("B"), _deflate(slab.data.cast("B"), strategy)

    jobs = [(frame, start) for frame in range(len(frames)) for start in range(0, whole.shape[0], step)]
    parts, checksum, length = [_GZIP_HEAD, _deflate(head, zlib.Z_DEFAULT_STRATEGY)], zlib.crc32(head), len(head)
    for first in range(0, len(jobs), 32):
        for raw, packed in thread_map(pack, jobs[first : first + 32]):
            parts.append(packed)
            checksum, length = zlib.crc32(raw, checksum), length + len(raw)
    return b"".join([*parts, _LAST_BLOCK, struct.pack("<II", checksum, length & 0xFFFFFFFF)])
