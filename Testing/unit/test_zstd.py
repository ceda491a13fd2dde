"""Our Zstandard reader, against the reference library's writer."""

import contextlib

import numpy as np
import pytest
import zstandard
from hypothesis import given
from hypothesis import strategies as st

from impec_brainseg.io.zstd import decompress


def content(seed, size):
    """Stretches of what volumes hold: zeros, runs of labels, noise of any spread, and repeats."""
    rng, parts = np.random.default_rng(seed), [b""]
    while sum(map(len, parts)) < size:
        count, top = int(rng.integers(1, size + 1)), 2 ** int(rng.integers(1, 17))
        kinds = (
            bytes(count),
            np.repeat(rng.integers(0, top, count // 20), rng.integers(1, 9, count // 20)).astype("<u4").tobytes(),
            rng.normal(top, top / 8, count // 2).astype(int).astype("<u2").tobytes(),
            rng.geometric(0.3, count).astype("u1").tobytes(),
            parts[rng.integers(len(parts))],
        )
        parts.append(kinds[rng.integers(len(kinds))])
    return b"".join(parts)[:size]


@given(st.integers(0, 999), st.sampled_from([0, 40, 900, 20_000, 300_000]), st.integers(-3, 16), st.booleans())
def test_what_the_reference_library_packs_comes_back(seed, size, level, flag):
    data = content(seed, size)
    packed = zstandard.ZstdCompressor(level, write_checksum=flag, write_content_size=seed % 2).compress(data)
    assert decompress(packed, size) == data


@given(st.integers(0, 999), st.floats(0, 0.999), st.integers(1, 255))
def test_a_cut_frame_is_refused_and_a_damaged_one_raises_nothing_else(seed, where, change):
    packed = bytearray(zstandard.compress(content(seed, 3000)))
    at = int(where * len(packed))
    for data, size in ((packed[:at], 3000), (packed, 2999), (packed, 3001)):
        with pytest.raises(ValueError, match="damaged"):
            decompress(bytes(data), size)
    packed[at] ^= change
    with contextlib.suppress(ValueError):
        assert len(decompress(bytes(packed), 3000)) == 3000
