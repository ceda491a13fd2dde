"""Our gzip, beside the standard library's."""

import gzip
import io
import zlib
from itertools import pairwise

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from impec_brainseg.io.images.deflate import gzipped, packed_voxels
from impec_brainseg.io.images.inflate import Inflater
from impec_brainseg.numerics.grid import Grid, Volume

QUICK = settings(max_examples=60, deadline=None, derandomize=True)
CONTENT = np.random.default_rng(0).integers(0, 4, 1_500_000, np.uint8).tobytes()


@QUICK
@given(st.data(), st.sampled_from([(3, 4, 5), (9, 150, 70), (40, 90, 130)]), st.sampled_from(["u1", "u2", "i2", "f4"]))
def test_any_crop_is_packed_as_the_whole_grid_with_a_true_checksum(data, shape, dtype):
    box = tuple(slice(*sorted(data.draw(st.integers(0, size)) for _ in range(2))) for size in shape)
    grid, whole = Grid(shape, np.eye(4)), np.zeros(shape, dtype)
    whole[box] = np.random.default_rng(0).integers(1, 200, whole[box].shape)
    crop = Volume(whole, grid).crop(box)
    assert gzip.decompress(gzipped(b"head", packed_voxels([crop, crop], grid))) == b"head" + 2 * whole.tobytes()


@QUICK
@given(st.lists(st.integers(0, len(CONTENT)), max_size=3), st.integers(0, 3), st.integers(0, len(CONTENT)))
def test_members_and_padding_read_as_one_stream_from_any_place(cuts, padding, place):
    ends = [0, *sorted(cuts), len(CONTENT)]
    members = [gzip.compress(CONTENT[start:stop], 1) for start, stop in pairwise(ends)]
    content = Inflater(io.BytesIO(bytes(padding).join([*members, b""])))
    assert content.read(1000) == CONTENT[:1000]
    content.seek(place)
    assert content.read(len(CONTENT) + 1) == CONTENT[place:]


@pytest.mark.parametrize("lost", [1, 4, 8, 9, 5000])
def test_a_stream_that_is_cut_short_is_told(lost):
    with pytest.raises(EOFError):
        Inflater(io.BytesIO(gzip.compress(CONTENT, 1)[:-lost])).read(len(CONTENT) + 1)


def test_a_wrong_checksum_is_told():
    packed = bytearray(gzip.compress(CONTENT, 1))
    packed[-6] ^= 1
    with pytest.raises(zlib.error):
        Inflater(io.BytesIO(packed)).read(len(CONTENT) + 1)
