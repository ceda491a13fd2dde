"""What a feature adds to a result."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from typing import Any, Generic, TypeVar

from ..drawing.markup import Html
from .files import ResultFiles
from .methods import Methods, run_methods
from .record import RunRecord
from .subject import Subject

Entry = TypeVar("Entry")


@dataclass(frozen=True, kw_only=True)
class ResultPart(Generic[Entry]):
    """A feature's entry in the record, its files, and its section and `methods` in the report.

    The entry is a dataclass under `key`. Its `warnings`, and any `verdict` with its `reasons`, become caveats.
    `owns` tells the feature's files by what follows the result's name. `depends_on` tells the layers that it was
    computed from: after an edit of one, `refresh` gives its files anew, and without that the part is dropped.
    A part that belongs to the scan, and so outlasts a new segmentation of it, has its name in `of_scan`.
    """

    key: str
    entry_type: type[Entry]
    owns: Callable[[str], bool] = lambda _: False
    depends_on: Callable[[str], bool] = lambda _: False
    refresh: Callable[[ResultFiles], Mapping[str, bytes]] | None = None
    of_scan: str = ""
    section: Callable[[Subject, Entry], Html] | None = None
    methods: Callable[[Entry], Methods] | None = None

    def entry(self, files: ResultFiles) -> Entry | None:
        return files.record.entry(self.key, self.entry_type)

    def stored(self, files: ResultFiles, entry: Entry | None, own: Mapping[str, bytes]) -> ResultFiles:
        """The result with this in place of all that the feature had in it. With no `entry` it has nothing."""
        assert all(map(self.owns, own)), list(own)
        kept = {suffix: data for suffix, data in files.files.items() if not self.owns(suffix)}
        return ResultFiles.of(files.name, {**kept, **own}, files.record.with_entry(self.key, entry))

    def is_outdated_by(self, files: ResultFiles, layers: Iterable[str]) -> bool:
        return self.key in files.record.entries and any(map(self.depends_on, layers))


def methods_of(record: RunRecord, parts: Iterable[ResultPart[Any]]) -> Methods:
    """The run's own, and those of any of these parts that it has."""
    added = (
        part.methods(entry) for part in parts if part.methods and (entry := record.entry(part.key, part.entry_type))
    )
    return sum(added, run_methods(record))
