"""The atlas folder: atlas.json beside NIfTI volumes and TSV tables. Reading one checks all of it."""

from collections.abc import Iterable, Mapping
from functools import partial
from pathlib import Path, PureWindowsPath

import numpy as np

from ...errors import InputError
from ...io.files import check_format, encode_json, parse_json, read_text
from ...io.frames import flip_ras_lps
from ...io.images import nifti
from ...io.images.opening import open_image
from ...io.places import check_writable
from ...io.staging import publish, recover, wait_for_writers
from ...io.tables.label_tables import format_labels, parse_labels
from ...numerics.grid import Array, Grid, Volume
from ...numerics.threads import together
from .manifest import Fields, format_landmarks, format_point, parse_landmarks
from .model import FA, Atlas, Layer, Population, cut_to_brain
from .validation import check_atlas

FORMAT = 1
MANIFEST = "atlas.json"
_FLAT_MAP = "flat_map.nii.gz"
_TEMPLATE, _CHANNEL = "template_{}.nii.gz", "channel_{}.nii.gz"
_LABELS, _POPULATION = "seg-{}_dseg.nii.gz", "seg-{}_population-{}.nii.gz"


def read_manifest(folder: Path) -> Fields:
    wait_for_writers(folder)
    if not (folder / MANIFEST).is_file():
        raise InputError(f"{folder} has no {MANIFEST}, so it is not an atlas folder. Check the path.")
    place = str(folder / MANIFEST)
    content = parse_json(read_text(folder / MANIFEST), place)
    check_format(content, FORMAT, place)
    return Fields(content, place)


def _inside(folder: Path, name: str) -> Path:
    """Links are followed: DataLad and similar tools keep every file as one."""
    if PureWindowsPath(name).anchor or ".." in PureWindowsPath(name).parts:
        raise InputError(f"{folder / MANIFEST} names {name}, which is outside the atlas's folder. Copy it inside.")
    return folder / name


def read_atlas(folder: Path) -> Atlas:
    fields = read_manifest(folder)
    templates = fields.named("templates")
    layers, others = fields.named("layers", {}), fields.named("other_areas", {})
    if any(layers.content.get(name, content) != content for name, content in others.content.items()):
        raise fields.wrong("other_areas", "named apart from the layers, unless both give the same files")
    entries = {
        name: Fields(content, f"{group.place}, {name}")
        for group in (layers, others)
        for name, content in group.content.items()
    }
    images = {contrast: templates.get(contrast, str) for contrast in templates.content}
    label_maps = [fields.get("mask", str), *(entry.get("labels", str) for entry in entries.values())]

    def read(name: str) -> Volume:
        image = open_image(_inside(folder, name))
        if image.placement.sides_in_doubt:
            raise InputError(f"{folder / name} cannot tell left from right: {image.placement.sides_in_doubt}. Fix it.")
        return image.labels() if name in label_maps else image.volume()

    names = [*images.values(), *label_maps]
    *found, flat_map = together(
        *(partial(read, name) for name in names), partial(_read_flat_map, folder, fields.get("flat_map", str, ""))
    )
    volumes = dict(zip(names, found, strict=True))
    grid = volumes[names[0]].grid
    for name, volume in volumes.items():
        if not volume.grid.matches(grid):
            raise InputError(f"{folder / name} is not on the grid of {names[0]}. Resample it to that grid.")
    mask = Volume(volumes[label_maps[0]].array, grid)
    whole_layers = {}
    if not mask.array.any():
        raise InputError(f"{folder / label_maps[0]} is empty. Give a mask of the brain.")
    for (name, entry), file in zip(entries.items(), label_maps[1:], strict=True):
        if outside := np.count_nonzero((volumes[file].array > 0) & (mask.array == 0)):
            raise InputError(f"{folder / file} labels {outside} voxels outside the mask. Widen the mask or clear them.")
        table = _inside(folder, entry.get("table", str))
        labels = parse_labels(read_text(table), str(table))
        whole_layers[name] = Layer(mask.with_array(volumes[file].array), labels, _read_population(folder, entry, grid))
    brain, cut_layers = cut_to_brain(mask, whole_layers)
    atlas = Atlas(
        name=fields.get("name", str),
        species=fields.get("species", str, ""),
        licence=fields.get("licence", str, ""),
        credits=fields.texts("credits"),
        templates={contrast: Volume(volumes[file].array, grid) for contrast, file in images.items()},
        mask=brain,
        layers={name: cut_layers[name] for name in layers.content},
        landmarks=parse_landmarks(fields),
        anterior_commissure=fields.point("anterior_commissure"),
        posterior_commissure=fields.point("posterior_commissure"),
        score_sigma_mm=fields.length("score_sigma_mm"),
        synthetic=fields.get("synthetic", bool, False),
        flat_map=flat_map,
        location=str(folder.resolve()),
        channels=_read_channels(folder, fields.named("channels", {}), grid),
        other_areas={name: cut_layers[name] for name in others.content},
    )
    check_atlas(atlas, str(folder))
    return atlas


