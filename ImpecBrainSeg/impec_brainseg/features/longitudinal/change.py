"""How an animal's volumes have changed since its first visit."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from ...core.labelling.scores import unmasked
from ...core.labelling.volumes import CAVEAT_FRACTION, LESION
from ...numerics.grid import Volume
from ...numerics.sampling import sample
from .pipeline import LongitudinalFit, may_be_two_animals

CHANGE_COLUMNS = (
    *("layer", "index", "name", "abbreviation", "hemisphere", "visit", "volume_mm3", "change_percent"),
    *("years", "rate_percent_per_year", "caveat", "lesion_mm3", "spared_mm3"),
)
UNLIKE, TWO_ANIMALS = "unlike", "two_animals"


def change_rows(fitted: LongitudinalFit, years: Sequence[float] | None) -> list[dict[str, Any]]:
    """For each visit, a row for each label, and one for the lesion if any visit has one.

    A label that either scan cuts has no change.
    """
    first, rows = fitted.visits[0].files.volumes, []
    unlike, is_doubted = _labels_unlike(fitted), may_be_two_animals(fitted.notes)
    lesions_mm3 = [visit.files.record.lesion_mm3 for visit in fitted.visits]
    for number, visit in enumerate(fitted.visits):
        elapsed = years[number] if years else None
        for before, row in zip(first, visit.files.volumes, strict=True):
            base, volume = before["subvoxel_volume_mm3"], row["subvoxel_volume_mm3"]
            is_cut = before["cut"] or row["cut"]
            change = 100 * (volume / base - 1) if base and volume is not None and not is_cut else None
            caveats = {"cut": is_cut, UNLIKE: (row["layer"], row["index"]) in unlike, TWO_ANIMALS: is_doubted}
            marks = [*before["caveat"].split(), *row["caveat"].split()]  # A change rests on both visits.
            figures = {
                "visit": visit.files.name,
                "volume_mm3": volume,
                **_over_time(change, elapsed),
                "caveat": " ".join(dict.fromkeys([*marks, *(word for word, applies in caveats.items() if applies)])),
            }
            rows.append({column: (row | figures)[column] for column in CHANGE_COLUMNS})
        if any(lesions_mm3):
            rows.append(_lesion_row(visit.files.name, lesions_mm3[number], lesions_mm3[0], elapsed))
    return rows


def _lesion_row(visit: str, volume_mm3: float, first_mm3: float, elapsed: float | None) -> dict[str, Any]:
    """It has no change in percent if the first visit had no lesion."""
    change = 100 * (volume_mm3 / first_mm3 - 1) if first_mm3 else None
    return (
        dict.fromkeys(CHANGE_COLUMNS)
        | dict.fromkeys(("layer", "name", "abbreviation"), LESION)
        | dict.fromkeys(("volume_mm3", "lesion_mm3"), volume_mm3)
        | {"index": 1, "hemisphere": "", "visit": visit, "caveat": ""}
        | _over_time(change, elapsed)
    )


def _over_time(change: float | None, elapsed: float | None) -> dict[str, float | None]:
    return {
        "change_percent": None if change is None else round(change, 4),
        "years": None if elapsed is None else round(elapsed, 4),
        "rate_percent_per_year": round(change / elapsed, 4) if elapsed and change is not None else None,
    }


def _labels_unlike(fitted: LongitudinalFit) -> set[tuple[str, int]]:
    unlike, found = np.any([one.array for one in fitted.unlike], axis=0), set()
    for name, layer in fitted.template.atlas.layers.items() if unlike.any() else ():
        whole = np.bincount(layer.labels.array.reshape(-1))
        touched = np.bincount(layer.labels.array[unlike], minlength=len(whole)) > CAVEAT_FRACTION * whole
        found |= {(name, index) for index in np.flatnonzero(touched).tolist()}
    return found


def change_map(fitted: LongitudinalFit, number: int) -> Volume:
    """A visit's local change in percent, in the first visit's brain."""
    first, later = fitted.jacobians[0], fitted.jacobians[number]
    brain = fitted.visits[0].files.brain
    inside = fitted.template.atlas_mask.array
    weighted = first.with_array(np.stack([inside * 100 * (later.array / first.array - 1), inside]))
    total, share = sample(weighted, fitted.visits[0].in_atlas[:, brain.array > 0])
    return unmasked(brain, total / np.maximum(share, 1e-3))
