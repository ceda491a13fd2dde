"""The command line: parsing and printing only. Commands import their work late, so that `--help` is instant."""

import argparse
import atexit
import gc
import os
import signal
import sys
import threading
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager

from .. import InputError, __version__
from ..api.messages import listening
from ..api.process import hold_blas_to_one_thread
from . import (
    alignment,
    atlases,
    connectivity,
    ct,
    editing,
    groups,
    histology,
    maps,
    queries,
    review,
    segmenting,
    studies,
    surgery,
)
from . import longitudinal as visits
from .console import BAD_INPUT, INTERRUPTED, OTHER_FAULT, say
from .streams import fill_closed_descriptors, with_guarded_streams

_GROUPS = (
    segmenting,
    editing,
    alignment,
    queries,
    maps,
    connectivity,
    surgery,
    ct,
    studies,
    review,
    visits,
    groups,
    histology,
    atlases,
)


def build_parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="impec-brainseg",
        description="Tissues, structures and cortical areas of a marmoset brain from one MRI.",
        epilog="Exit codes: 0 done; 2 bad input; 3 done, but the quality check failed; 1 anything else.",
    )
    parser.add_argument("--version", action="version", version=f"%(prog)s {__version__}")
    _add_commands(parser)
    return parser


def _add_commands(parser: argparse.ArgumentParser) -> list[str]:
    commands = parser.add_subparsers(title="commands", metavar="COMMAND", required=True)
    for group in _GROUPS:
        group.add_commands(commands)
    return list(commands.choices)


def command_names() -> list[str]:
    return _add_commands(argparse.ArgumentParser())


@contextmanager
def _ended_gently() -> Iterator[None]:
    """A cluster ends a job with SIGTERM, and a closed terminal with SIGHUP. Both then act as Ctrl-C does."""
    known = [getattr(signal, name) for name in ("SIGTERM", "SIGHUP") if hasattr(signal, name)]
    can_listen = threading.current_thread() is threading.main_thread()
    fatal = [number for number in known if can_listen and signal.getsignal(number) == signal.SIG_DFL]

    def interrupt(*_: object) -> None:
        for number in fatal:  # A second one must not stop the tidying up.
            signal.signal(number, lambda *_: None)
        raise KeyboardInterrupt

    for number in fatal:
        signal.signal(number, interrupt)
    try:
        yield
    finally:
        for number in fatal:
            signal.signal(number, signal.SIG_DFL)


def exit_code(command: Callable[[], int | None]) -> int:
    """Run a command, and turn the faults that are not ours into one message."""
    try:
        with _ended_gently(), listening(lambda text: say(f"warning: {text}")):
            code = command() or 0
        sys.stdout.flush()
        return code
    except InputError as error:
        say(f"error: {error}")
        return BAD_INPUT
    except MemoryError:
        say("error: The memory ran out. Crop the scan to the head, or close other programs.")
        return OTHER_FAULT
    except KeyboardInterrupt:
        say("Interrupted. Nothing unfinished was kept.")
        return INTERRUPTED
    except BrokenPipeError:  # as after `| head`
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 0


def _own_the_process() -> None:
    """Settings that a library must leave to its caller."""
    fill_closed_descriptors()
    hold_blas_to_one_thread()
    gc.set_threshold(20_000)  # Imports make many objects and no garbage.
    atexit.register(gc.freeze)  # Nor need the last collection go through them.


def main(argv: Sequence[str] | None = None) -> int:
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):  # Names in any script must print under any locale.
            stream.reconfigure(errors="backslashreplace", **({} if stream.isatty() else {"encoding": "utf-8"}))
    if argv is None:
        _own_the_process()

    def parse_and_run() -> int:
        arguments = build_parser().parse_args(argv)
        return exit_code(lambda: arguments.run(arguments))

    return with_guarded_streams(parse_and_run)
