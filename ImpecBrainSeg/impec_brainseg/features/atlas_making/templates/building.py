"""An unbiased template of a group: register all, move to the mean shape, and repeat."""

import hashlib
import json
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from ....core.atlas.checksums import atlas_checksum
from ....core.atlas.folder import MANIFEST, check_atlas_output, longest_atlas_files, read_atlas, write_atlas
from ....core.atlas.model import Atlas, cut_to_brain
from ....errors import InputError
from ....io.files import check_readable, encode_json, parse_json, read_text, sha256
from ....io.images import nifti
from ....io.images.opening import open_image
from ....io.places import check_writable
from ....io.retrying import delete_folder
from ....io.staging import recover
from ....io.tables import tsv
from ....numerics.grid import Array, Volume, mean_scale, move
from ....numerics.sampling import sample
from ....numerics.threads import Mapper
from .animals import Carried, Carrying, Fitting, TemplateMember, carry_animal, fit_animal
from .belonging import check_belonging
from .channels import mean_channel
from .mean_shape import mean_shape, template_grid, to_midline
from .population import population_layer

STATE, _PROGRESS = ".template-state", "progress.json"
CONVERGENCE = "convergence.tsv"
SETTLED_VOXELS = 0.05
FINEST = 0.01  # Of the brain's size. The last grid is finer than the scans', or their labels would be rounded twice.
MARGIN = 0.3  # Of the brain's size: room for the head, which the search uses.


@dataclass(frozen=True, kw_only=True)
class TemplatePlan:
    """`start` and `sharp` are animals' numbers, from 0. `tables` name the layers' labels."""

    animals: Sequence[TemplateMember]
    tables: Mapping[str, Path]
    name: str
    start: int | Atlas = 0
    sharp: int | None = None
    symmetric: bool = False
    iterations: int = 4
    threads: int = 0


def build_template(
    plan: TemplatePlan,
    folder: Path,
    overwrite: bool,
    mapper: Mapper,
    tell: Callable[[str], None],
    warn: Callable[..., object],
) -> Atlas:
    """Each iteration's template is kept in the folder until the last is written, so that a run can resume."""
    first = plan.animals[0]
    layers = {name for animal in plan.animals for name in animal.layers}
    check_atlas_output(folder, overwrite, longest_atlas_files(first.scans, layers, first.channels, has_population=True))
    check_writable(folder / STATE, longest_atlas_files(first.scans, ()))
    key = _key(plan)
    for animal in plan.animals:
        for channel in animal.channels.values():
            channel.check(next(iter(animal.scans.values())))
    warn(*check_belonging(plan.animals))
    state = folder / STATE
    recover(state)
    history: list[dict[str, Any]] = []
    poses: list[Any]
    saved = parse_json(read_text(state / _PROGRESS), _PROGRESS) if (state / MANIFEST).exists() else {}
    if saved.get("key") == key and len(saved["history"]) < plan.iterations:
        reference = read_atlas(state)
        poses = [np.array(pose) for pose in saved["poses"]]
        history = saved["history"]
        tell(f"Resuming after iteration {len(history)}.")
    else:
        reference = _first_reference(plan)
        poses = [None] * len(plan.animals)
    spacing_mm = float(
        np.median([mean_scale(open_image(next(iter(one.scans.values()))).grid.matrix) for one in plan.animals])
    )
    final_mm = float(np.clip(FINEST * reference.size_mm, spacing_mm / 2, spacing_mm))
    while True:
        fits = _all(
            mapper,
            fit_animal,
            [Fitting(one, reference, pose, plan.threads) for one, pose in zip(plan.animals, poses, strict=True)],
        )
        points = reference.mask.filled_points(every=11)
        shape = mean_shape([mapping for mapping, _ in fits], points, plan.symmetric)
        moved_mm = float(np.sqrt(np.mean(np.sum((shape.to_scan(points) - points) ** 2, 0))))
        history.append(
            {
                "iteration": len(history) + 1,
                "shape_change_mm": moved_mm,
                "mean_match": float(np.mean([match for _, match in fits])),
            }
        )
        tell(
            "Iteration {iteration}: the shape moved {shape_change_mm:.3f} mm; mean match {mean_match:.3f}.".format(
                **history[-1]
            )
        )
        is_last = len(history) >= plan.iterations or (moved_mm < SETTLED_VOXELS * spacing_mm and len(history) > 1)
        grid = template_grid(
            shape.to_scan(points), final_mm if is_last else spacing_mm, MARGIN * reference.size_mm, plan.symmetric
        )
        tasks = [
            Carrying(
                animal=one,
                reference=reference,
                mapping=mapping,
                shape=shape,
                grid=grid,
                with_labels=is_last,
                threads=plan.threads,
            )
            for one, (mapping, _) in zip(plan.animals, fits, strict=True)
        ]
        carried = _all(mapper, carry_animal, [tasks[plan.sharp]] if is_last and plan.sharp is not None else tasks)
        before = sample(reference.mask, shape.grid_to_atlas(grid))
        reference = _averaged(plan, carried, Volume(before, grid), _moved(reference, shape.to_scan))
        if is_last:
            break
        poses = [mapping.atlas_to_scan @ np.linalg.inv(shape.atlas_to_scan) for mapping, _ in fits]
        progress = {"key": key, "history": history, "poses": np.array(poses).tolist()}
        write_atlas(reference, state, True, {_PROGRESS: encode_json(progress)})
    more = {CONVERGENCE: tsv.format_table(history, list(history[0])).encode()}
    for name, layer in reference.layers.items():
        if layer.population:
            more[f"seg-{name}_confidence.nii.gz"] = nifti.encode(
                layer.labels.with_array(layer.population.shares[0]), reference.grid
            )
    write_atlas(reference, folder, overwrite, more)
    delete_folder(state)
    return reference


