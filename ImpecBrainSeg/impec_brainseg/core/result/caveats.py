"""All that is to be said against a result, and the one way to ask what touches an answer."""

from collections import Counter
from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any

import numpy as np

from ...errors import listed
from ...numerics.deferred import spatial
from ...numerics.grid import Array
from ...numerics.sampling import nearest
from ..labelling.volumes import ABSENT, FEWEST_VOXELS, LESION, PARTIAL, SMALL, VOID
from ..quality.verdict import FAIL, PASS
from .files import ResultFiles
from .layout import LESION_MASK, unedited_file
from .rating import REJECTED, rating_of, rating_sentence
from .record import RunRecord

LabelKey = tuple[str, int]
"""A layer, and a label's index in it."""

VERDICT, NOTE, CUT, EDITED = "verdict", "note", "cut", "edited"
INPUT, EDITS = "input", "edits"
MOST_NAMED = 8
BESIDE = 0.025  # Of the brain's size: 0.5 mm in a marmoset, which is about the registration's error.
LABEL_MARKS = {
    ABSENT: "is not in this specimen",
    PARTIAL: "is only partly in this specimen",
    CUT: "lies partly outside the scan",
    VOID: "lies partly where the scan shows no tissue, so its borders there are inferred",
    LESION: "lies partly in the lesion, so its borders there are inferred",
    SMALL: f"has fewer than {FEWEST_VOXELS} voxels",
    EDITED: "was edited by hand",
}


@dataclass(frozen=True, eq=False)
class Caveat:
    """`kind` is VERDICT, NOTE or a word of volumes.tsv, and `text` is a sentence.

    It touches the answers about its `label`, or at points that its `place` holds, or that use its `part`: the input,
    the edits, or a feature's entry. With none of the three it touches every answer.
    """

    kind: str
    text: str
    label: LabelKey | None = None
    place: Callable[[Array], Array] | None = None
    part: str = ""


@dataclass(frozen=True, kw_only=True)
class _Remarks:
    """What core reads in any feature's entry."""

    verdict: str = PASS
    reasons: Sequence[str] = ()
    warnings: Sequence[str] = ()


class Caveats:
    def __init__(self, files: ResultFiles) -> None:
        self.files = files

    def touching(
        self, *, labels: Collection[LabelKey] = (), points: Array | None = None, parts: Collection[str] = ()
    ) -> list[Caveat]:
        """For an answer about these labels, at these (3, N) LPS points of the scan, and from these parts."""
        found = [one for one in self._general if not one.part or one.part in parts]
        if points is not None:
            labels = {*labels, *self._finest_labels(points)}
            found += [one for one in self._of_places if one.place and one.place(points).any()]
        return found + [one for one in self.of_labels if one.label in labels] if labels else found

    def of_table(self, labels: Collection[LabelKey]) -> list[Caveat]:
        """For a table with a row for each of these labels: one sentence for each kind of mark, naming its labels.

        Small labels are left out. Most scans have some, and such tables count the voxels themselves.
        """
        names: dict[str, list[str]] = {}
        wanted = set(labels)
        for row in self.files.volumes:
            for kind in _marks(row) if (row["layer"], row["index"]) in wanted else ():
                names.setdefault(kind, []).append(row["abbreviation"])
        return [
            Caveat(kind, f"{named}: {'each' if own[1:] else 'it'} {LABEL_MARKS.get(kind, kind)}.")
            for kind, own in names.items()
            if kind != SMALL
            for named in [listed(own, MOST_NAMED, " (see volumes.tsv)")]
        ]

    @property
    def notes(self) -> list[str]:
        """What was repaired, assumed or edited, in any part."""
        return [one.text for one in self._general if one.kind == NOTE]

    @cached_property
    def of_labels(self) -> list[Caveat]:
        return [
            Caveat(kind, f"{row['abbreviation']} {LABEL_MARKS.get(kind, f'is marked as {kind}')}.", label=key)
            for row in self.files.volumes
            for key in [(row["layer"], row["index"])]
            for kind in _marks(row)
        ]

    @cached_property
    def _general(self) -> list[Caveat]:
        return caveats_in(self.files.record, self.files.name)

    @cached_property
    def _of_places(self) -> list[Caveat]:
        edits = [
            Caveat(EDITED, f"The {layer} were edited by hand at this place.", place=partial(self._is_edited, layer))
            for layer in self.files.layers
            if unedited_file(layer) in self.files.files
        ]
        lesion = self.files.record.input.lesion
        if LESION_MASK in self.files.files:
            named = f"{self.lesion_name} ({lesion})" if lesion else self.lesion_name
            text = f"This place is in or beside {named}, where the labels are only inferred."
            return [Caveat(LESION, text, place=self.is_at_lesion), *edits]
        if lesion:
            text = f"A lesion was marked ({lesion}), but this result does not say where. Check that it is not here."
            return [Caveat(LESION, text, place=lambda points: np.ones(points.shape[1:], bool)), *edits]
        return edits

    @property
    def lesion_name(self) -> str:
        return "the marked lesion" if self.files.record.input.lesion else "the proposed lesion"

    def is_at_lesion(self, points: Array) -> Array:
        """In the lesion, or near enough to be moved with it."""
        if not self._lesion:
            return np.zeros(points.shape[1:], bool)
        voxels, reach_mm = self._lesion
        return np.asarray(np.isfinite(voxels.query(points.T, distance_upper_bound=reach_mm)[0]))

    @cached_property
    def _lesion(self) -> "tuple[spatial.KDTree, float] | None":
        """Its voxels, and how far from their centres it reaches. A dragged needle asks at every step."""
        if not (lesion := self.files.lesion) or not lesion.array.any():
            return None
        reach_mm = BESIDE * self.files.brain.filled_mm3 ** (1 / 3) + lesion.grid.spacing_mm.max() / 2
        return spatial.KDTree(lesion.filled_points().T), reach_mm

    def _is_edited(self, layer: str, points: Array) -> Array:
        before = nearest(self.files.in_brain(unedited_file(layer)), points)
        return np.asarray(nearest(self.files.labels(layer), points) != before)

    def _finest_labels(self, points: Array) -> set[LabelKey]:
        """A coarser label is marked for what happens anywhere in it, which says little of one place."""
        found: set[LabelKey] = set()
        for layer, _ in sorted(self.files.tables.items(), key=lambda item: -len(item[1])):
            if points.size:
                indices = nearest(self.files.labels(layer), points)
                found |= {(layer, index) for index in indices[indices > 0].tolist()}
                points = points[:, indices == 0]
        return found


