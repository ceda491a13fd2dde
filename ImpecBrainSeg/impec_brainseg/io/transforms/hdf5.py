"""Writing and reading back the little of HDF5 that ITK's transform files use: groups, lists of floats, and texts.

SimpleITK's writer stores float32 fields at twice their size, works only on files, and crashes the process when the
disk is full. Its reader needs a scratch copy, so a query would fail there too. Slicer has no h5py. The layout is that
of the HDF5 File Format Specification, version 2.
"""

import struct
from collections.abc import Mapping
from typing import TypeAlias

import numpy as np

from ...numerics.grid import Array

Node: TypeAlias = "str | Array | Mapping[str, Node]"
_SIGNATURE = b"\x89HDF\r\n\x1a\n"
_SUPERBLOCK_BYTES, _HEAP_BYTES = 96, 4096
_NOWHERE = 2**64 - 1
_DATASPACE, _LINK_INFO, _DATATYPE, _LINK, _LAYOUT, _GROUP_INFO = 1, 2, 3, 6, 8, 10
_FLOAT_TYPES = {  # By size: class, flags, sign bit, bytes, and the place and width of the exponent and the mantissa.
    4: struct.pack("<4BI2H4BI", 0x11, 0x20, 31, 0, 4, 0, 32, 23, 8, 0, 23, 127),
    8: struct.pack("<4BI2H4BI", 0x11, 0x20, 63, 0, 8, 0, 64, 52, 11, 0, 52, 1023),
}
_TEXT_TYPE = struct.pack("<4BI", 0x19, 1, 0, 0, 16) + struct.pack("<4BI2H", 0x10, 0, 0, 0, 1, 0, 8)


def encode_hdf5(root: Mapping[str, Node]) -> bytes:
    content = bytearray(_SUPERBLOCK_BYTES)
    address = _append_node(content, root)
    versions_and_widths = struct.pack("<8B2HI", 0, 0, 0, 0, 0, 8, 8, 0, 4, 16, 0)
    addresses = struct.pack("<6Q24x", 0, _NOWHERE, len(content), _NOWHERE, 0, address)
    content[:_SUPERBLOCK_BYTES] = _SIGNATURE + versions_and_widths + addresses
    return bytes(content)


def _padded(data: bytes) -> bytes:
    return data + bytes(-len(data) % 8)


def _append(content: bytearray, data: bytes) -> int:
    """Returns the data's address."""
    address = len(content)
    content += _padded(data)
    return address


def _append_node(content: bytearray, node: Node) -> int:
    if isinstance(node, Mapping):
        messages = [(_LINK_INFO, struct.pack("<2x2Q", _NOWHERE, _NOWHERE)), (_GROUP_INFO, bytes(2))]
        for name, child in node.items():
            link = bytes([1, 0, len(name)]) + name.encode("ascii") + struct.pack("<Q", _append_node(content, child))
            messages.append((_LINK, link))
    elif isinstance(node, str):
        reference = struct.pack("<IQI", len(node), _append(content, _heap(node.encode("ascii"))), 1)
        messages = _dataset(content, reference, 1, _TEXT_TYPE)
    else:
        values = node.astype(node.dtype.newbyteorder("<"), copy=False).tobytes()
        messages = _dataset(content, values, node.size, _FLOAT_TYPES[node.itemsize])
    body = b"".join(struct.pack("<2H4x", kind, len(_padded(data))) + _padded(data) for kind, data in messages)
    return _append(content, struct.pack("<BxHII4x", 1, len(messages), 1, len(body)) + body)


def _heap(text: bytes) -> bytes:
    """A global heap with one text in it; the rest is marked as free."""
    used = b"GCOL" + struct.pack("<B3xQ", 1, _HEAP_BYTES) + struct.pack("<H6xQ", 1, len(text)) + _padded(text)
    return (used + struct.pack("<8xQ", _HEAP_BYTES - len(used))).ljust(_HEAP_BYTES, b"\0")


def _dataset(content: bytearray, data: bytes, count: int, datatype: bytes) -> list[tuple[int, bytes]]:
    contiguous = struct.pack("<2B2Q", 3, 1, _append(content, data), len(data))
    return [(_DATASPACE, struct.pack("<2B6xQ", 1, 1, count)), (_DATATYPE, datatype), (_LAYOUT, contiguous)]


def decode_hdf5(data: bytes) -> "Node | None":
    """What `encode_hdf5` wrote, or None for a file that was laid out in any other way."""
    try:
        root = _read_node(data, struct.unpack_from("<Q", data, 64)[0])
    except (struct.error, KeyError, ValueError, OverflowError, RecursionError):
        return None
    return root if isinstance(root, Mapping) and encode_hdf5(root) == data else None


def _read_node(data: bytes, address: int) -> Node:
    (count,) = struct.unpack_from("<2xH", data, address)
    messages, place = [], address + 16
    for _ in range(count):
        kind, size = struct.unpack_from("<2H", data, place)
        messages.append((kind, data[place + 8 : place + 8 + size]))
        place += 8 + size
    by_kind = dict(messages)
    if _LINK_INFO in by_kind:
        links = [struct.unpack_from(f"<3x{link[2]}sQ", link) for kind, link in messages if kind == _LINK]
        return {name.decode("ascii"): _read_node(data, child) for name, child in links}
    start, length = struct.unpack_from("<2x2Q", by_kind[_LAYOUT])
    if by_kind[_DATATYPE] == _padded(_TEXT_TYPE):
        size, heap = struct.unpack_from("<IQ", data, start)
        return data[heap + 32 : heap + 32 + size].decode("ascii")
    width = {_padded(datatype): size for size, datatype in _FLOAT_TYPES.items()}[by_kind[_DATATYPE]]
    return np.frombuffer(data, f"<f{width}", length // width, start)
