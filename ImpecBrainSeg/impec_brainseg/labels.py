"""What a label is, and finding one by what a user calls it."""

import difflib
import functools
import unicodedata
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from .errors import InputError

SIDE_NAMES = {"L": "left", "R": "right"}
RIGHT_OFFSET = 1000  # A right label's index is its left twin's plus this.


@dataclass(frozen=True)
class Label:
    """A row of a label table. `hemisphere` is "L", "R" or "" and `color` is "#rrggbb"."""

    index: int
    name: str
    abbreviation: str
    hemisphere: str
    color: str

    @property
    def title(self) -> str:
        """The name shown in Slicer; unique in its layer."""
        return self.name if self.name == self.abbreviation else f"{self.abbreviation} ({self.name})"

    @property
    def rgb(self) -> tuple[float, ...]:
        return tuple(channel / 255 for channel in bytes.fromhex(self.color[1:]))


Table = Sequence[Label]


def label_columns(layer: str, label: Label | None) -> dict[str, Any]:
    """What begins each row of a table of labels."""
    return {"layer": layer} | {
        key: getattr(label, key, None) for key in ("abbreviation", "name", "hemisphere", "index")
    }


@functools.lru_cache(1 << 15)  # The panel searches every spelling of every label at each key press.
def _plain(text: str) -> str:
    return " ".join("".join(c if c.isalnum() else " " for c in unicodedata.normalize("NFC", text).casefold()).split())


def _spellings(label: Label) -> Iterable[str]:
    yield from (label.abbreviation, label.title)
    if not label.hemisphere:
        yield label.name
        return
    for stem in (label.name, label.abbreviation.removesuffix(f"_{label.hemisphere}")):
        for side in (label.hemisphere, SIDE_NAMES[label.hemisphere]):
            yield from (f"{stem} {side}", f"{side} {stem}")


def _sideless(label: Label) -> Iterable[str]:
    return label.name, label.abbreviation.removesuffix(f"_{label.hemisphere}")


def search_labels(tables: Mapping[str, Table], text: str) -> list[tuple[str, Label]]:
    """The labels that have every word of a text, with their layers. Those that it names outright come first."""
    wanted = _plain(text)
    found = [
        (layer, label)
        for layer, table in tables.items()
        for label in table
        if wanted and all(word in _plain(" ".join(_spellings(label))) for word in wanted.split())
    ]
    return sorted(found, key=lambda one: wanted not in map(_plain, (*_spellings(one[1]), *_sideless(one[1]))))


def find_labels(tables: Mapping[str, Table], wanted: str) -> tuple[str, list[Label]]:
    """The layer and the labels that a name means: one, or both sides of a name given without its side.

    A name is an abbreviation or a full name in any case; `layer:name` chooses among layers that share it.
    """
    prefix, _, rest = wanted.partition(":")
    if prefix in tables and rest:
        tables, wanted = {prefix: tables[prefix]}, rest
    for layer, table in tables.items():
        if exact := [label for label in table if label.abbreviation == wanted]:
            return layer, exact
    plain = _plain(wanted)
    for spellings in (_spellings, _sideless):
        for layer, table in tables.items():
            if found := [label for label in table if plain in map(_plain, spellings(label))]:
                if len({label.hemisphere for label in found}) < len(found):
                    choices = ", ".join(label.abbreviation for label in found)
                    raise InputError(f"{wanted!r} names several labels. Choose one of {choices}.")
                return layer, found
    known = {_plain(text): label for table in tables.values() for label in table for text in _spellings(label)}
    near = [text for text in known if plain and plain in text] + difflib.get_close_matches(plain, known, 8)
    titles = list(dict.fromkeys(known[text].title for text in near))[:6]
    remedy = f"Did you mean {'; '.join(titles)}?" if titles else "The result's *_dseg.tsv files list them all."
    raise InputError(f"No label is called {wanted!r}. {remedy}")