def _all(mapper: Mapper, function: Callable[[Any], Any], tasks: Sequence[Any]) -> list[Any]:
    values = {}
    for number, value in mapper(function, tasks):
        if isinstance(value, BaseException):
            raise value
        values[number] = value
    return [values[number] for number in range(len(tasks))]


def _key(plan: TemplatePlan) -> str:
    paths = [path for one in plan.animals for path in (*one.scans.values(), *one.layers.values(), one.mask) if path]
    for path in paths:
        check_readable(path)
    start = atlas_checksum(plan.start) if isinstance(plan.start, Atlas) else plan.start
    return hashlib.sha256(
        json.dumps([*map(sha256, paths), *plan.animals[0].scans, start, plan.symmetric]).encode()
    ).hexdigest()


def _moved(atlas: Atlas, carry: Callable[[Array], Array]) -> Atlas:
    """Its points alone."""
    anterior, posterior = (
        None if one is None else carry(one) for one in (atlas.anterior_commissure, atlas.posterior_commissure)
    )
    landmarks = tuple(replace(one, position=carry(one.position)) for one in atlas.landmarks)
    return replace(atlas, landmarks=landmarks, anterior_commissure=anterior, posterior_commissure=posterior)


def _first_reference(plan: TemplatePlan) -> Atlas:
    if isinstance(plan.start, Atlas):
        reference = replace(plan.start, layers={}, channels={}, flat_map=None)
    else:
        animal = plan.animals[plan.start]
        mask, _ = cut_to_brain(animal.brain(), {})
        templates = {next(iter(animal.scans)): animal.scan()}
        reference = Atlas(name=plan.name, species="", licence="", credits=(), templates=templates, mask=mask, layers={})
    if not plan.symmetric:
        return reference
    matrix = to_midline(reference)
    templates = {contrast: one.moved(matrix) for contrast, one in reference.templates.items()}
    return _moved(
        replace(reference, templates=templates, mask=reference.mask.moved(matrix)), lambda point: move(matrix, point)
    )


def _averaged(plan: TemplatePlan, carried: Sequence[Carried], brain: Volume, reference: Atlas) -> Atlas:
    """`brain` is the reference's own, for animals that have neither a mask nor labels."""

    def mean(arrays: Sequence[Array]) -> Array:
        arrays = [*arrays, *(array[..., ::-1] for array in arrays if plan.symmetric)]
        return np.asarray(sum(map(np.nan_to_num, arrays)) / np.maximum(sum(map(np.isfinite, arrays)), 1), np.float32)

    templates = {
        contrast: brain.with_array(1000 * mean([one.images[contrast] for one in carried]))
        for contrast in carried[0].images
    }
    mask = mean([brain.array if one.brain is None else one.brain for one in carried]) > 0.5
    layers = {
        name: population_layer([one.labels[name] for one in carried], mask, brain.grid, plan.tables.get(name))
        for name in carried[0].labels
    }
    if not mask.any():
        raise InputError("The scans have no brain in common. Check them, and give masks or --atlas.")
    cut_mask, cut_layers = cut_to_brain(brain.with_array(mask), layers)
    channels = {
        name: mean_channel([one.channels[name] for one in carried], brain.grid, plan.symmetric)
        for name in carried[0].channels
    }
    reference = replace(reference, channels=channels)
    return replace(reference, name=plan.name, templates=templates, mask=cut_mask, layers=cut_layers, location="")
