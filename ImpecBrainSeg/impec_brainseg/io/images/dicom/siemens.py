"""Siemens' private header (CSA), and its mosaics, which hold all slices of a volume as the tiles of one picture."""

import math
import struct
from dataclasses import dataclass
from typing import Any

import numpy as np

from ....errors import InputError
from ....numerics.grid import Array
from .fields import number, numbers, private, words

MR_HEADER = "SIEMENS MR HEADER"
_ENTRY, _ITEM = struct.Struct("<64si4siii"), struct.Struct("<4i")
_WANTED = {"NumberOfImagesInMosaic", "SliceNormalVector", "B_value", "DiffusionGradientDirection"}

Csa = dict[str, list[str]]


def parse_csa(data: bytes) -> Csa:
    """The fields that are used here, from the format's second version. A damaged header gives none."""
    if data[:4] != b"SV10":
        return {}
    found, place = {}, 16
    try:
        for _ in range(struct.unpack_from("<I", data, 8)[0]):
            name, *_, item_count, _ = _ENTRY.unpack_from(data, place)
            place += _ENTRY.size
            items = []
            for _ in range(item_count):
                length = _ITEM.unpack_from(data, place)[1]
                place += _ITEM.size
                if not 0 <= length <= len(data) - place:
                    return {}
                items.append(data[place : place + length])
                place += length + -length % 4
            if (key := _text(name)) in _WANTED:
                found[key] = list(filter(None, map(_text, items)))
    except struct.error:
        return {}
    return found


def _text(data: bytes) -> str:
    return data.partition(b"\0")[0].decode("latin-1").strip()


def csa_of(header: Any) -> Csa:
    data = private(header, 0x29, "SIEMENS CSA HEADER", 0x10)
    return parse_csa(data) if isinstance(data, bytes) else {}


@dataclass(frozen=True, eq=False)
class Mosaic:
    """`positions` are those of each tile's first pixel. `is_directed` if the file says which way the tiles lead."""

    positions: Array
    shape: tuple[int, int]
    is_directed: bool

    def tile(self, picture: Array, number: int) -> Array:
        rows, columns = self.shape
        down, across = divmod(number, picture.shape[1] // columns)
        return picture[down * rows : (down + 1) * rows, across * columns : (across + 1) * columns]


def mosaic_of(header: Any, csa: Csa, position: Array | None, steps: Array | None, name: str) -> Mosaic | None:
    """None for a plain slice. `position` and `steps` are the whole picture's, as in `Slice`."""
    count = int(number(csa.get("NumberOfImagesInMosaic")) or 0)
    if not (count > 1 or {"MOSAIC", "VFRAME"} & set(words(header.get("ImageType")))):  # The second is UIH's word.
        return None
    count = count or int(number(private(header, 0x19, MR_HEADER, 0x0A, "<u2")) or 0)
    side, whole = math.ceil(math.sqrt(max(count, 0))), np.array([header.Rows, header.Columns])
    apart_mm = abs(number(header.get("SpacingBetweenSlices")) or number(header.get("SliceThickness")) or 0)
    if not side or (whole % side).any() or not apart_mm or position is None or steps is None:
        raise InputError(
            f"{name} is a mosaic, with all slices of a volume in one picture, and its header does not say how to "
            "unpack them here. Convert it with dcm2niix, or export it again with the scanner's private fields."
        )
    normal = np.cross(steps[:, 1], steps[:, 0])
    normal /= np.linalg.norm(normal)
    towards = numbers(csa.get("SliceNormalVector"), 3)
    is_directed = towards is not None and abs(towards @ normal) > 0.9
    # Unless the operator reverses them, Siemens numbers slices towards the left, the back or the head.
    normal *= np.sign(towards @ normal if is_directed else normal[np.abs(normal).argmax()])
    rows, columns = (whole // side).tolist()
    # The stated position is the corner of a slice as large as the picture, with the same centre as the first tile.
    first = position + steps @ (whole - (rows, columns)) / 2
    return Mosaic(first + np.outer(np.arange(count) * apart_mm, normal), (rows, columns), bool(is_directed))
