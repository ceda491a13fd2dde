"""Fetching a recipe's source files, from their addresses or from a mirror."""

import gzip
import hashlib
import io
import os
import time
import zlib
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from urllib.parse import quote, urlsplit

from ...errors import InputError
from ...io.files import sha256
from ...io.places import writing
from ...io.retrying import rename
from ...io.staging import staging
from ...progress import Advance

MIRROR = "IMPEC_BRAINSEG_MIRROR"
CONNECT_SECONDS, READ_SECONDS = 4, 30
PAUSES_SECONDS = (0.3, 1.0, 2.0)  # the back-off before each retry
_TRANSIENT_STATUSES = (408, 429, 500, 502, 503, 504)
_BLOCK = 1 << 16


@dataclass(frozen=True)
class Source:
    file: str
    bytes: int
    sha256: str
    url: str


class DownloadError(InputError):
    """A source file cannot be had."""


class _FetchFailure(Exception):
    def __init__(self, cause: str, is_transient: bool = False) -> None:
        super().__init__(cause)
        self.is_transient = is_transient


def fetch(source: Source, cache: Path, advance: Advance) -> Path:
    """A verified copy in `cache`. One that is already there is not fetched again."""
    kept = cache / f"{source.sha256[:12]}-{source.file}"
    if kept.is_file() and sha256(kept) == source.sha256:
        return kept
    location = _location(source)
    with writing(cache):
        cache.mkdir(parents=True, exist_ok=True)
        with staging(cache) as stage:
            for pause in (*PAUSES_SECONDS, None):
                try:
                    _copy(location, stage / source.file, source, advance)
                    break
                except _FetchFailure as fault:
                    if pause is None or not fault.is_transient:
                        raise DownloadError(_explain(source, location, str(fault))) from None
                    time.sleep(pause)
            rename(stage / source.file, kept)
    return kept


def _location(source: Source) -> str | Path:
    mirror = os.environ.get(MIRROR, "").strip()
    if not mirror:
        return source.url
    if mirror.lower().startswith(("http://", "https://")):
        return f"{mirror.rstrip('/')}/{quote(source.file)}"
    if mirror.lower().startswith("file:"):
        from urllib.request import url2pathname

        mirror = url2pathname(urlsplit(mirror).path)
    return Path(mirror).expanduser() / source.file


def _explain(source: Source, location: str | Path, cause: str) -> str:
    if isinstance(location, str) and "@" in (host := urlsplit(location).netloc):
        location = location.replace(host, host.rpartition("@")[2])  # A mirror's password stays out of logs.
    remedy = (
        f"Check the mirror that {MIRROR} names: it is a folder or URL that holds the source files by name."
        if os.environ.get(MIRROR, "").strip()
        else f"Check the connection. Without one, download the files that `impec-brainseg atlas list --sources` "
        f"lists on another machine, and set {MIRROR} to the folder or URL that holds them."
    )
    return f"{source.file} could not be had from {location}: {cause}. {remedy}"


def _copy(location: str | Path, target: Path, source: Source, advance: Advance) -> None:
    with target.open("wb") as stream:
        for block in _from_disk(location) if isinstance(location, Path) else _from_web(location):
            stream.write(block)
            if stream.tell() > 1.01 * source.bytes + _BLOCK:  # Gzipping a .gz file makes it a little longer.
                break
            advance(min(stream.tell() / source.bytes, 1))
    if sha256(target) != source.sha256:
        _unwrap_or_refuse(target, source, is_transient=isinstance(location, str))


def _unwrap_or_refuse(target: Path, source: Source, is_transient: bool) -> None:
    """Other bytes may be the file itself, gzipped once more in transit. If not, say what they are."""
    content = target.read_bytes()
    with suppress(OSError, EOFError, zlib.error):
        unpacked = gzip.GzipFile(fileobj=io.BytesIO(content)).read(source.bytes + 1)
        if hashlib.sha256(unpacked).hexdigest() == source.sha256:
            content = unpacked
    if hashlib.sha256(content).hexdigest() == source.sha256:
        target.write_bytes(content)
    elif content.startswith(b"version https://git-lfs"):
        raise _FetchFailure("it is a Git LFS pointer, not the file itself; `git lfs pull` fetches that")
    elif content.lstrip().lower().startswith((b"<!doctype html", b"<html")):
        raise _FetchFailure("it is a web page, such as a login or a proxy's notice, not the file itself")
    else:
        raise _FetchFailure("its SHA-256 checksum is wrong, so it is damaged or another file", is_transient)


def _from_disk(path: Path) -> Iterator[bytes]:
    try:
        with path.open("rb") as stream:
            yield from iter(lambda: stream.read(_BLOCK), b"")
    except OSError as error:
        raise _FetchFailure(str(error.strerror).lower()) from error


def _from_web(url: str) -> Iterator[bytes]:
    import requests

    try:
        with requests.get(url, stream=True, timeout=(CONNECT_SECONDS, READ_SECONDS)) as response:
            if not response.ok:
                raise _FetchFailure(
                    f"the server answered {response.status_code}", response.status_code in _TRANSIENT_STATUSES
                )
            if response.headers.get("Content-Encoding", "").lower() in ("gzip", "x-gzip"):
                # That may mean a .gz file's own gzip, or one more. Only the checksum can tell, so none is undone.
                del response.raw.headers["Content-Encoding"]
            yield from response.iter_content(_BLOCK)
    except requests.ConnectTimeout as error:
        raise _FetchFailure("the server does not answer") from error
    except requests.exceptions.SSLError as error:
        raise _FetchFailure("its certificate cannot be verified") from error
    except requests.RequestException as error:
        raise _FetchFailure("the connection failed", is_transient=True) from error
