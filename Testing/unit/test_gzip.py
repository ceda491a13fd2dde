"""Gzipped NIfTI files: what is written for a crop, and what is read or refused."""

import gzip
import io
import tracemalloc
import zlib
from itertools import pairwise

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from impec_brainseg.errors import InputError
from impec_brainseg.io.images import nifti
from impec_brainseg.io.images.compression import gzipped, padded_slabs
from impec_brainseg.numerics.grid import Grid, Volume

QUICK = settings(max_examples=60, deadline=None, derandomize=True)
VOXELS = np.random.default_rng(0).integers(0, 4, (50, 60, 70), np.uint8)
PACKED = nifti.encode(Volume(VOXELS, Grid(VOXELS.shape, np.eye(4))))
CONTENT = gzip.decompress(PACKED)


def read(data):
    with nifti.unpacked(io.BytesIO(data), "a.nii.gz") as content:
        (frame,) = nifti.read_frames(content, nifti.read_header(content, "a.nii.gz"), "a.nii.gz")
    return frame


@QUICK
@given(st.data(), st.sampled_from([(3, 4, 5), (9, 150, 70), (70, 90, 130)]), st.sampled_from(["u1", "u2", "i2", "f4"]))
def test_any_crop_is_written_as_the_whole_grid_in_one_member(data, shape, dtype):
    box = tuple(slice(*sorted(data.draw(st.integers(0, size)) for _ in range(2))) for size in shape)
    grid, whole = Grid(shape, np.eye(4)), np.zeros(shape, dtype)
    whole[box] = np.random.default_rng(0).integers(1, 200, whole[box].shape)
    crop = Volume(whole, grid).crop(box)
    first_member = zlib.decompress(gzipped(b"head", padded_slabs([crop, crop], grid), dtype), wbits=31)
    assert first_member == b"head" + 2 * whole.tobytes()


def test_a_crop_of_a_large_grid_is_not_padded_in_memory():
    grid = Grid((200, 250, 250), np.eye(4))
    crop = Volume(np.ones((9, 9, 9), np.float32), grid.crop((slice(90, 99),) * 3))
    tracemalloc.start()
    try:
        nifti.encode(crop, grid)
        assert tracemalloc.get_traced_memory()[1] < 0.1 * 4 * grid.size
    finally:
        tracemalloc.stop()


@QUICK
@given(st.lists(st.integers(0, len(CONTENT)), max_size=3), st.integers(0, 3))
def test_members_and_padding_read_as_one_stream(cuts, padding):
    ends = [0, *sorted(cuts), len(CONTENT)]
    members = [gzip.compress(CONTENT[start:stop], 1) for start, stop in pairwise(ends)]
    assert (read(bytes(padding).join([*members, b""])) == VOXELS).all()


@pytest.mark.parametrize("lost", [1, 4, 8, 9, 5000, len(PACKED) - 5])
def test_a_file_that_is_cut_short_is_refused(lost):
    with pytest.raises(InputError, match=r"a\.nii\.gz is truncated or damaged \(it ends before its end mark\)"):
        read(PACKED[:-lost])


@pytest.mark.parametrize("place", [2, 10, len(PACKED) // 2, -6, -2], ids=["method", "block", "voxels", "crc", "length"])
def test_a_damaged_file_is_refused(place):
    damaged = bytearray(PACKED)
    damaged[place] ^= 6
    with pytest.raises(InputError, match="truncated or damaged"):
        read(damaged)


def test_bytes_after_the_last_member_are_refused():
    with pytest.raises(InputError, match="truncated or damaged"):
        read(PACKED + b"more")
