"""What a label is, and finding one by what a user calls it."""

import difflib
import functools
import unicodedata
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from .errors import InputError
from .glossary import REMARKS, common_names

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
    def stem(self) -> str:
        """The abbreviation without its side."""
        return self.abbreviation.removesuffix(f"_{self.hemisphere}" if self.hemisphere else "")

    @property
    def is_ventricle(self) -> bool:
        return not {"ventricle", "ventricles", "aqueduct"}.isdisjoint(_plain(self.name).split())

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
    for stem in (label.name, label.stem):
        yield from _on_side(stem, label.hemisphere)


def _on_side(text: str, hemisphere: str) -> Iterable[str]:
    for side in (hemisphere, SIDE_NAMES[hemisphere]):
        yield from (f"{text} {side}", f"{side} {text}")


def _sideless(label: Label) -> Iterable[str]:
    return label.name, label.stem


@dataclass(frozen=True)
class Named:
    """The labels that a name means, the chief ones first. `note` says so where the user may not expect them."""

    layer: str
    labels: list[Label]
    note: str = ""

    @property
    def chief(self) -> list[Label]:
        """One label, or its two sides."""
        first = self.labels[0]
        return [first, *(one for one in self.labels if one.hemisphere not in (first.hemisphere, ""))][:2]


def _by_common_name(tables: Mapping[str, Table], wanted: str) -> Named | None:
    plain = _plain(wanted)
    for layer, table in tables.items():
        for name, stems in common_names(frozenset(label.stem for label in table)).items():
            sides = [side for side in SIDE_NAMES if plain in map(_plain, _on_side(name, side))]
            if not sides and plain != _plain(name):
                continue
            labels = [one for stem in stems for one in table if one.stem == stem and sides in ([], [one.hemisphere])]
            if labels:
                shown = [one.abbreviation for one in labels] if sides else stems
                note = f"{wanted} {'covers several labels:' if len(shown) > 1 else 'is'} {', '.join(shown)}."
                note = f"{note} {REMARKS[name]}" if name in REMARKS else note * (len(shown) > 1)
                return Named(layer, labels, note)
    return None


def search_labels(tables: Mapping[str, Table], text: str) -> list[tuple[str, Label]]:
    """The labels that have every word of a text, with their layers. Those that it names outright come first."""
    wanted = _plain(text)
    found = [
        (layer, label)
        for layer, table in tables.items()
        for label in table
        if wanted and all(word in _plain(" ".join(_spellings(label))) for word in wanted.split())
    ]
    outright = [one for one in found if wanted in map(_plain, (*_spellings(one[1]), *_sideless(one[1])))]
    named = _by_common_name(tables, text)
    common = [(named.layer, label) for label in named.labels] if named else []
    return list(dict.fromkeys([*outright, *common, *found]))


def find_labels(tables: Mapping[str, Table], wanted: str) -> tuple[str, list[Label]]:
    named = look_up(tables, wanted)
    return named.layer, named.labels


def look_up(tables: Mapping[str, Table], wanted: str) -> Named:
    """A name given without its side means both.

    It is an abbreviation, a full name or a common one, in any case; `layer:name` chooses among layers that share it.
    """
    prefix, _, rest = wanted.partition(":")
    if prefix in tables and rest:
        tables, wanted = {prefix: tables[prefix]}, rest
    for layer, table in tables.items():
        if exact := [label for label in table if label.abbreviation == wanted]:
            return Named(layer, exact)
    plain = _plain(wanted)
    for spellings in (_spellings, _sideless):
        for layer, table in tables.items():
            if found := [label for label in table if plain in map(_plain, spellings(label))]:
                if len({label.hemisphere for label in found}) < len(found):
                    choices = ", ".join(label.abbreviation for label in found)
                    raise InputError(f"{wanted!r} names several labels. Choose one of {choices}.")
                return Named(layer, found)
    if named := _by_common_name(tables, wanted):
        return named
    known = {_plain(text): label for table in tables.values() for label in table for text in _spellings(label)}
    near = [text for text in known if plain and plain in text] + difflib.get_close_matches(plain, known, 8)
    titles = list(dict.fromkeys(known[text].title for text in near))[:6]
    remedy = f"Did you mean {'; '.join(titles)}?" if titles else "The result's *_dseg.tsv files list them all."
    raise InputError(f"No label is called {wanted!r}. {remedy}")
