"""A folder of photographs as an ordered series."""

import re
from collections import Counter
from dataclasses import dataclass
from itertools import pairwise
from pathlib import Path

from ...errors import InputError

SUFFIXES = (".png", ".jpg", ".jpeg", ".tif", ".tiff")
FEWEST_SECTIONS = 8  # Fewer cannot show the direction and the angle of the cut.


@dataclass(frozen=True)
class Slot:
    """A section of the series. `place` counts spacings from the first; a missing section has no `path`."""

    number: int
    place: int
    path: Path | None


def read_series(folder: Path) -> list[Slot]:
    """Every section from the first to the last. The commonest step between their numbers is one spacing."""
    if not folder.is_dir():
        raise InputError(f"{folder} is not a folder. Give the folder that holds the photographs.")
    paths = [path for path in sorted(folder.iterdir()) if path.suffix.lower() in SUFFIXES and path.name[0] != "."]
    if len(paths) < FEWEST_SECTIONS:
        raise InputError(
            f"{folder} holds {len(paths)} photographs. Give at least {FEWEST_SECTIONS}, as PNG, JPEG or TIFF."
        )
    by_number = _numbered(paths)
    numbers = sorted(by_number)
    step = Counter(sorted(b - a for a, b in pairwise(numbers))).most_common(1)[0][0]
    for before, number in pairwise(numbers):
        if (number - before) % step or number - before > step * len(numbers):
            raise InputError(
                f"The sections' numbers rise by {step}, but {by_number[number].name} follows "
                f"{by_number[before].name}. Renumber them in even steps, with a gap for each missing section."
            )
    return [Slot(n, place, by_number.get(n)) for place, n in enumerate(range(numbers[0], numbers[-1] + 1, step))]


def _numbered(paths: list[Path]) -> dict[int, Path]:
    """By the one number that differs between the names."""
    found = {path: [int(digits) for digits in re.findall(r"\d+", path.stem)] for path in paths}
    usual = Counter(map(len, found.values())).most_common(1)[0][0]
    for path, numbers in found.items():
        if not numbers or len(numbers) != usual:
            raise InputError(f"{path.name} is not numbered as a section. Name all alike, as s012.png, or move it out.")
    varying = [column for column in zip(*found.values(), strict=True) if len(set(column)) > 1]
    if len(varying) != 1:
        raise InputError(
            f"{len(varying)} numbers change from name to name in {paths[0].parent}, so the order and the gaps cannot "
            "be told. Give each photograph one running number, as s012.png."
        )
    by_number: dict[int, Path] = {}
    for number, path in zip(varying[0], paths, strict=True):
        if by_number.setdefault(number, path) != path:
            raise InputError(f"{by_number[number].name} and {path.name} are both section {number}. Move one out.")
    return by_number
