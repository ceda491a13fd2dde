"""Which labels of another lab's table are which of an atlas's: by abbreviation, by name, or across a slip in typing."""

import re
from collections import Counter, defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass

from ...labels import Label, Table

_SIDE_WORDS = ("l", "r", "lh", "rh", "left", "right")
ALIKE, UNLIKE = 0.5, 0.25  # Shares of their words that two names have in common. "Of" and "area" alone give less.
LONG_WORD = 7  # A shorter word that gains a letter is often another word.


@dataclass(frozen=True)
class Namesakes:
    """`indices` takes the other table's to those of `twin_indices`. The pairs, theirs first, are matches to look at."""

    indices: Mapping[int, int]
    respelt: Sequence[tuple[Label, Label]] = ()
    renamed: Sequence[tuple[Label, Label]] = ()
    unmatched: Sequence[Label] = ()

    def notes(self, file: str) -> list[str]:
        notes = []
        for pairs, way in ((self.respelt, "across a slip in spelling"), (self.renamed, "by abbreviation alone")):
            if pairs:
                names = _some(f"{theirs.name!r} as {own.name!r}" for theirs, own in pairs)
                notes.append(f"Labels of {file} were matched {way}: {names}.")
        if self.unmatched:
            notes.append(
                f"{len(self.indices)} labels of {file} match the atlas's. The other {len(self.unmatched)} take no "
                f"part in the fit: {_some(one.stem for one in self.unmatched)}."
            )
        return notes


def _some(texts: Iterable[str]) -> str:
    unique = list(dict.fromkeys(texts))
    return "; ".join(unique[:8]) + (" and more" if unique[8:] else "")


def twin_indices(table: Table) -> dict[int, int]:
    """For each index, the first that has the same abbreviation on either side."""
    first = {label.stem: label.index for label in reversed(table)}
    return {label.index: first[label.stem] for label in table}


def match_labels(own: Table, other: Table) -> Namesakes:
    """A label that could be two of the atlas's is matched with neither. Bare numbers are matched by index."""
    twins = twin_indices(own)
    if all(label.abbreviation == str(label.index) for label in other):
        return Namesakes({label.index: twins[label.index] for label in other if label.index in twins})
    known = defaultdict(list)
    for label in own:
        for key in _keys(label):
            known[key].append(label)
    claims: dict[Label, tuple[tuple[float, ...], int]] = {}
    for theirs in other:
        rated = [(_evidence(theirs, one), twins[one.index]) for key in _keys(theirs) for one in known[key]]
        best = {claim for claim in rated if claim[0] and claim[0] == max(rated)[0]}
        claims |= {theirs: best.pop()} if len(best) == 1 else {}
    # Of PE and Pe in one hemisphere, only one is the atlas's PE.
    strongest = {(index, one.hemisphere): rating for one, (rating, index) in sorted(claims.items(), key=lambda c: c[1])}
    indices = {
        one.index: index for one, (rating, index) in claims.items() if rating == strongest[index, one.hemisphere]
    }
    taken = set(indices.values())
    free = [label for label in own if twins[label.index] == label.index and label.index not in taken]
    respelt = _respelt(free, [one for one in other if one not in claims], _vocabulary(own), _vocabulary(other))
    indices |= {theirs.index: one.index for theirs, one in respelt}
    by_index = {label.index: label for label in own}
    pairs = ((theirs, by_index[indices[theirs.index]]) for theirs in claims if theirs.index in indices)
    renamed = [pair for pair in pairs if _are_unlike(*pair)]
    return Namesakes(indices, respelt, renamed, [label for label in other if label.index not in indices])


def _words(label: Label) -> list[str]:
    """Of its name, without its side."""
    words = re.findall(r"[^\W_]+['\u2032]*", label.name)
    sides = [at for at, word in enumerate(words) if label.hemisphere and word.lower() in _SIDE_WORDS]
    sides = [at for at in sides if len(words[at]) > 1] or [at for at in sides if at in (0, len(words) - 1)]
    return [word for at, word in enumerate(words) if at not in sides[:1]]