def _marks(row: Mapping[str, Any]) -> list[str]:
    return [*[CUT] * row["cut"], *row["caveat"].split()]


def caveats_in(record: RunRecord, name: str) -> list[Caveat]:
    """Those that need no file but run.json: all but the labels' and the places'."""
    found = [Caveat(NOTE, text, part=INPUT) for text in record.warnings]
    if record.quality.verdict == FAIL:
        text = f"{name} failed its quality check, so this answer is probably wrong. See its report."
        found.append(Caveat(VERDICT, text))
    if rating_of(record) == REJECTED:
        found.append(Caveat(NOTE, rating_sentence(record, name)))
    found += _of_verdict("The segmentation", record.quality.verdict, record.quality.reasons)
    found += [Caveat(NOTE, text, part=EDITS) for text in edit_notes(record)]
    for key in (key for key, entry in record.entries.items() if isinstance(entry, dict)):
        remarks = record.entry(key, _Remarks) or _Remarks()
        found += _of_verdict(f"The {key.upper()}", remarks.verdict, remarks.reasons, key)
        found += [Caveat(NOTE, text, part=key) for text in remarks.warnings]
    return found


def _of_verdict(whose: str, verdict: str, reasons: Sequence[str], part: str = "") -> list[Caveat]:
    return (
        [] if verdict == PASS else [Caveat(VERDICT, f"{whose}'s verdict is {verdict}: {' '.join(reasons)}", part=part)]
    )


def edit_notes(record: RunRecord) -> list[str]:
    if not record.edits:
        return []
    totals = Counter[str]()
    for edit in record.edits:
        totals[edit.layer] += edit.voxels_changed
    layers = ", ".join(f"{layer} ({count} voxels)" for layer, count in totals.items())
    notes = [
        f"This result was edited by hand: {layers}. Volumes follow the edits, and regions follow areas. "
        "Other layers, the mapping, the atlas's scores, the verdict and the report's pictures do not."
    ]
    if "cortex" not in record.entries and any(edit.dropped_cortex for edit in record.edits):
        notes.append("Thickness and surfaces were dropped, because the edits outdated them. Run `cortex` again.")
    return notes
