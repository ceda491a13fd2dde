"""All of the design's animals, read a few at a time and checked for being comparable."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ...core.atlas.store import Store
from ...core.quality.verdict import FAIL
from ...core.result.subject import Subject
from ...errors import InputError
from ...numerics.grid import Array, Volume
from ...numerics.threads import chunks, thread_map
from ...progress import Advance
from . import measures
from .animals import Animal, AnimalReader
from .independence import check_independent
from .lesions import count_lesions, overlap_grid
from .request import CHANGE, THICKNESS, VOLUME, GroupRequest
from .roster import Roster
from .vertices import Sheet, mesh_notes

READ_AT_ONCE = 4
SAME_SCAN_SHARE = 0.9  # Of the labels, within a thousandth. Fresh noise on one scan leaves far fewer so alike.


@dataclass(frozen=True, eq=False, kw_only=True)
class StudySample:
    """`first` stands for the atlas. `lesions` counts the animals that have one at each place, at their last visits.

    `log_jacobians` are at the voxels of `mask`, and `thicknesses` at the vertices of `sheet`, if those are wanted. Both
    are (animals, outcomes, places). Over time, a thickness is a change in percent.
    """

    animals: list[Animal]
    first: Subject
    notes: list[str]
    lesions: Volume | None
    mask: Volume | None
    log_jacobians: Array
    sheet: Sheet | None
    thicknesses: Array

    @property
    def injured(self) -> list[str]:
        return [one.name for one in self.animals if one.runs[-1].lesion_mm3]


def read_sample(roster: Roster, request: GroupRequest, store: Store, advance: Advance) -> StudySample:
    reader, design, measure = AnimalReader(roster, request, store), roster.design, roster.measure
    animals, notes = list[Animal](), list[str]()
    for part in chunks(len(design.results), READ_AT_ONCE):
        for animal, own in thread_map(reader.animal, range(len(design.results))[part]):
            animals.append(animal)
            notes += own
        advance(len(animals) / len(design.results))
    if failed := ", ".join(one.name for one in animals if one.has_verdict(FAIL)):
        raise InputError(
            f"The quality check failed for {failed}. Segment again with landmarks, reject them with `review`, or "
            "remove those rows."
        )
    if aligned := sum(one.is_aligned for one in animals):
        notes.append(f"The images of {aligned} of {len(animals)} animals are read with their stored alignments.")
    notes += check_independent(design, [one.origin for one in animals])
    if measure == VOLUME:
        notes += _copies(animals)
    if measure in (VOLUME, CHANGE) and reader.lesions:
        notes.append("A label's volume includes its part in a lesion. For what is left, use --measure spared.")
    has_vertices = request.voxelwise and measure == THICKNESS
    notes += (lacking := mesh_notes(design.results, [one.scanned for one in animals]) if has_vertices else [])
    sheet = None if lacking else reader.sheet
    if sheet and reader.lesions:
        notes.append("Beside a lesion the cortex's borders are inferred. Do not trust a vertex's effect there.")
    return StudySample(
        animals=animals,
        first=reader.first,
        notes=notes,
        lesions=count_lesions(reader.lesions, overlap_grid(reader.first)) if reader.lesions else None,
        mask=reader.mask,
        log_jacobians=reader.log_jacobians,
        sheet=sheet,
        thicknesses=sheet.smoothed(reader.thicknesses, reader.first_thicknesses) if sheet else np.zeros(0),
    )


def _copies(animals: Sequence[Animal]) -> list[str]:
    """A scan that was saved anew has another checksum, but the same volumes."""
    counted = [one.seen[0].get(measures.COUNTED, {}) for one in animals]
    volumes = np.array([[own.get(key, np.nan) for key in counted[0]] for own in counted])
    return [
        f"{one.name} and {animals[other].name} have the same volumes, as two copies of one scan would. Check them."
        for number, one in enumerate(animals if volumes.shape[1] > 1 else ())
        for other in np.flatnonzero(np.isclose(volumes[number], volumes, rtol=1e-3).mean(1) > SAME_SCAN_SHARE).tolist()
        if other > number
    ]
