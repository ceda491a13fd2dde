"""What a study holds."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from ...io.names import alphanumeric

SCAN = "scan"
ROLES = {
    "landmarks": "landmarks",
    "lesion": "lesion mask",
    "mask": "brain mask",
    "pairs": "point pairs",
    "also": "second weighting",
}
"""What may come with a scan: `segment`'s keywords, and their names for a message."""


@dataclass(frozen=True)
class Entry:
    """`name` begins the result's files, and is made of BIDS entities. An animal with no scan has a `problem`.

    `traits` are its cells in participants.tsv, and in the table that it was `listed_in`. A second weighting that the
    user did not name `is_also_optional`.
    """

    name: str
    scan: Path
    landmarks: Path | None = None
    lesion: Path | None = None
    problem: str = ""
    mask: Path | None = None
    pairs: Path | None = None
    also: Path | None = None
    is_also_optional: bool = False
    notes: Sequence[str] = ()
    traits: Mapping[str, str] = field(default_factory=dict, compare=False)
    listed_in: Path | None = field(default=None, compare=False)

    @property
    def folder(self) -> Path:
        return folder_of_scan(self.name)

    @property
    def given(self) -> dict[str, Path]:
        """Its other files, by role."""
        return {role: path for role in ROLES if (path := getattr(self, role))}


@dataclass(frozen=True)
class Study:
    """`unused` says, for each file or column that was passed over, why. `descriptions` are participants.json's."""

    entries: Sequence[Entry]
    unused: Mapping[str, str] = field(default_factory=dict)
    descriptions: Mapping[str, Any] = field(default_factory=dict)


def folder_of_scan(name: str) -> Path:
    return Path(*(part for part in name.split("_") if part.startswith(("sub-", "ses-"))), "anat")


def entity(name: str, key: str) -> str:
    """As "ses-pre" in sub-1_ses-pre, or empty."""
    return next((part for part in name.split("_") if part.startswith(f"{key}-")), "")


def subject_name(text: str) -> str:
    return f"sub-{alphanumeric(text.removeprefix('sub-'))}"
