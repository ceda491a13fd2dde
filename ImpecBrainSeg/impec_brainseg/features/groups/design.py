"""The design: a table with a row for each animal, and the variables that its columns hold."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from ...errors import InputError
from ...io.tables.sheets import plain_name, read_table
from ...numerics.grid import Array
from ..cohort.lists import SUBJECT_COLUMNS, path_from

RESULT_COLUMNS = ("result", "results")
_ANIMAL_COLUMNS = {*map(plain_name, SUBJECT_COLUMNS), "monkey", "marmoset", "subj", "animalname", "subjectname"}
_REMARKS = re.compile(r"(notes?|comments?|remarks?|description|index|row|no|nr|num|number|code|tag|chip)")
_IDENTIFIERS = re.compile(r".*[\W_](?i:id)|.*[a-z]I[Dd]|(?i:(animal|subject|scan)[\W_]*(no|nr|num|number|code)\.?)")
_CODED = ("group", "sex", "gender", "site", "scanner", "coil", "batch", "cohort", "genotype", "treatment", "litter")
_BLANKS = ("", "na", "nan", "null", "?", "-", "#n/a", "unknown")
_NUMBER = re.compile(r"[-+]?(\d+[.,]?\d*|[.,]\d+)([eE][-+]?\d{1,2})?")
_WITH_UNIT = re.compile(r"\d+([.,]\d+)? ?[^\W\d]+\.?")
_THOUSANDS = re.compile(r"[-+]?[1-9]\d{0,2},\d{3}")


@dataclass(frozen=True, eq=False)
class Variable:
    """`values` are numbers, or, if there are `levels`, places among those."""

    name: str
    values: Array
    levels: tuple[str, ...] = ()


@dataclass(frozen=True)
class Design:
    """`columns` are all but that of the results."""

    path: Path
    results: list[str]
    columns: dict[str, list[str]]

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

    def describes_animals(self, name: str) -> bool:
        """False for a column of names, paths or remarks."""
        cells = [cell for cell in self.columns[name] if cell]
        plain = plain_name(name)
        if not cells or plain in _ANIMAL_COLUMNS or _REMARKS.fullmatch(plain) or _IDENTIFIERS.fullmatch(name):
            return False
        if plain in _CODED or any(_NUMBER.fullmatch(cell) or _WITH_UNIT.fullmatch(cell) for cell in cells):
            return True
        return len(set(cells)) < len(cells)

    def variable(self, name: str, is_categorical: bool = False) -> Variable:
        cells = [cell.replace("\N{MINUS SIGN}", "-") for cell in self.filled(name)]
        words = [cell for cell in cells if not _NUMBER.fullmatch(cell)]
        if is_categorical or plain_name(name) in _CODED:
            return _categories(name, cells if words else [f"{number:.15g}" for number in self._numbers(name, cells)])
        if not words:
            return Variable(name, self._numbers(name, cells))
        if len(words) < len(cells) or all(map(_WITH_UNIT.fullmatch, cells)):
            raise InputError(
                f"{self.path.name}, column {name}: {words[0]!r} is not a plain number. Write numbers without units, "
                f"or add --categorical {name} if they name groups."
            )
        return _categories(name, cells)

    def _numbers(self, name: str, cells: Sequence[str]) -> Array:
        with_comma = [cell for cell in cells if "," in cell]
        if with_comma and all(map(_THOUSANDS.fullmatch, with_comma)):
            raise InputError(
                f"{self.path.name}, column {name}: the comma in {with_comma[0]} may mark decimals or thousands. "
                "Write it with a decimal point, or with no comma."
            )
        return np.array([float(cell.replace(",", ".")) for cell in cells])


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
    design = Design(path, [row[place] for row in sheet.rows], columns)
    _check_rows(design)
    return design


def _check_rows(design: Design) -> None:
    if not all(design.results):
        raise InputError(f"{design.path.name} has a row with no result. Fill it in, or remove it.")
    keys = {"result": [str(path_from(design.path, text).resolve()) for text in design.results]}
    keys |= {name: cells for name, cells in design.columns.items() if plain_name(name) in _ANIMAL_COLUMNS}
    for name, cells in keys.items():
        if twice := [cell for cell in cells if cell and cells.count(cell) > 1]:
            raise InputError(
                f"{design.path.name} has the {name} {twice[0]} twice, and rows must be independent animals. Keep one "
                "row; for several visits, list the folder that `longitudinal` wrote."
            )
