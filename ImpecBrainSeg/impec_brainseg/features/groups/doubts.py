"""The caveats of the results, passed on to the effects that rest on them."""

from collections import Counter
from collections.abc import Sequence

from ...core.labelling.volumes import LESION, VOID
from ...core.quality.verdict import WARN
from ...core.result.caveats import EDITED
from ..cohort.members import OUTDATED
from ..cortex.thickness_table import DOUBTS
from ..longitudinal.change import TWO_ANIMALS, UNLIKE
from ..longitudinal.pipeline import may_be_two_animals
from .animals import Animal
from .measures import Key

CONFOUNDED = "confounded"


def _of_whole(animal: Animal) -> set[str]:
    notes = [*animal.notes, *(note for run in animal.runs for note in run.warnings)]
    doubts = {WARN: animal.has_verdict(WARN), TWO_ANIMALS: may_be_two_animals(notes), OUTDATED: animal.is_outdated}
    return {word for word, applies in doubts.items() if applies}


def caveat_columns(animals: Sequence[Animal], keys: Sequence[Key], is_confounded: bool) -> dict[Key, dict[str, str]]:
    """For each label, the words against it in any animal, and in which."""
    wholes, found = list(map(_of_whole, animals)), {}
    for key in keys:
        names: dict[str, list[str]] = {}
        for animal, whole in zip(animals, wholes, strict=True):
            for word in whole | animal.marks.get(key, set()):
                names.setdefault(word, []).append(animal.name)
        found[key] = {
            "caveat": " ".join([*[CONFOUNDED] * is_confounded, *sorted(names)]),
            "caveat_in": "; ".join(f"{word}: {', '.join(names[word])}" for word in sorted(names)),
        }
    return found


def caveat_notes(animals: Sequence[Animal], keys: Sequence[Key]) -> list[str]:
    notes = []
    if warned := ", ".join(one.name for one in animals if WARN in _of_whole(one)):
        notes.append(f"The quality check warned about {warned}. Look at their reports.")
    if doubted := ", ".join(one.name for one in animals if TWO_ANIMALS in _of_whole(one)):
        notes.append(f"The visits of {doubted} may be two animals, to judge by their shapes. Look at their reports.")
    if outdated := ", ".join(one.name for one in animals if one.is_outdated):
        notes.append(
            f"The figures of {outdated} do not follow their present input, or a correction of a visit. Run `cohort` or "
            "`longitudinal` again, with the correction as its input."
        )
    counts = Counter(word for key in keys for word in set().union(*(one.marks.get(key, ()) for one in animals)))
    if marked := ", ".join(
        f"{counts[word]} as {word}" for word in dict.fromkeys((VOID, LESION, UNLIKE, EDITED, *DOUBTS)) if counts[word]
    ):
        notes.append(f"Some labels are tested although a result marks them: {marked}. See the column caveat.")
    return notes
