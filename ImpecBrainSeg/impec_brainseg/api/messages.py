"""What operations tell their user: warnings, progress and tables. It imports little, so that `--help` stays instant."""

import re
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any

from ..io.tables import tsv

_listener: ContextVar[tuple[Callable[[str], None], bool] | None] = ContextVar("listener", default=None)


@contextmanager
def listening(hear: Callable[[str], None], *, verdicts: bool = True) -> Iterator[None]:
    """Pass the warnings of all operations in the block to `hear`, each once.

    A front end that shows a result's verdict anyway can leave out the warnings that only repeat it.
    """
    heard: set[str] = set()

    def once(text: str) -> None:
        if text not in heard:
            heard.add(text)
            hear(text)

    token = _listener.set((once, verdicts))
    try:
        yield
    finally:
        _listener.reset(token)


def announce(*warnings: str, is_verdict: bool = False) -> bool:
    """Returns whether a front end is listening. If none is, the operation keeps them for its caller."""
    if not (listener := _listener.get()):
        return False
    hear, wants_verdicts = listener
    for text in warnings if wants_verdicts or not is_verdict else ():
        hear(text)
    return True


def table_text(rows: Sequence[Mapping[str, Any]], columns: Sequence[str] = ()) -> str:
    """As TSV, with the first row's columns unless others are given."""
    return tsv.format_table(rows, columns or list(rows[0]))


def progress_line(stage: str, fraction: float) -> str:
    return f"[{fraction:4.0%}] {stage}"


def parse_progress_line(line: str) -> tuple[str, float] | None:
    found = re.fullmatch(r"\[ *(\d+)%\] (.*)", line)
    return (found[2], int(found[1]) / 100) if found else None
