"""What every result has, and what its questions and changes have in common."""

from __future__ import annotations

import os
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any, TypeVar

from ..core.quality.verdict import Quality
from ..core.result.caveats import NOTE, VERDICT, Caveat
from ..core.result.files import ResultFiles
from ..core.result.folder import write_result
from ..core.result.rating import rating_of
from ..core.result.report import result_card, with_report
from ..core.result.subject import Subject
from ..features.parts import PARTS, replacing
from ..features.queries.where import Locator
from ..features.surgery.frame import stored_frame
from ..numerics.deferred import sitk
from ..numerics.threads import use_threads
from .messages import announce
from .rows import Rows

Kept = TypeVar("Kept")
Place = str | os.PathLike[str]


class _Labels(Mapping[str, "sitk.Image"]):
    def __init__(self, files: ResultFiles) -> None:
        self._files = files

    def __getitem__(self, layer: str) -> sitk.Image:
        if layer not in self._files.layers:
            raise KeyError(layer)
        return self._files.labels(layer).padded_to(self._files.grid).image()

    def __iter__(self) -> Iterator[str]:
        return iter(self._files.layers)

    def __len__(self) -> int:
        return len(self._files.layers)


class ResultBase:
    def __init__(self, subject: Subject) -> None:
        self._subject = subject
        self._unheard: list[str] = []  # warnings on answers, for which no front end was listening
        self._tools: tuple[ResultFiles, dict[str, Any]] = subject.files, {}

    def __repr__(self) -> str:
        return f"<Result {self.name}: {self.quality.verdict}>"

    def _repr_html_(self) -> str:
        return str(result_card(self._subject.files, self.warnings))

    @property
    def name(self) -> str:
        """What the result's file names begin with."""
        return self._subject.files.name

    @property
    def labels(self) -> Mapping[str, sitk.Image]:
        """A label map for each of the atlas's layers."""
        return _Labels(self._subject.files)

    @property
    def volumes(self) -> Rows:
        """The rows of volumes.tsv."""
        return Rows(self._subject.files.volumes)

    @property
    def quality(self) -> Quality:
        """The `verdict` (pass, warn or fail), its `reasons` and its `measures`."""
        stored = self._subject.files.record.quality
        return Quality(stored.verdict, list(stored.reasons), dict(stored.measures))

    @property
    def rating(self) -> str | None:
        """What `review` kept with it: "accepted", "rejected" or None."""
        return rating_of(self._subject.files.record) or None

    @property
    def warnings(self) -> list[str]:
        """What was repaired or assumed about the input, and what is to be said against the answers so far."""
        return list(dict.fromkeys([*self._subject.caveats.notes, *self._unheard]))

    def save(self, folder: Place, overwrite: bool = False) -> Path:
        """Write the result, whole or not at all, and return the path of its run.json.

        Args:
            folder: Made if need be. It may hold other files, and other scans' results.
            overwrite: Replace an earlier result of this name. If that is of the same scan, its frame, its CT and its
                alignments stay in the folder, unless this one has its own.
        """
        files, notes = replacing(self._subject, Path(folder)) if overwrite else (self._subject.files, [])
        run_file = write_result(files, Path(folder), overwrite)
        self._pass_on(Caveat(NOTE, text) for text in notes)
        return run_file

    @contextmanager
    def _asking(self) -> Iterator[Subject]:
        """Every question runs in this, so that its warnings reach whoever asked."""
        subject = self._subject
        subject.files.check_counted()
        self._pass_on(subject.caveats.touching())
        try:
            with use_threads(None):
                yield subject
        finally:
            notes, subject.notes = subject.notes, []
        self._pass_on(Caveat(NOTE, text) for text in (*notes, subject.missing_atlas) if text)

    def _pass_on(self, caveats: Iterable[Caveat]) -> None:
        for one in caveats:
            if not announce(one.text, is_verdict=one.kind == VERDICT) and one.text not in self._unheard:
                self._unheard.append(one.text)

    def _pass_on_marks(self, rows: Iterable[Mapping[str, Any]] = (), layer: str = "") -> None:
        """The marks of the labels that a table is about: those of its rows, or all of a layer."""
        files = self._subject.files
        labels = [(layer, one.index) for one in files.table(layer)] if layer else []
        self._pass_on(self._subject.caveats.of_table([*labels, *((row["layer"], row["index"]) for row in rows)]))

    def _revise(self, files: ResultFiles, part: str) -> None:
        """Take files in which a part has changed, draw the report for them, and announce that part's warnings."""
        subject = self._subject
        subject.revise(files)
        subject.files = with_report(subject, PARTS)
        announce(*(one.text for one in subject.caveats.touching(parts=[part]) if one.kind == NOTE))

    def _kept(self, name: str, make: Callable[[], Kept]) -> Kept:
        """What many questions share, until the files change."""
        if self._tools[0] is not self._subject.files:
            self._tools = self._subject.files, {}
        if name not in self._tools[1]:
            self._tools[1][name] = make()
        found: Kept = self._tools[1][name]
        return found

    @property
    def _locator(self) -> Locator:
        def make() -> Locator:
            frame = stored_frame(self._subject.files)
            return Locator(self._subject, frame.columns if frame else None)

        return self._kept("locator", make)
