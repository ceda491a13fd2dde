"""Each row of a design must be another animal."""

import re
from collections.abc import Hashable, Iterable, Sequence, Set
from dataclasses import dataclass
from pathlib import Path

from ...errors import InputError
from ..cohort.lists import path_from
from .design import Design, names_animals

_REMEDY = (
    "Rows must be independent animals. Keep one; for several visits, list the folder that `longitudinal` wrote, or add "
    "--time COLUMN."
)
_IF_TWO = "If they are two animals, give each its own name."
_SHARED = re.compile(
    "litter|cage|family|twin|dam|sire|mother|father|site|scanner|coil|batch|session|group|cohort", re.I
)
_DOUBT = "If they are one animal, the p-values are too small."


@dataclass(frozen=True, kw_only=True)
class Origin:
    """What can give away that two results are of one animal. `followed` and `image` are checksums, or empty."""

    place: Path
    result_name: str
    scans: Set[Hashable]
    followed: str
    image: str


def _twice(keys: Iterable[Iterable[Hashable]]) -> tuple[int, int] | None:
    """The first two rows that share a key. An empty key is none."""
    owners: dict[Hashable, int] = {}
    for row, own in enumerate(keys):
        for key in filter(None, own):
            if owners.setdefault(key, row) != row:
                return owners[key], row
    return None


def animal_key(text: str) -> tuple[str | int, ...]:
    """The same for m1, M1, "M 01" and sub-m1."""
    words = re.findall(r"\d+|[^\W\d_]+", text.casefold().removeprefix("sub-"))
    return tuple(int(word) if word.isdecimal() else word for word in words)


def check_results_differ(design: Design) -> None:
    if rows := _twice([path_from(design.path, text).resolve()] for text in design.results):
        raise InputError(f"{design.path.name} has the result {design.results[rows[1]]} twice. Keep one row for it.")


def check_rows(design: Design) -> list[str]:
    """Refuse an animal that the table names twice. Returns warnings on the other columns that may name animals."""
    notes = []
    for name in filter(design.identifies, design.columns):
        cells = design.known(name)
        keys = list(map(animal_key, cells))
        if not (rows := _twice([key] for key in keys)):
            continue
        spelt = " or ".join(dict.fromkeys(cells[row] for row in rows))
        if names_animals(name, design.columns[name]):
            raise InputError(f"{design.path.name} has the {name} {spelt} twice. {_REMEDY} {_IF_TWO}")
        if len(set(keys)) > len(keys) / 2 and not _SHARED.match(name):
            notes.append(f"Two rows have the {name} {spelt}. {_DOUBT}")
    return notes


def check_independent(design: Design, origins: Sequence[Origin]) -> list[str]:
    """Refuse what the results show twice. Returns warnings where they only suggest it."""

    def both(rows: Sequence[int]) -> str:
        return " and ".join(design.results[row] for row in rows)

    subjects = list(map(_bids_subject, origins))
    evidence: dict[str, Iterable[Iterable[Hashable]]] = {
        "come from the same scan": (one.scans for one in origins),
        "are visits of one animal": ([one.followed] for one in origins),
        "are scans of one animal, by their sub- name": ([dataset and (name, dataset)] for name, dataset in subjects),
    }
    for fault, keys in evidence.items():
        if rows := _twice(keys):
            raise InputError(f"{both(rows)} {fault}. {_REMEDY}")
    if rows := _twice([one.image] for one in origins):
        raise InputError(f"{both(rows)} are given the same image. List each animal's own.")
    rows = _twice([name] for name, _ in subjects)
    return [f"{both(rows)} have the same sub- name. {_DOUBT}"] if rows else []


def _bids_subject(origin: Origin) -> tuple[str, Path | None]:
    """Its name, and the dataset that it lies in, as far as they are known. Two datasets may each have a sub-01."""
    name = origin.result_name.partition("_")[0] if origin.result_name.startswith("sub-") else ""
    place = origin.place.resolve()
    own = (folder for folder in reversed((place, *place.parents)) if name and folder.name.partition("_")[0] == name)
    return name, next((folder.parent for folder in own), None)
