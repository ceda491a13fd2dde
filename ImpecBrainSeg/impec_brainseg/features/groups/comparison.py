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
from ...progress import Stages
from ..cortex.part import CORTEX_PART, CortexEntry
from .animals import Animal, StudySample, choose_measure, read_sample
from .confounds import check_confounds
from .design import Variable, read_design
from .doubts import caveat_columns, caveat_notes
from .effects import EffectMaps, label_effects, voxel_effects
from .independence import check_rows
from .measures import COUNTED, RATE, Key
from .model import Model, build_model, choose_variables, collinearity_notes
from .request import ALPHA, IMAGE, THICKNESS, GroupRequest

READING, LABELS, VOXELS, WRITING = "Reading the results", "Testing labels", "Testing voxels", "Writing"
STAGE_WEIGHTS = {READING: 3.0, LABELS: 1.0, VOXELS: 4.0, WRITING: 2.0}
FEW_DF = 6  # Below this, a difference must be over 2.5 deviations to be likely found, even in one label alone.


@dataclass(frozen=True, eq=False, kw_only=True)
class Comparison:
    """`column` names the measure, as the results' own tables do."""

    request: GroupRequest
    sample: StudySample
    model: Model
    column: str
    orders: Permutations
    smallest_p: float
    rows: list[dict[str, Any]]
    maps: EffectMaps | None
    notes: list[str]


def compare(path: Path, request: GroupRequest, store: Store, stage: Stages) -> Comparison:
    design = read_design(path)
    notes = check_rows(design)
    measure = choose_measure(design, request)
    images = design.find(request.image_column or IMAGE) if measure == IMAGE else None
    variables = choose_variables(design, request, images, notes)
    model = build_model(variables)
    with stage(READING) as advance:
        sample = read_sample(design, measure, images, request.voxelwise, store, advance)
    if request.brain_volume:
        model = build_model([*variables, _brain_volume(sample.animals)])
    if measure == THICKNESS:
        entries = (one.runs[0].entry(CORTEX_PART.key, CortexEntry) for one in sample.animals)
        notes += dict.fromkeys(note for entry in entries if entry for note in entry.warnings)
    with stage(LABELS):
        column = _shared_column(sample.animals, notes)
        of_making, is_confounded = check_confounds(sample.animals, model, column, request.allow_confounded)
        labels = _labels(sample, request, measure)
        keys = [(layer, label.index) for layer, label in labels]
        values = _label_values(sample.animals, column, keys, notes)
        orders = draw_permutations(model.matrix, request.permutations, request.seed, bool(np.isnan(values).any()))
        rows = label_effects(model, labels, values, column, orders)
        caveats = caveat_columns(sample.animals, keys, is_confounded)
        rows = [row | caveats[row["layer"], row["index"]] for row in rows]
    maps = None
    if sample.mask:
        with stage(VOXELS) as advance:
            per = [one.span.years if one.span and column == RATE else 1.0 for one in sample.animals]
            local = np.array([one.log_jacobian for one in sample.animals]) / np.array(per, np.float32)[:, None]
            maps = voxel_effects(model, sample.mask, local, orders, advance)
        notes += _voxel_notes(maps, sample.mask.filled_mm3)
    least = min(smallest_p(model.matrix, term, orders) for term in model.terms)
    of_inputs = [*of_making, *sample.notes, *caveat_notes(sample.animals, keys)]
    notes = [*_power_notes(model, least), *collinearity_notes(model), *of_inputs, *notes]
    return Comparison(
        request=request,
        sample=sample,
        model=model,
        column=column,
        orders=orders,
        smallest_p=least,
        rows=rows,
        maps=maps,
        notes=notes,
    )


def _brain_volume(animals: list[Animal]) -> Variable:
    if partial := [one.name for one in animals if any(layer == "tissues" for layer, _ in one.incomplete)]:
        raise InputError(f"Part of the brain is missing in {', '.join(partial)}. Remove those rows, or --brain-volume.")
    return Variable("brain volume", np.array([one.runs[0].brain_mm3 for one in animals]))


def _shared_column(animals: list[Animal], notes: list[str]) -> str:
    if empty := [one.name for one in animals if not one.values]:
        raise InputError(f"No label has a value in {', '.join(empty)}. Check those results, or remove their rows.")
    offered = max((list(one.values) for one in animals), key=len)
    column = next(name for name in offered if all(name in one.values for one in animals))
    if column != offered[0]:
        lacking = ", ".join(one.name for one in animals if offered[0] not in one.values)
        remedy = "Segment them again." if column == COUNTED else "It ignores how long each animal was followed."
        notes.append(f"There is no {offered[0]} for {lacking}, so {column} is used for all. {remedy}")
    return column


def _labels(sample: StudySample, request: GroupRequest, measure: str) -> list[tuple[str, Label]]:
    files = sample.first.files
    layers = request.layers or ([AREAS] if measure == THICKNESS else files.layers)
    if measure == THICKNESS and set(layers) != {AREAS}:
        raise InputError(f"Thickness is measured only in the {AREAS}. Leave --layers out.")
    return [(layer, label) for layer in dict.fromkeys(layers) for label in files.table(sample.first.check_layer(layer))]


def _label_values(animals: list[Animal], column: str, keys: list[Key], notes: list[str]) -> Array:
    usable = [one.values[column] | dict.fromkeys(one.incomplete, np.nan) for one in animals]
    values = np.array([[own.get(key, np.nan) for key in keys] for own in usable])
    if gaps := [f"{count} in {one.name}" for one, count in zip(animals, np.isnan(values).sum(1), strict=True) if count]:
        notes.append(f"Labels that are cut, partial or absent are left out: {', '.join(gaps)}. See the column n.")
    return values


def _voxel_notes(maps: EffectMaps | None, brain_mm3: float) -> list[str]:
    if not maps:
        return ["There are no maps: no voxel is shown by all animals and differs between them."]
    share = maps.tested.filled_mm3 / brain_mm3
    return (
        [f"Only {share:.0%} of the brain is shown by all animals, and tested voxel by voxel."] if share < 0.98 else []
    )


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
