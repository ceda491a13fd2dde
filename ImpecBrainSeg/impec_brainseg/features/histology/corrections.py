"""The table in which a user numbers photographs, says how they lie, or leaves them out."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from ...errors import InputError, listed
from ...io.tables.sheets import Spreadsheet, plain_name, read_table
from ...io.tables.tsv import cell
from .series import FEWEST_SECTIONS, Numbering, numbering_by_name

COLUMNS = ("file", "section", "turn", "flipped", "leave_out")
_SPELLINGS = (
    ("file", "filename", "photograph"),
    ("section", "number", "order"),
    ("turn", "rotation", "rotate"),
    ("flipped", "flip"),
    ("leave_out", "exclude", "skip"),
)
_ANSWERS = dict.fromkeys(("yes", "y", "true", "1", "x"), True) | dict.fromkeys(("no", "n", "false", "0"), False)
_REMARKS = ("note", "notes", "comment", "comments")


@dataclass(frozen=True)
class Correction:
    """None is left to the fit. `turn` is the clockwise degrees that bring the brain's top up, before any flip."""

    section: int | None = None
    turn: float | None = None
    flipped: bool | None = None
    leave_out: bool = False

    @property
    def is_of_pose(self) -> bool:
        return self.turn is not None or self.flipped is not None


def read_corrections(table: Path, paths: Sequence[Path]) -> dict[Path, Correction]:
    """Beside a `file`, `section` gives that file its number. Alone, it names a file by the number in its name."""
    sheet = read_table(table, [*_SPELLINGS[0], *_SPELLINGS[1]])
    if not sheet:
        raise InputError(f"{table.name} needs a column file or section, and any of {', '.join(COLUMNS[2:])}. Add them.")
    places = _places(sheet, table)
    named = {name: path for path in paths for name in (path.stem, path.name, cell(path.name))}
    if any(places[0] is None or not row[places[0]] for row in sheet.rows):
        named = {str(number): path for path, number in numbering_by_name(paths).numbers.items()} | named
    turns = [None] * len(sheet.rows) if places[2] is None else sheet.numbers(places[2], table.name)
    found: dict[Path, Correction] = {}
    for row, turn in zip(sheet.rows, turns, strict=True):
        file, section, turn_text, flipped, leave_out = ("" if place is None else row[place] for place in places)
        if not file:
            file, section = (str(int(section)) if section.isdecimal() else section), ""
        if not (path := named.get(file)):
            raise InputError(f"{table.name}: the folder has no photograph {file!r}. Mend that row, or delete it.")
        where = f"{table.name}, {path.name}"
        if path in found:
            raise InputError(f"{where} has two rows. Keep one.")
        if section and not (section.isdecimal() and len(section) < 10):
            raise InputError(f"{where}: the section is {section!r}. Give a whole number from 0 up.")
        if turn_text and (turn is None or not abs(turn) <= 360):
            raise InputError(f"{where}: the turn is {turn_text!r}. Give degrees clockwise, from -360 to 360.")
        answers = _answer(flipped, f"{where}: flipped"), bool(_answer(leave_out, f"{where}: leave_out"))
        found[path] = Correction(int(section) if section else None, turn, *answers)
    return found


def _places(sheet: Spreadsheet, table: Path) -> list[int | None]:
    """Any other column is refused: it may be a correction that is misspelt, or a finding that is no correction."""
    places = [sheet.place(spellings) for spellings in _SPELLINGS]
    others = [name for at, name in enumerate(sheet.header) if at not in places and name]
    if others := [name for name in others if plain_name(name) not in _REMARKS]:
        raise InputError(
            f"{table.name} has columns that are not understood: {listed(others, 8)}. Keep to {', '.join(COLUMNS)} and "
            "note, as in the corrections.tsv of an earlier run."
        )
    return places


def _answer(text: str, where: str) -> bool | None:
    if text and text.casefold() not in _ANSWERS:
        raise InputError(f"{where} is {text!r}. Write yes or no, or leave it empty.")
    return _ANSWERS.get(text.casefold())


def corrected_numbering(paths: Sequence[Path], corrections: Mapping[Path, Correction]) -> Numbering:
    """The table's numbers, and the names' for the rest. A photograph that is left out needs none."""
    given = {path: one.section for path, one in corrections.items() if one.section is not None}
    left_out = {path for path, one in corrections.items() if one.leave_out}
    kept = [path for path in paths if path not in left_out]
    if len(kept) < FEWEST_SECTIONS:
        raise InputError(f"Only {len(kept)} photographs are not left out. Keep at least {FEWEST_SECTIONS}.")
    by_stem: dict[str, Path] = {}
    for path in kept:  # The outputs are named for them.
        if (other := by_stem.setdefault(path.stem.casefold(), path)) != path:
            raise InputError(f"{other.name} and {path.name} have one name. Rename one, or leave it out.")
    if unnumbered := [path for path in kept if path not in given]:
        by_name = _by_name(paths, kept, unnumbered)
        changed = sum(by_name.numbers.get(path) != number for path, number in given.items())
        source = by_name.source + f", and for {changed} from the table" * bool(changed)
        found = Numbering(by_name.numbers | given, source, by_name.doubt)
    else:
        found = Numbering(given, "the table")
    taken = {found.numbers[path] for path in kept}
    numbers = {path: found.numbers[path] for path in kept}
    for path in sorted(left_out):
        if (number := found.numbers.get(path)) is not None and number not in taken:
            numbers[path] = number
            taken.add(number)
    return Numbering(numbers, found.source, found.doubt)


def _by_name(*choices: Sequence[Path]) -> Numbering:
    """Of the first set of photographs whose names can be understood."""
    try:
        return numbering_by_name(choices[0])
    except InputError:
        if len(choices) == 1 or len(choices[1]) < FEWEST_SECTIONS:
            raise
        return _by_name(*choices[1:])


def correction_rows(
    paths: Sequence[Path], numbering: Numbering, corrections: Mapping[Path, Correction]
) -> list[dict[str, Any]]:
    """A row for each photograph, in order, with what was corrected and nothing that was found."""
    rows = []
    for path in sorted(paths, key=lambda one: numbering.numbers.get(one, -1)):
        one = corrections.get(path, Correction())
        flipped = None if one.flipped is None else "yes" if one.flipped else "no"
        cells = path.name, one.section, one.turn, flipped, "yes" if one.leave_out else None
        rows.append(dict(zip(COLUMNS, cells, strict=True)))
    return rows