def _folded(label: Label) -> tuple[str, ...]:
    return tuple(word.casefold() for word in _words(label))


def _keys(label: Label) -> list[str | tuple[str, ...]]:
    """Its abbreviation, its name, and for a name such as "Hippocampus (HC)" the part before the parentheses."""
    keys: list[str | tuple[str, ...]] = [label.stem.casefold(), _folded(label)]
    return [*keys, _folded(label)[:-1]] if label.name.endswith(")") else keys


def _shared_words(theirs: Label, own: Label) -> float:
    first, second = set(_folded(theirs)), set(_folded(own))
    return len(first & second) / max(len(first | second), 1)


def _are_unlike(theirs: Label, own: Label) -> bool:
    """Whether both have a name beside their abbreviation, and those names have little in common."""
    is_named = all(one.name not in (one.abbreviation, one.stem) for one in (theirs, own))
    return is_named and _shared_words(theirs, own) < UNLIKE


def _evidence(theirs: Label, own: Label) -> tuple[float, ...]:
    """More is better, and nothing is no match."""
    first, second = _folded(theirs), _folded(own)
    has_name = bool(first) and (first == second or (first == (*second, own.stem.casefold())))
    has_stem, is_exact = theirs.stem.casefold() == own.stem.casefold(), theirs.stem == own.stem
    shared = _shared_words(theirs, own)
    if not (has_name or is_exact or (has_stem and not _are_unlike(theirs, own))):
        return ()
    is_same_side = theirs.hemisphere == own.hemisphere
    return has_stem and shared >= ALIKE, has_name, is_exact, shared, _words(theirs) == _words(own), is_same_side


def _vocabulary(table: Table) -> set[str]:
    return {word for label in table for word in _folded(label)}


def _respelt(own: Table, other: Table, own_words: set[str], other_words: set[str]) -> list[tuple[Label, Label]]:
    """The pairs whose names differ by a slip in one word, where neither has another such partner."""

    def gapped(label: Label) -> Iterable[tuple[tuple[str, ...], str]]:
        folded = _folded(label)
        return (((*folded[:at], "", *folded[at + 1 :]), word) for at, word in enumerate(_words(label)))

    def is_slip(theirs: str, mine: str) -> bool:
        in_both = [word.lower() in own_words and word.lower() in other_words for word in (theirs, mine)]
        is_plausible = any(in_both) or min(len(theirs), len(mine)) >= LONG_WORD
        return is_plausible and not all(in_both) and _is_mistyped(theirs, mine)

    known = defaultdict(list)
    for label in own:
        for rest, word in gapped(label):
            known[rest].append((label, word))
    pairs = [
        (theirs, one)
        for theirs in other
        for rest, word in gapped(theirs)
        for one, mine in known[rest]
        if is_slip(word, mine)
    ]
    partners = Counter(theirs for theirs, _ in pairs)
    rivals = Counter((one, theirs.hemisphere) for theirs, one in pairs)
    return [(theirs, one) for theirs, one in pairs if partners[theirs] == rivals[one, theirs.hemisphere] == 1]


def _is_mistyped(first: str, second: str) -> bool:
    """A letter left out, two letters swapped or two typed twice, past a plain word's start.

    Anatomy tells its parts apart by a changed letter (presubiculum, prosubiculum), a prefix (agranular), a code (24a,
    PFG) or a numeral (vii), so none of those is a slip.
    """
    if not all(
        re.fullmatch(r"[A-Za-z][a-z]{2,}", word) and not re.match(r"(?i)[ivx]+.?$", word) for word in (first, second)
    ):
        return False
    short, long = sorted((first.lower(), second.lower()), key=len)
    slips = {long[:at] + long[at + 1 :] for at in range(2, len(long))}
    slips |= {long[:at] + long[at + 1] + long[at] + long[at + 2 :] for at in range(2, len(long) - 1)}
    slips |= {long[:at] + long[at + 2 :] for at in range(2, len(long)) if long[at - 2 : at] == long[at : at + 2]}
    return short != long and short in slips
