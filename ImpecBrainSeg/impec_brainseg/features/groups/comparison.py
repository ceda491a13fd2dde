"""A comparison of groups, from the design to the effects."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from ...core.atlas.model import AREAS
from ...core.atlas.store import Store
from ...errors import InputError
from ...labels import Label
from ...numerics.grid import Array
from ...numerics.permutation import Permutations, draw_permutations, smallest_p
from ...progress import Advance, Stages
from ..cortex.part import CORTEX_PART, CortexEntry
from ..cortex.thickness_table import SEE_CAVEAT
from .animals import Animal
from .cohorts import cohort_design
from .confounds import check_confounds
from .design import Variable, read_design
from .doubts import caveat_columns, caveat_notes
from .effects import EffectMaps, contrast_names, label_effects, vertex_effects, voxel_effects
from .measures import Key
from .model import Model, build_model, choose_variables, collinearity_notes, moderator_names
from .request import ALPHA, IMAGE, THICKNESS, VOLUME, GroupRequest
from .roster import Roster, enrol
from .sample import StudySample, read_sample
from .timing import Timing

READING, LABELS, VOXELS, WRITING = "Reading the results", "Testing labels", "Testing the maps", "Writing"
STAGE_WEIGHTS = {READING: 3.0, LABELS: 1.0, VOXELS: 4.0, WRITING: 2.0}
FEW_DF = 6  # Below this, a difference must be over 2.5 deviations to be likely found, even in one label alone.


@dataclass(frozen=True, eq=False, kw_only=True)
class Comparison:
    """`base` names the measure at one visit, as the results' own tables do, and `column` what was compared."""

    request: GroupRequest
    roster: Roster
    sample: StudySample
    model: Model
    base: str
    column: str
    contrasts: list[str]
    orders: Permutations
    smallest_p: float
    rows: list[dict[str, Any]]
    maps: EffectMaps | None
    vertex_maps: EffectMaps | None
    notes: list[str]


def compare(path: Path, request: GroupRequest, store: Store, stage: Stages) -> Comparison:
    notes: list[str] = []
    if request.visit and not path.is_dir():
        raise InputError("--visit chooses among a cohort's sessions. In a table, list that session's results.")
    roster = enrol(cohort_design(path, request, notes) if path.is_dir() else read_design(path), request, notes)
    timing, measure, interacting = roster.timing, roster.measure, moderator_names(roster.design, request)
    try:
        variables = choose_variables(roster.design, request, roster.images, notes)
        model = build_model(variables, interacting)
    except InputError as error:
        raise InputError(" ".join([str(error), *(note for note in notes if note.startswith("Left out"))])) from None
    with stage(READING) as advance:
        sample = read_sample(roster, request, store, advance)
    if request.brain_volume:
        model = build_model([*variables, _brain_volume(sample.animals)], interacting)
    if measure == THICKNESS:
        entries = (run.entry(CORTEX_PART.key, CortexEntry) for one in sample.animals for run in one.scanned)
        warnings = (note for entry in entries if entry for note in entry.warnings)
        notes += dict.fromkeys(note for note in warnings if not note.endswith(SEE_CAVEAT))
    with stage(LABELS):
        base = _shared_column(sample.animals, notes)
        of_what = "" if measure == VOLUME else base.partition("_mm")[0]
        column = timing.column(of_what, in_percent=measure != IMAGE) if timing else base
        of_making, is_confounded = check_confounds(sample.animals, model, timing, request.allow_confounded)
        labels = _labels(sample, request, measure)
        keys = [(layer, label.index) for layer, label in labels]
        values = _label_values(sample.animals, base, keys, measure != IMAGE, notes)
        orders = draw_permutations(model.matrix, request.permutations, request.seed, bool(np.isnan(values).any()))
        rows = label_effects(model, labels, values, column, timing.outcomes if timing else None, orders)
        caveats = caveat_columns(sample.animals, keys, is_confounded)
        rows = [row | caveats[row["layer"], row["index"]] for row in rows]
    with stage(VOXELS) as advance:
        maps, vertex_maps = _test_maps(sample, model, timing, orders, advance, notes)
    least = min(smallest_p(model.matrix, term, orders) for term in model.terms)
    of_inputs = [*of_making, *sample.notes, *caveat_notes(sample.animals, keys)]
    notes = [*_power_notes(model, least), *collinearity_notes(model), *of_inputs, *notes]
    return Comparison(
        request=request,
        roster=roster,
        sample=sample,
        model=model,
        base=base,
        column=column,
        contrasts=contrast_names(model, timing.outcomes if timing else [""]),
        orders=orders,
        smallest_p=least,
        rows=rows,
        maps=maps,
        vertex_maps=vertex_maps,
        notes=notes,
    )


