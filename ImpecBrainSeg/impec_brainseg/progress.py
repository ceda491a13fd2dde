"""How long jobs tell their caller where they are."""

import time
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager

Progress = Callable[[str, float], None]
"""Takes the stage's name and the fraction of the whole job that is done. Raising from it cancels the job."""

Advance = Callable[[float], None]
"""Takes the fraction of one stage that is done."""


def silent(*_: object) -> None:
    """A `Progress` or `Advance` that tells nobody."""


class Stages:
    """Times a job's stages and turns their own progress into the whole job's."""

    def __init__(self, weights: Mapping[str, float], progress: Progress) -> None:
        self.seconds: dict[str, float] = {}
        self._weights = weights
        self._progress = progress

    @contextmanager
    def __call__(self, name: str) -> Iterator[Advance]:
        names = list(self._weights)
        total = sum(self._weights.values())
        before = sum(self._weights[earlier] for earlier in names[: names.index(name)])

        def advance(fraction: float) -> None:
            self._progress(name, (before + fraction * self._weights[name]) / total)

        started = time.perf_counter()
        advance(0.0)
        yield advance
        self.seconds[name] = round(time.perf_counter() - started, 3)
        if name == names[-1]:
            advance(1.0)
