"""Reading gzip in large steps. The standard library's takes small ones, and between them holds up other threads."""

import zlib
from typing import IO

MAGIC = b"\x1f\x8b"
_STEP_BYTES = 1 << 17


class Inflater:
    """The content of a gzip stream of any number of members, each checked as its end is read.

    Raises EOFError if it is cut short, and zlib.error if it is damaged.
    """

    def __init__(self, stream: IO[bytes]) -> None:
        self._stream = stream
        self._rewind()

    def _rewind(self) -> None:
        self._stream.seek(0)
        self._member, self._pending, self._place = zlib.decompressobj(31), b"", 0

    def read(self, count: int) -> bytes:
        """Fewer bytes only at the end."""
        parts = []
        while count > 0 and (not self._member.eof or self._next_member()):
            data = self._pending or self._stream.read(_STEP_BYTES)
            parts.append(self._member.decompress(data, count))
            if not (data or parts[-1] or self._member.eof):
                raise EOFError("it ends before its end mark")
            self._pending = self._member.unused_data if self._member.eof else self._member.unconsumed_tail
            count -= len(parts[-1])
            self._place += len(parts[-1])
        return b"".join(parts)

    def _next_member(self) -> bool:
        """Some tools pad a member with zeros."""
        while not (rest := self._pending.lstrip(b"\0")):
            self._pending = self._stream.read(_STEP_BYTES)
            if not self._pending:
                return False
        self._member, self._pending = zlib.decompressobj(31), rest
        return True

    def seek(self, place: int) -> None:
        if place < self._place:
            self._rewind()
        while place > self._place and self.read(min(place - self._place, _STEP_BYTES)):
            pass
