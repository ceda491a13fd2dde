"""Reading small files as people save them, and naming what goes wrong."""

import codecs
import hashlib
import json
import os
import re
from pathlib import Path
from typing import Any

from ..errors import InputError
from .staging import recover, wait_for_writers

MOST_TEXT_BYTES = 20_000_000
_NOT_WESTERN = re.compile(r"[^\x00-\x7f]{3}|[\xc3\u0192\ufffd]")
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def check_readable(path: Path) -> None:
    """If it is one of a set whose writer was killed, the earlier set is put back first."""
    if os.path.exists(path):
        recover(path.parent)
    else:
        wait_for_writers(path.parent)
    try:
        with path.open("rb") as stream:
            is_empty = not stream.read(1)
    except FileNotFoundError:
        raise InputError(f"{path} does not exist. Check the path.") from None
    except OSError as error:
        raise InputError(f"{path} cannot be read ({error.strerror}). Check the path and its permissions.") from None
    if is_empty:
        raise InputError(f"{path} is empty. Copy or export it again.")


def decode(data: bytes) -> str:
    """Text in the encoding that it marks, else UTF-8, else Windows' western code page; lines end in a newline."""
    encoding = next((name for mark, name in _MARKS if data.startswith(mark)), "utf-8-sig")
    if encoding == "utf-8-sig" and data[:200].count(0) > len(data[:200]) / 4:
        encoding = "utf-16-le" if data[1:200:2].count(0) > data[:200:2].count(0) else "utf-16-be"
    try:
        text = data.decode(encoding)
    except UnicodeDecodeError:
        text = data.decode("cp1252", "replace")
    return text.replace("\r\n", "\n").replace("\r", "\n").replace("\ufeff", "").rstrip("\x1a\0")


def read_text(path: Path) -> str:
    check_readable(path)
    if path.stat().st_size > MOST_TEXT_BYTES:
        raise InputError(f"{path} is over {MOST_TEXT_BYTES:,} bytes, too large for a table. Check the path.")
    return decode(path.read_bytes())


def read_names(path: Path) -> list[str]:
    """The lines of a file of names, in which a wrong guess at the code page would go unnoticed."""
    text = read_text(path)
    is_guessed = not text.isascii() and path.read_bytes().decode("cp1252", "replace").split() == text.split()
    if is_guessed and (odd := _NOT_WESTERN.search(text)):
        line = text.count("\n", 0, odd.start()) + 1
        raise InputError(f"{path.name}, line {line}: the text's encoding is unclear. Save the file as UTF-8.")
    return re.sub("[\0-\x08\x0b-\x1f]", "", text).split("\n")


def parse_json(text: str, name: str) -> dict[str, Any]:
    try:
        content = json.loads(text)
    except (ValueError, RecursionError) as error:
        raise InputError(f"{name} is not valid JSON ({error}). Save or copy it again.") from None
    if not isinstance(content, dict):
        raise InputError(
            f"{name} holds a JSON {type(content).__name__}, not an object. Check that it is the right file."
        )
    return content


def encode_json(content: Any) -> bytes:
    return (json.dumps(content, indent=2, allow_nan=False) + "\n").encode()


def check_format(content: dict[str, Any], newest: int, name: str) -> None:
    """Refuse a stored format that this release does not know."""
    version = content.get("format")
    if not isinstance(version, int) or version < 1:
        raise InputError(f"{name} has no format number, so ImpecBrainSeg did not write it. Check the path.")
    if version > newest:
        raise InputError(f"{name} has format {version}, and this release reads up to {newest}. Update ImpecBrainSeg.")


def sha256(path: Path) -> str:
    with path.open("rb") as stream:
        return hashlib.file_digest(stream, "sha256").hexdigest()