def _test_maps(
    sample: StudySample, model: Model, timing: Timing | None, orders: Permutations, advance: Advance, notes: list[str]
) -> tuple[EffectMaps | None, EffectMaps | None]:
    """Of the voxels and of the vertices."""
    maps = vertex_maps = None
    share = 1 / 3 if sample.sheet else 1
    if sample.mask:
        years = timing.years if timing and timing.is_rate and timing.years else 1.0
        maps = voxel_effects(model, sample.log_jacobians, years, orders, lambda done: advance(share * done))
        notes += _coverage_notes(maps, "voxel", "brain", sample.log_jacobians.shape[2])
    if sample.sheet:
        vertex_maps = vertex_effects(
            model, sample.thicknesses, orders, lambda done: advance(share + (1 - share) * done)
        )
        measured = int(np.isfinite(sample.thicknesses).any((0, 1)).sum())
        notes += _coverage_notes(vertex_maps, "vertex", "cortex", measured)
    return maps, vertex_maps


def _brain_volume(animals: list[Animal]) -> Variable:
    if partial := [one.name for one in animals if any(layer == "tissues" for layer, _ in one.incomplete)]:
        raise InputError(f"Part of the brain is missing in {', '.join(partial)}. Remove those rows, or --brain-volume.")
    return Variable("brain volume", np.array([one.runs[0].brain_mm3 for one in animals]))


def _shared_column(animals: list[Animal], notes: list[str]) -> str:
    if empty := [one.name for one in animals if not all(own and all(own.values()) for own in one.seen)]:
        raise InputError(f"No label has a value in {', '.join(empty)}. Check those results, or remove their rows.")
    offered = max((list(own) for one in animals for own in one.seen), key=len)
    column = next(name for name in offered if all(name in own for one in animals for own in one.seen))
    if column != offered[0]:
        lacking = ", ".join(one.name for one in animals if any(offered[0] not in own for own in one.seen))
        notes.append(f"There is no {offered[0]} for {lacking}, so {column} is used for all. Segment them again.")
    return column


def _labels(sample: StudySample, request: GroupRequest, measure: str) -> list[tuple[str, Label]]:
    files = sample.first.files
    layers = request.layers or ([AREAS] if measure == THICKNESS else files.layers)
    if measure == THICKNESS and set(layers) != {AREAS}:
        raise InputError(f"Thickness is measured only in the {AREAS}. Leave --layers out.")
    return [(layer, label) for layer in dict.fromkeys(layers) for label in files.table(sample.first.check_layer(layer))]


def _label_values(animals: list[Animal], column: str, keys: list[Key], in_percent: bool, notes: list[str]) -> Array:
    """(animals, outcomes, labels). `in_percent` is for a change."""
    values, gaps = [], []
    for one in animals:
        unusable = dict.fromkeys(one.incomplete, np.nan)
        usable = [own[column] | unusable for own in one.seen]
        seen = np.array([[own.get(key, np.nan) for key in keys] for own in usable])
        values.append(one.course.change(seen, in_percent) if one.course else seen)
        gaps += [f"{count} in {one.name}" for count in [np.isnan(seen).any(0).sum()] if count]
    if gaps:
        notes.append(f"Labels that are cut, partial or absent are left out: {', '.join(gaps)}. See the column n.")
    return np.array(values)


def _coverage_notes(maps: EffectMaps | None, place: str, whole: str, possible: int) -> list[str]:
    if not maps:
        return [f"There are no maps: no {place} is shown by all animals and differs between them."]
    if (share := maps.tested.sum() / possible) < 0.98:
        return [f"Only {share:.0%} of the {whole} is shown by all animals, and tested {place} by {place}."]
    return []


def _power_notes(model: Model, least: float) -> list[str]:
    count, terms = model.matrix.shape
    if least > ALPHA:
        return [
            f"Too few animals to find anything: with these {count}, no corrected p can be below {least:.2g}, however "
            "large the effect. The effects and their intervals still hold. Two groups need at least 4 animals each."
        ]
    if count - terms < FEW_DF:
        return [
            f"Too few animals to find any but a very large effect: {count} leave {count - terms} degrees of freedom. "
            "Finding nothing does not show that there is nothing."
        ]
    return []
