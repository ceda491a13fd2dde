"""Making atlases and templates from a user's files. `tell` hears of what was guessed, and of a template's progress."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any

from ..core.atlas.folder import check_atlas_output, longest_atlas_files, write_atlas
from ..core.atlas.model import Atlas, Layer
from ..core.atlas.store import AtlasSource
from ..core.options import Options
from ..core.preparation.scans import read_scan
from ..core.registration.backends import fit_volume
from ..errors import InputError
from ..features.atlas_making.builtin import making_room
from ..features.atlas_making.compare import compare
from ..features.atlas_making.contrasts import chosen_contrast
from ..features.atlas_making.creation import (
    LayerFiles,
    create_atlas,
    read_layer,
    read_placed,
    side_notes,
    split_by_side,
)
from ..features.atlas_making.on_shared import Transfer, on_shared
from ..features.atlas_making.placing import placed_layer
from ..features.atlas_making.templates.building import TemplatePlan, build_template
from ..features.atlas_making.templates.inputs import TemplateInputs
from ..features.atlas_making.transfer import in_place, layer_on_grid, with_layers
from ..features.cohort.workers import threads_each, workers
from ..io.names import is_alphanumeric
from ..io.places import check_length
from ..io.tables.color_tables import read_color_table
from ..numerics.threads import use_threads
from ..progress import Advance, Progress
from .atlases import load_atlas
from .base import Place
from .messages import announce
from .rows import Rows

Tell = Callable[[str], None]


def make_atlas(
    folder: Path,
    *,
    templates: Sequence[str],
    contrasts: Sequence[str] | None,
    mask: str | None,
    landmarks: str | None,
    layers: Sequence[str],
    split: Sequence[str],
    name: str | None,
    species: str,
    licence: str,
    credits: Sequence[str],
    overwrite: bool,
    tell: Tell,
) -> None:
    """Each of `layers` is NAME=FILE[,TABLE]. Those that `split` names get their own indices on the right side."""
    contrasts = contrasts or [chosen_contrast(templates[:1], None, (), tell, announce)]
    files = list(map(LayerFiles.parse, layers))
    check_atlas_output(folder, overwrite, longest_atlas_files(contrasts, [one.name for one in files]))
    if len(set(contrasts)) != len(templates) or not all(map(is_alphanumeric, contrasts)):
        raise InputError("Give each --template its own --contrast, in letters and digits, such as T1w and T2w.")
    atlas, notes = create_atlas(
        facts={"name": name or folder.absolute().name, "species": species, "licence": licence},
        credits=credits,
        templates=dict(zip(contrasts, map(Path, templates), strict=False)),
        mask=Path(mask) if mask else None,
        landmarks=Path(landmarks) if landmarks else None,
        layers=files,
        split=split,
    )
    write_atlas(atlas, folder, overwrite)
    announce(*notes)


@dataclass(frozen=True, kw_only=True)
class OtherBrain:
    """How the brain that labels were drawn on is to be joined to the atlas. One of the first four is given."""

    template: str | None
    shared: str | None
    aligned: bool
    on_grid: bool
    mask: str | None


def add_labels(
    source: AtlasSource,
    folder: Path,
    other: OtherBrain,
    *,
    layers: Sequence[str],
    split: Sequence[str],
    licence: str,
    credits: Sequence[str],
    overwrite: bool,
    progress: Progress,
) -> None:
    """Copy an atlas, with layers carried over from another brain."""
    check_atlas_output(folder, overwrite)
    files = list(map(LayerFiles.parse, layers))
    read = {one.name: read_layer(one) for one in files}
    if not read or set(split) - set(read):
        raise InputError("Give the labels to carry with --layer NAME=FILE, and to --split only their names.")
    with use_threads(None):
        whole = load_atlas(source, progress=progress)
        atlas, replaced = making_room(whole, read)
        with_layers(atlas, folder.name, read)  # Refuses their names before the long work.
        has_population = any(layer.population for layer in atlas.layers.values())
        names = longest_atlas_files(atlas.templates, read, atlas.channels)
        check_length(folder, names + longest_atlas_files((), atlas.layers, has_population=has_population))
        if other.on_grid:
            carried = {one.name: layer_on_grid(atlas, one) for one in files}
        else:
            transfer, carried = _transfer(other, whole, read, partial(progress, "Registering")), {}
            announce(*transfer.notes)
            for one in files:
                carried[one.name], notes = placed_layer(atlas, read[one.name], one.labels.name, transfer)
                announce(*notes)
    carried |= {name: split_by_side(carried[name], atlas.mask) for name in split}
    announce(*replaced, *side_notes(carried, atlas.mask))
    atlas = replace(atlas, credits=(*atlas.credits, *credits), licence=f"{atlas.licence} {licence}".strip())
    write_atlas(with_layers(atlas, folder.absolute().name, carried), folder, overwrite)


def _transfer(other: OtherBrain, atlas: Atlas, layers: Mapping[str, Layer], advance: Advance) -> Transfer:
    if other.template:
        scan = read_scan(other.template)
        announce(*scan.notes)
        return Transfer(fit_volume(atlas, scan.volume, scan.file_name, advance=advance)[0])
    if other.aligned:
        return Transfer(in_place(atlas, layers))
    shared = LayerFiles.parse(other.shared or "")
    mask = read_placed(Path(other.mask)) if other.mask else None
    return on_shared(atlas, shared.name, read_layer(shared), shared.labels.name, mask, advance)


def compare_labels(first: Place, second: Place, layer: str | None) -> Rows:
    """How two label maps or results agree."""
    return Rows(compare(Path(first), Path(second), layer))


def make_template(
    folder: Path,
    inputs: Mapping[str, Any],
    *,
    tables: Sequence[str],
    atlas: AtlasSource | None,
    symmetric: bool,
    threads: int,
    jobs: int,
    scheduler: str | None,
    overwrite: bool,
    tell: Tell,
) -> None:
    """`inputs` are the fields of `TemplateInputs`, and each of `tables` is NAME=FILE."""
    given = TemplateInputs(**inputs)
    contrast = chosen_contrast(given.scans, given.contrast, [name for name, *_ in given.also], tell, announce)
    named = {name: Path(file) for name, _, file in (text.partition("=") for text in tables)}
    if set(named) - {name for name, *_ in given.labels}:
        raise InputError("--table needs NAME=FILE, with the name of a layer that --labels gives.")
    for path in named.values():
        read_color_table(path)
    plan = TemplatePlan(
        threads=threads_each(Options(threads=threads).threads, jobs, scheduler),
        animals=given.members(contrast),
        tables=named,
        name=folder.absolute().name,
        start=load_atlas(atlas) if atlas else given.start - 1,
        sharp=given.sharp and given.sharp - 1,
        symmetric=symmetric,
        iterations=given.iterations,
    )
    with workers(jobs, scheduler) as mapper, use_threads(threads):
        build_template(plan, folder, overwrite, mapper, tell, announce)
