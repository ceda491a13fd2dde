"""The gzipped voxels of NIfTI and NRRD files. They are streamed, so a crop is never padded whole in memory."""

import zlib
from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np
from numpy.typing import DTypeLike

from ...numerics.grid import Array, Grid, Volume
from ...numerics.threads import chunks

SLAB_BYTES = 1 << 20
_GZIP_WINDOW = 16 + zlib.MAX_WBITS  # zlib's own gzip header has no name and no time: equal voxels give equal bytes


def stored_type(dtype: DTypeLike) -> np.dtype[Any]:
    """Image formats have no booleans, and no floats of 16 bits."""
    return np.dtype({"b1": "u1", "f2": "f4"}.get(np.dtype(dtype).str[1:], dtype))


def padded_slabs(frames: Iterable[Volume], whole: Grid) -> Iterator[Array]:
    """Each frame in turn, padded with zeros to the grid that it was cut from, a few slices at a time."""
    for frame in frames:
        slices, rows, columns = frame.box_in(whole)
        step = max(1, SLAB_BYTES * whole.shape[0] // (whole.size * frame.array.itemsize))
        for part in chunks(whole.shape[0], step):
            slab = np.zeros((part.stop - part.start, *whole.shape[1:]), frame.array.dtype)
            filled = frame.array[max(part.start - slices.start, 0) : max(part.stop - slices.start, 0)]
            slab[max(slices.start - part.start, 0) :][: len(filled), rows, columns] = filled
            yield slab


def gzipped(head: bytes, slabs: Iterable[Array], dtype: DTypeLike) -> bytes:
    """One gzip member, since some viewers read no further: `head`, then the slabs' little-endian voxels."""
    stored = stored_type(dtype).newbyteorder("<")
    # In noise there are no repeats to find, and looking for them triples the time. Labels of two bytes need the search.
    strategy = zlib.Z_DEFAULT_STRATEGY if stored.kind == "u" and stored.itemsize > 1 else zlib.Z_RLE
    stream = zlib.compressobj(zlib.Z_BEST_SPEED, wbits=_GZIP_WINDOW, strategy=strategy)
    parts = [stream.compress(head), *(stream.compress(np.ascontiguousarray(slab, stored).data) for slab in slabs)]
    return b"".join([*parts, stream.flush()])
