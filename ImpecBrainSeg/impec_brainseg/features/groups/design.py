"""The design: a table with a row for each animal, and the variables that its columns hold."""

import re
from collections.abc import Sequence, Set
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from ...errors import InputError
from ...io.tables.numbers import is_number, read_numbers
from ...io.tables.sheets import plain_name, read_table
from ...numerics.grid import Array
from ..cohort.lists import SUBJECT_COLUMNS

RESULT_COLUMNS = ("result", "results")
LARGEST = 1e100  # Its square must still be a number.
_ANIMAL_COLUMNS = {*map(plain_name, SUBJECT_COLUMNS), "monkey", "marmoset", "subj", "animalname", "subjectname"}
_KINDS = "marmoset|monkey|macaque|lemur|primate|nhp|mouse|rat|animal|subject|subj|sub|participant|individual|specimen"
_OF_AN_ANIMAL = re.compile(rf"(?:{_KINDS})(id|no|nr|num|number|name|code|tag)?|(?:micro)?chip(?:id|no)?|eartag|rfid")
_REMARKS = re.compile(r"(notes?|comments?|remarks?|description|index|row|no|nr|num|number|code|tag|chip)")
_IDENTIFIERS = re.compile(r".*[\W_](?i:id)|.*[a-z]I[Dd]|(?i:(animal|subject|scan)[\W_]*(no|nr|num|number|code)\.?)")
_CODED = ("group", "sex", "gender", "site", "scanner", "coil", "batch", "cohort", "genotype", "treatment", "litter")
_BLANKS = ("", "na", "nan", "null", "?", "-", "#n/a", "unknown")
_WITH_UNIT = re.compile(r"\d+([.,]\d+)? ?[^\W\d]+\.?")


@dataclass(frozen=True, eq=False)
class Variable:
    """`values` are numbers, or, if there are `levels`, places among those."""

    name: str
    values: Array
    levels: tuple[str, ...] = ()


@dataclass(frozen=True)
class Design:
    """`columns` are all but that of the results. It was read from `source`, and its paths are relative to `path`.

    A column that is `varying` differs between an animal's visits. `outdated` are among the results.
    """

    path: Path
    results: list[str]
    columns: dict[str, list[str]]
    source: Path
    varying: Set[str] = frozenset()
    outdated: Set[str] = frozenset()

    def rows(self, places: Sequence[int]) -> "Design":
        columns = {name: [cells[place] for place in places] for name, cells in self.columns.items()}
        return replace(self, results=[self.results[place] for place in places], columns=columns)

    def differs(self, name: str, places: Sequence[int]) -> bool:
        return len({level_key(self.columns[name][place]) for place in places}) > 1

    def find(self, wanted: str) -> str:
        """A column's name as the table spells it."""
        for name in self.columns:
            if plain_name(name) == plain_name(wanted):
                return name
        raise InputError(f"{self.path.name} has no column {wanted!r}. It has {', '.join(['result', *self.columns])}.")

    def filled(self, name: str) -> list[str]:
        cells = self.columns[name]
        if blank := [result for result, cell in zip(self.results, cells, strict=True) if cell.lower() in _BLANKS]:
            raise InputError(
                f"{self.path.name} has no {name} for {', '.join(blank)}. Fill it in, remove those rows, or choose "
                "other columns with --covariates."
            )
        return cells

    def known(self, name: str) -> list[str]:
        """A column, with every way to write a missing value made empty."""
        return ["" if cell.lower() in _BLANKS else cell for cell in self.columns[name]]

    def identifies(self, name: str) -> bool:
        """Whether a column's name says that it tells apart animals, or else litters, cages or the like."""
        return bool(_IDENTIFIERS.fullmatch(name)) or names_animals(name, self.columns[name])

    def describes_animals(self, name: str) -> bool:
        """False for a column of names, paths or remarks."""
        cells = [cell for cell in self.columns[name] if cell]
        plain = plain_name(name)
        if not cells or self.identifies(name) or _REMARKS.fullmatch(plain):
            return False
        if plain in _CODED or any(is_number(cell) or _WITH_UNIT.fullmatch(cell) for cell in cells):
            return True
        return len(set(cells)) < len(cells)

    def variable(self, name: str, is_categorical: bool = False) -> Variable:
        cells = [cell.replace("\N{MINUS SIGN}", "-") for cell in self.filled(name)]
        words = [cell for cell in cells if not is_number(cell)]
        if is_categorical or plain_name(name) in _CODED:
            return _categories(name, cells if words else [f"{number:.15g}" for number in self.numbers(name, cells)])
        if not words:
            return Variable(name, self.numbers(name, cells))
        if len(words) < len(cells) or all(map(_WITH_UNIT.fullmatch, cells)):
            raise InputError(
                f"{self.path.name}, column {name}: {words[0]!r} is not a plain number. Write numbers without units, "
                f"or add --categorical {name} if they name groups."
            )
        return _categories(name, cells)

    def numbers(self, name: str, cells: Sequence[str]) -> Array:
        where = f"{self.path.name}, column {name}"
        numbers = np.array(read_numbers(cells, self.columns.values(), where), float)
        if np.abs(numbers).max() > LARGEST:
            raise InputError(f"{where}: {cells[np.abs(numbers).argmax()]} is too large. Correct it.")
        return numbers


def names_animals(column: str, cells: Sequence[str]) -> bool:
    """A column called just "mouse" may hold strains, so there most cells must differ."""
    plain = plain_name(column)
    if plain in _ANIMAL_COLUMNS:
        return True
    found = _OF_AN_ANIMAL.fullmatch(plain)
    return bool(found and (found[1] or len(set(cells)) > len(cells) / 2))


def level_key(text: str) -> str:
    """Signs are kept, since +/+ and +/- are two genotypes."""
    return "".join(text.casefold().split())


def _categories(name: str, cells: Sequence[str]) -> Variable:
    spellings = {level_key(cell): cell for cell in reversed(cells)}
    keys = sorted(spellings)
    return Variable(
        name, np.array([keys.index(level_key(cell)) for cell in cells]), tuple(map(spellings.__getitem__, keys))
    )


def read_design(path: Path) -> Design:
    sheet = read_table(path, RESULT_COLUMNS)
    if not sheet or not sheet.rows:
        raise InputError(
            f"{path.name} lists no results. Give a table with a column `result`, and a row for each animal."
        )
    columns: dict[str, list[str]] = {}
    for place, name in enumerate(sheet.header):
        cells = [" ".join(row[place].split()) for row in sheet.rows]
        if not name and any(cells):
            raise InputError(
                f"{path.name}: column {place + 1} has values but no name. Name it. If decimal commas have split "
                "the numbers, save the table with tabs."
            )
        if name and plain_name(name) in map(plain_name, columns):
            raise InputError(f"{path.name} has two columns called {name}. Rename or remove one.")
        if name:
            columns[name] = cells
    place = sheet.place(RESULT_COLUMNS) or 0
    del columns[sheet.header[place]]
    design = Design(path, [row[place] for row in sheet.rows], columns, path)
    if not all(design.results):
        raise InputError(f"{path.name} has a row with no result. Fill it in, or remove it.")
    return design
