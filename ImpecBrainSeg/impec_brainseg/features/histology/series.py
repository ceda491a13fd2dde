"""A folder of photographs as an ordered series."""

import re
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import pairwise
from pathlib import Path

from ...errors import InputError

SUFFIXES = (".png", ".jpg", ".jpeg", ".tif", ".tiff")
FEWEST_SECTIONS = 8  # Fewer cannot show the direction and the angle of the cut.
LEAST_FILLED = 0.4  # Of the places that numbers leave. Times of day and serial numbers fill far fewer.
_BY_TABLE = "give --corrections a table with the columns file and section"


@dataclass(frozen=True)
class Slot:
    """A section of the series. `place` counts spacings from the first; a missing section has no `path`."""

    number: int
    place: float
    path: Path | None


@dataclass(frozen=True)
class Numbering:
    """Each photograph's number. `source` says where they are from, and `doubt` what else might have been taken."""

    numbers: dict[Path, int]
    source: str
    doubt: str = ""

    @property
    def step(self) -> int:
        """The commonest one, which is one spacing."""
        return _step(list(self.numbers.values()))


def list_photographs(folder: Path) -> list[Path]:
    if not folder.is_dir():
        raise InputError(f"{folder} is not a folder. Give the folder that holds the photographs.")
    paths = [path for path in sorted(folder.iterdir()) if path.suffix.lower() in SUFFIXES and path.name[0] != "."]
    if len(paths) < FEWEST_SECTIONS:
        raise InputError(
            f"{folder} holds {len(paths)} photographs. Give at least {FEWEST_SECTIONS}, as PNG, JPEG or TIFF."
        )
    return paths


def slots_of(numbering: Numbering) -> list[Slot]:
    """Every section from the first to the last, with the missing ones."""
    by_number: dict[int, Path] = {}
    for path, number in numbering.numbers.items():
        if by_number.setdefault(number, path) != path:
            raise InputError(f"{by_number[number].name} and {path.name} are both section {number}. Leave one out.")
    numbers, step = sorted(by_number), numbering.step
    missing: list[int] = []
    for before, number in pairwise(numbers):
        if number - before > step * len(numbers):
            raise InputError(
                f"The sections' numbers rise by {step}, but {by_number[number].name} follows "
                f"{by_number[before].name}. Move out what is not of this series, or {_BY_TABLE}."
            )
        missing += range(before + step, number - step // 2, step)
    return [Slot(n, (n - numbers[0]) / step, by_number.get(n)) for n in sorted(numbers + missing)]


def _step(numbers: Sequence[int]) -> int:
    steps = Counter(sorted(b - a for a, b in pairwise(sorted(set(numbers)))))
    return steps.most_common(1)[0][0] if steps else 1


def _places(numbers: Sequence[int]) -> list[float]:
    step, first = _step(numbers), min(numbers)
    return [(number - first) / step for number in numbers]


def _is_even(numbers: Sequence[int]) -> bool:
    return all(place.is_integer() for place in _places(numbers))


def _merit(numbers: Sequence[int]) -> tuple[bool, bool]:
    """Whether they leave few gaps, and whether they rise in even steps too."""
    is_filled = len(numbers) >= LEAST_FILLED * (max(_places(numbers)) + 1)
    return is_filled, is_filled and _is_even(numbers)


def numbering_by_name(paths: Sequence[Path]) -> Numbering:
    """By the number that is another in each name and rises most evenly; among equals, by the last."""
    found = {path: list(re.finditer(r"\d+", path.stem)) for path in paths}
    columns = {at: one for at, one in _columns(found).items() if len(set(one)) == len(paths)}
    if not columns:
        raise _unnumbered(found)
    taken = max(columns, key=lambda at: (_merit(columns[at]), at))
    numbers = columns.pop(taken)
    first = paths[numbers.index(min(numbers))]
    varying = sum(len(set(one)) > 1 for one in _columns(found).values())
    if not _merit(numbers)[0] and (varying > 1 or not _is_even(numbers)):
        raise InputError(
            f"No number in the names rises as sections' do; the likeliest is in {_marked(found[first][taken])}. Give "
            f"each photograph a running number, as s012.png, or {_BY_TABLE}."
        )
    rivals = [at for at, one in columns.items() if _merit(one) == _merit(numbers) and not _alike(one, numbers)]
    doubt = ""
    if rivals:
        rival = columns[rivals[-1]]
        both = f"{_marked(found[first][taken])} and {_marked(found[first][rivals[-1]])}"
        if not _alike(_ranks(rival), _ranks(numbers)):
            raise InputError(f"The numbers in {both} give different orders. Rename the files, or {_BY_TABLE}.")
        doubt = f"The numbers in {both} leave different gaps, and the first was taken. If that is wrong, {_BY_TABLE}."
    source = f"the number in brackets in {_marked(found[first][taken])}"
    return Numbering(dict(zip(paths, numbers, strict=True)), source, doubt)


def _columns(found: Mapping[Path, list[re.Match[str]]]) -> dict[int, list[int]]:
    """By their place in the names. If those differ in length, places are counted from the end too, and below zero."""
    counts = set(map(len, found.values()))
    fewest = min(counts)
    places = range(0 if len(counts) == 1 else -fewest, fewest)
    # Beside the number, the names must be alike: an overview or a label's picture is no section.
    return {
        at: [int(one[at][0]) for one in found.values()]
        for at in places
        if len(counts) == 1 or len({_lead(one[at]) for one in found.values()}) == 1
    }


def _lead(match: re.Match[str]) -> str:
    return re.split(r"\d", match.string[: match.start()])[-1].casefold()


def _marked(match: re.Match[str]) -> str:
    return f"{match.string[: match.start()]}[{match[0]}]{match.string[match.end() :]}"


def _ranks(numbers: Sequence[int]) -> list[int]:
    rank = {number: at for at, number in enumerate(sorted(numbers))}
    return [rank[number] for number in numbers]


def _alike(some: Sequence[int], others: Sequence[int]) -> bool:
    """Whether they make the same series, in either direction."""
    return _places(others) in (_places(some), _places([-number for number in some]))


def _unnumbered(found: Mapping[Path, list[re.Match[str]]]) -> InputError:
    usual = Counter(map(len, found.values())).most_common(1)[0][0]
    for path, numbers in found.items():
        if not numbers or len(numbers) != usual:
            return InputError(f"{path.name} is not numbered as the other sections are. Move it out, or {_BY_TABLE}.")
    nearest = max(_columns(found).values(), key=lambda column: len(set(column)))
    repeated = Counter(nearest).most_common(1)[0][0]
    one, other, *_ = (path.name for path, number in zip(found, nearest, strict=True) if number == repeated)
    return InputError(
        f"No number in the names tells every photograph's place: {one} and {other} are both section {repeated}. "
        f"Keep one file for each section, or {_BY_TABLE}."
    )
