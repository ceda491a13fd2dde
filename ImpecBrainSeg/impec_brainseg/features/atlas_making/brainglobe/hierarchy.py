"""The levels of a BrainGlobe atlas's hierarchy, and its structures as labels."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from ....core.atlas.validation import LARGEST_INDEX
from ....errors import InputError
from ....io.brainglobe.folders import Structure
from ....labels import RIGHT_OFFSET

FINEST = "finest"


@dataclass(frozen=True)
class LevelChoice:
    """The root is at `depth` 0, as in BrainGlobe. With a `branch`, only what lies under that acronym is labelled."""

    layer: str
    depth: int | None
    branch: str

    @classmethod
    def parse(cls, text: str) -> "LevelChoice":
        """From [NAME=]LEVEL[,BRANCH]."""
        if not (found := re.fullmatch(rf"(?:([A-Za-z0-9]+)=)?([0-9]{{1,3}}|{FINEST})(?:,(.+))?", text)):
            raise InputError(
                f"{text!r} is not a level. Give a number or {FINEST}, as in 3, regions=3 or nuclei={FINEST},TH, with "
                "letters and digits in the name."
            )
        depth = None if found[2] == FINEST else int(found[2])
        return cls(found[1] or (FINEST if depth is None else f"level{depth}"), depth, found[3] or "")

    def owners(self, structures: Sequence[Structure]) -> dict[int, int]:
        """For each structure's id, that of the one which stands for it. Those above the level stand for themselves."""
        if self.depth is not None and self.depth > (deepest := max(len(one.path) for one in structures) - 1):
            raise InputError(f"The hierarchy has no level {self.depth}. Give 0 to {deepest}; --list shows them.")
        if self.branch:
            tops = [one for one in structures if one.acronym == self.branch]
            tops = tops or [one for one in structures if self.branch.lower() in (one.name.lower(), str(one.id))]
            if len(tops) != 1:
                raise InputError(f"{self.branch!r} names {len(tops)} structures. Give an acronym or id from --list.")
            if self.depth is not None and self.depth < (own := len(tops[0].path) - 1):
                raise InputError(f"{self.branch} is at level {own}, counted from the root. Give that or a deeper one.")
            structures = [one for one in structures if tops[0].id in one.path]
        return {one.id: one.path[: None if self.depth is None else self.depth + 1][-1] for one in structures}


def label_indices(structures: Sequence[Structure]) -> tuple[dict[int, int], int]:
    """Each id's index, and what the right side adds. Ids are kept if all fit, and else numbered in the tree's order."""
    for numbers in ([one.id for one in structures], range(1, len(structures) + 1)):
        offset = RIGHT_OFFSET * (max(numbers) // RIGHT_OFFSET + 1)
        if offset + max(numbers) <= LARGEST_INDEX and min(numbers) > 0:
            return dict(zip((one.id for one in structures), numbers, strict=True)), offset
    raise InputError(f"{len(structures)} structures are more than an atlas can number. Use a smaller atlas.")


def in_tree_order(structures: Sequence[Structure]) -> list[Structure]:
    return sorted(structures, key=lambda one: one.path)


def abbreviations(structures: Sequence[Structure]) -> dict[int, str]:
    """An acronym that several structures have gets the id too."""
    uses = Counter(one.acronym for one in structures)
    return {one.id: one.acronym if uses[one.acronym] == 1 else f"{one.acronym}-{one.id}" for one in structures}


def structure_rows(structures: Sequence[Structure]) -> list[dict[str, Any]]:
    """Each is followed by its parts."""
    ordered = in_tree_order(structures)
    (indices, offset), short = label_indices(ordered), abbreviations(ordered)
    return [
        {
            "level": len(one.path) - 1,
            "abbreviation": short[one.id],
            "name": one.name,
            "parent": short[one.path[-2]] if one.path[1:] else "",
            "id": one.id,
            "index": indices[one.id],
            "right_index": indices[one.id] + offset,
        }
        for one in ordered
    ]