def _read_population(folder: Path, entry: Fields, grid: Grid) -> Population | None:
    if not entry.get("population_labels", str, ""):
        return None
    images = [open_image(_inside(folder, entry.get(f"population_{part}", str))) for part in ("labels", "shares")]
    labels, shares = (np.stack(list(image.frames())) for image in images)
    fits = labels.shape == shares.shape and all(image.grid.matches(grid) for image in images)
    if not (fits and labels.dtype.kind == "u" and ((shares >= 0) & (shares <= 1)).all()):
        raise entry.wrong("population_labels", "unsigned labels on the atlas's grid, beside as many shares from 0 to 1")
    return Population(labels, shares.astype(np.float32))


def _read_channels(folder: Path, entries: Fields, grid: Grid) -> dict[str, Volume]:
    channels = {}
    for name in entries.content:
        image = open_image(_inside(folder, entries.get(name, str)))
        if image.frame_count not in ((1,) if name == FA else (1, 6)) or not image.grid.matches(grid):
            raise entries.wrong(name, f"on the atlas's grid, with one volume, or six for tensors not named {FA}")
        frames = np.nan_to_num(np.stack(list(image.frames())))
        channels[name] = Volume(frames if len(frames) > 1 else frames[0], grid)
    return channels


def _read_flat_map(folder: Path, name: str) -> Array | None:
    if not name:
        return None
    ras = open_image(_inside(folder, name)).volume().array
    if len(ras) != 3:
        raise InputError(f"{folder / name} is not a flat map: it needs three slices, of R, A and S. Replace it.")
    return np.asarray(ras * flip_ras_lps(np.ones(3))[:, None, None])


def atlas_files(atlas: Atlas) -> dict[str, bytes]:
    """The folder's files by name, the manifest last."""
    templates = {contrast: _TEMPLATE.format(contrast) for contrast in atlas.templates}
    label_maps = {**atlas.layers, **atlas.other_areas}
    layers = {name: {"labels": _LABELS.format(name), "table": f"seg-{name}_dseg.tsv"} for name in label_maps}
    files = {templates[contrast]: nifti.encode(volume) for contrast, volume in atlas.templates.items()}
    files["mask.nii.gz"] = nifti.encode(atlas.mask, atlas.grid)
    for name, layer in label_maps.items():
        files[layers[name]["labels"]] = nifti.encode(layer.labels, atlas.grid)
        files[layers[name]["table"]] = format_labels(layer.table)
        for part, ranks in vars(layer.population).items() if layer.population else ():
            layers[name][f"population_{part}"] = file = _POPULATION.format(name, part)
            files[file] = nifti.encode(layer.labels.with_array(ranks), atlas.grid)
    if atlas.flat_map is not None:
        ras = np.ascontiguousarray(flip_ras_lps(atlas.flat_map.T).T, np.float32)
        files[_FLAT_MAP] = nifti.encode(Volume(ras, Grid(ras.shape, np.eye(4))))
    channels = {name: _CHANNEL.format(name) for name in atlas.channels}
    files |= {channels[name]: nifti.encode(volume) for name, volume in atlas.channels.items()}
    files[MANIFEST] = encode_json(
        {
            "format": FORMAT,
            "name": atlas.name,
            "species": atlas.species,
            "licence": atlas.licence,
            "credits": atlas.credits,
            "synthetic": atlas.synthetic,
            "templates": templates,
            **({"channels": channels} if channels else {}),
            "mask": "mask.nii.gz",
            "layers": {name: layers[name] for name in atlas.layers},
            **({"other_areas": {name: layers[name] for name in atlas.other_areas}} if atlas.other_areas else {}),
            "flat_map": _FLAT_MAP if _FLAT_MAP in files else None,
            "score_sigma_mm": atlas.score_sigma_mm,
            "anterior_commissure": format_point(atlas.anterior_commissure),
            "posterior_commissure": format_point(atlas.posterior_commissure),
            "landmarks": format_landmarks(atlas.landmarks),
        }
    )
    return files


def longest_atlas_files(
    contrasts: Iterable[str], layers: Iterable[str], channels: Iterable[str] = (), *, has_population: bool = False
) -> list[str]:
    """Of each kind of file in an atlas that is yet to be made, the longest name."""
    of_layer = _POPULATION.format("{}", "labels") if has_population else _LABELS
    return [
        _FLAT_MAP,
        *map(_TEMPLATE.format, contrasts),
        *map(of_layer.format, layers),
        *map(_CHANNEL.format, channels),
    ]


def check_atlas_output(folder: Path, overwrite: bool, names: Iterable[str] = ()) -> None:
    check_writable(folder, names)
    recover(folder)
    if (folder / MANIFEST).exists() and not overwrite:
        raise InputError(f"{folder} already holds an atlas. Add --overwrite to replace it, or choose another folder.")


def write_atlas(atlas: Atlas, folder: Path, overwrite: bool, more: Mapping[str, bytes] | None = None) -> None:
    """Checked first, and then whole or not at all."""
    check_atlas_output(folder, overwrite)
    check_atlas(atlas, f"The new atlas {atlas.name}")
    files = {**(more or {}), **atlas_files(atlas)}
    Fields(parse_json(files[MANIFEST].decode(), MANIFEST), "The new atlas").named("layers", {})

    def check() -> None:
        check_atlas_output(folder, overwrite)
        if not (folder / MANIFEST).exists() and (taken := [name for name in files if (folder / name).exists()]):
            raise InputError(f"{folder / taken[0]} is in the way. Choose an empty folder for the atlas.")

    publish(folder, files, check)
