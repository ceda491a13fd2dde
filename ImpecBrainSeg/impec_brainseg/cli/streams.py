"""Standard output and standard error, which may be full, closed or no longer read."""

import errno
import os
import sys
from collections.abc import Callable
from contextlib import redirect_stderr, redirect_stdout, suppress
from typing import Any, TextIO

from .console import FAILED_CHECK, OTHER_FAULT, say

# The reader has had enough, as after `| head`. Windows reports that as an invalid argument.
_UNREAD = (errno.EPIPE, errno.EINVAL) if sys.platform == "win32" else (errno.EPIPE,)


class _Stream:
    """Keeps its first `fault` and drops all after it, so that the work ends and the other stream has its say."""

    def __init__(self, stream: TextIO | None) -> None:
        self._stream = stream
        self.fault: OSError | None = None

    def __getattr__(self, name: str) -> Any:
        return getattr(self._stream, name)

    def write(self, text: str) -> int:
        if self._stream is None:
            self.fault = OSError(errno.EBADF, "it is closed")
        self._attempt(lambda stream: stream.write(text))
        return len(text)

    def flush(self) -> None:
        self._attempt(lambda stream: stream.flush())

    def _attempt(self, action: Callable[[TextIO], object]) -> None:
        if self.fault or self._stream is None:
            return
        try:
            action(self._stream)
        except OSError as error:
            self.fault = error
            with suppress(OSError), open(os.devnull, "wb") as nowhere:  # Or Python's last flush would fail again.
                os.dup2(nowhere.fileno(), self._stream.fileno())


def fill_closed_descriptors() -> None:
    """Otherwise the next file to be opened becomes standard error, and a library's remarks are written into it."""
    while (descriptor := os.open(os.devnull, os.O_RDWR)) <= 2:
        os.set_inheritable(descriptor, True)
    os.close(descriptor)


def with_guarded_streams(command: Callable[[], int]) -> int:
    """The command's exit code, which is not that of a finished one if its output or its warnings were lost."""
    out, err = _Stream(sys.stdout), _Stream(sys.stderr)
    with redirect_stdout(out), redirect_stderr(err):
        try:
            code = command()
        except SystemExit as ending:  # argparse, after --help, --version or bad usage
            if _is_whole(out, err) or ending.code:
                raise
            return OTHER_FAULT
        return code if _is_whole(out, err) or code not in (0, FAILED_CHECK) else OTHER_FAULT


def _is_whole(out: _Stream, err: _Stream) -> bool:
    """Says so if standard output is not. Whoever closes standard error wants no warnings."""
    out.flush()
    lost = out.fault if out.fault and out.fault.errno not in _UNREAD else None
    if lost:
        say(
            f"error: Standard output cannot be written ({lost.strerror or lost}), so what was printed is incomplete. "
            "Free some space, or send it elsewhere."
        )
    err.flush()
    return not lost and (not err.fault or err.fault.errno in (*_UNREAD, errno.EBADF))
