"""What a study holds."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path

from ...io.images.opening import stem
from ...io.names import alphanumeric

_POINT_ENDINGS = (".mrk.json", "_landmarks.mrk.json", ".fcsv", "_landmarks.fcsv")


@dataclass(frozen=True)
class Entry:
    """`name` begins the result's files, and is made of BIDS entities. An animal with no scan has a `problem`."""

    name: str
    scan: Path
    landmarks: Path | None = None
    lesion: Path | None = None
    problem: str = ""

    @property
    def folder(self) -> Path:
        return Path(*(part for part in self.name.split("_") if part.startswith(("sub-", "ses-"))), "anat")


@dataclass(frozen=True)
class Study:
    """`unused` says, for each file or column that was passed over, why."""

    entries: Sequence[Entry]
    unused: Mapping[str, str] = field(default_factory=dict)


def subject_name(text: str) -> str:
    return f"sub-{alphanumeric(text.removeprefix('sub-'))}"


def landmarks_beside(scan: Path) -> Path | None:
    paths = (scan.absolute().with_name(stem(scan.absolute()) + ending) for ending in _POINT_ENDINGS)
    return next((path for path in paths if path.is_file()), None)
