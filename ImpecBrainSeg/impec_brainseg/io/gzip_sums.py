"""Comparing gzipped data by the checksums at their ends, without unpacking them."""

import struct
import zlib

_POLYNOMIAL, _ONE = 0xEDB88320, 1 << 31  # CRC-32's, and the polynomial 1, with their bits reversed as gzip has them


def ends_with(whole: bytes, head_bytes: int, tail: bytes) -> bool:
    """Whether what `whole` holds after a head of that size is what `tail` holds. Each is one gzip member."""
    try:
        head = zlib.decompressobj(16 + zlib.MAX_WBITS).decompress(whole[: 1 << 16], head_bytes)
        (whole_sum, whole_size), (tail_sum, tail_size) = (struct.unpack("<II", one[-8:]) for one in (whole, tail))
    except (zlib.error, struct.error):
        return False
    return bool(whole_size == head_bytes + tail_size and whole_sum == _shifted(zlib.crc32(head), tail_size) ^ tail_sum)


def _shifted(crc: int, size: int) -> int:
    """zlib's `crc32_combine`, which Python lacks: the sum times x to the power of 8 * size."""
    power = _ONE >> 8
    while size:
        if size & 1:
            crc = _product(crc, power)
        power, size = _product(power, power), size >> 1
    return crc


def _product(first: int, second: int) -> int:
    product = 0
    for bit in range(32):
        if first & (_ONE >> bit):
            product ^= second
        second = (second >> 1) ^ (_POLYNOMIAL if second & 1 else 0)
    return product
