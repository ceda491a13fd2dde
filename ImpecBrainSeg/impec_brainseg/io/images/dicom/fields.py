"""Reading DICOM headers, through pydicom."""

import math
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from ....errors import InputError
from ....numerics.grid import Array

# The length of the tag before the pixels, in each transfer syntax without compression.
_PIXEL_TAG_BYTES = {"1.2.840.10008.1.2": 8, "1.2.840.10008.1.2.1": 12, "1.2.840.10008.1.2.2": 12}


@contextmanager
def parsing(name: str) -> Iterator[None]:
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # Scanners break the rules on many fields that are not used here.
            yield
    except (InputError, MemoryError, ImportError):
        raise
    except Exception as error:  # pydicom parses on access, and raises whatever a damaged field leads to.
        detail = " ".join(str(error).split())[:200] or type(error).__name__
        raise InputError(f"{name} is truncated or damaged ({detail}). Copy or export it again.") from error


def header_of(path: Path) -> Any:
    """Its fields are parsed on access, so use it inside `parsing`."""
    return header_and_more(path)[0]


def header_and_more(path: Path) -> tuple[Any, float]:
    """Also how many bytes of pixels follow it, or infinity if they are compressed.

    Philips' private files have an image's size and series, but none.
    """
    import pydicom

    with path.open("rb") as stream:
        header = pydicom.dcmread(stream, stop_before_pixels=True, force=True)
        rest = path.stat().st_size - stream.tell()
    syntax = header.file_meta.get("TransferSyntaxUID") or pydicom.uid.ImplicitVRLittleEndian
    if not header.get("Rows") or not (rest or syntax == pydicom.uid.DeflatedExplicitVRLittleEndian):
        return header, 0
    return header, max(rest - _PIXEL_TAG_BYTES[syntax], 0) if syntax in _PIXEL_TAG_BYTES else math.inf


def words(value: Any) -> list[str]:
    """Of a field with any number of values, even one whose type the file does not state."""
    if isinstance(value, bytes):
        value = value.decode("latin-1").split("\\")
    values = [] if value is None else [value] if isinstance(value, str | int | float) else value
    return [word for one in values if (word := str(one).strip(" \0"))]


def numbers(value: Any, count: int) -> Array | None:
    """None unless the field holds that many finite numbers."""
    try:
        found = np.array(words(value), float)
    except ValueError:
        return None
    return found if len(found) == count and np.isfinite(found).all() else None


def number(value: Any) -> float | None:
    found = numbers(value, 1)
    return None if found is None else float(found[0])


def axes_of(orientation: Any) -> Array | None:
    """As columns, the directions to the next row and to the next column. None if the field gives no plane."""
    found = numbers(orientation, 6)
    return None if found is None or not np.cross(found[:3], found[3:]).any() else found.reshape(2, 3)[::-1].T


def stated(header: Any, keyword: str) -> Any:
    """An optional field's value. None if it is missing or malformed."""
    try:
        return header.get(keyword)
    except (ValueError, TypeError, OverflowError):
        return None


def private(header: Any, group: int, creator: str, element: int, binary: str = "") -> Any:
    """A maker's own field. `binary` is its numpy type, for files that do not state types."""
    blocks = [n for n in range(0x10, 0x20) if (group, n) in header]
    block = next((n for n in blocks if words(header[group, n].value) == [creator]), None if blocks else 0x10)
    if block is None or (group, block << 8 | element) not in header:
        return None
    value = header[group, block << 8 | element].value
    if binary and isinstance(value, bytes):
        return np.frombuffer(value, binary, len(value) // np.dtype(binary).itemsize).tolist()
    return value


def maker(header: Any) -> str:
    return " ".join(words(header.get("Manufacturer"))).upper()
