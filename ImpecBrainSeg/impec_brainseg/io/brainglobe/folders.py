"""A BrainGlobe atlas's description, in the TIFF folders of releases 1 and 2 and the shared store of release 3."""

import csv
import io
import json
import math
import re
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path, PureWindowsPath
from typing import Any

from ...errors import InputError
from ...numerics.grid import Array
from ..files import parse_json, read_text
from .planes import AGAIN, tiff_planes, zarr_planes

METADATA, MANIFEST = "metadata.json", "manifest.json"
REFERENCE = "reference"
LEFT, RIGHT = 1, 2  # In the map of hemispheres.
Planes = Callable[[], Iterator[Array]]


@dataclass(frozen=True)
class Structure:
    """`path` has the ids from the hierarchy's root down to its own."""

    path: tuple[int, ...]
    name: str
    acronym: str
    color: str

    @property
    def id(self) -> int:
        return self.path[-1]


@dataclass(frozen=True, eq=False)
class BrainGlobeFolder:
    """The arrays' axes run to the back, down and to the left. Without `hemispheres`, the sides meet at mid-array."""

    name: str
    facts: Mapping[str, str]
    shape: tuple[int, ...]
    spacing_mm: tuple[float, ...]
    structures: tuple[Structure, ...]
    references: Mapping[str, Planes]
    annotation: Planes
    hemispheres: Planes | None


def read_brainglobe(folder: Path) -> BrainGlobeFolder:
    """Reads no voxels yet."""
    file = _description(folder)
    content = parse_json(read_text(file), str(file))
    try:
        return _described(content, file)
    except InputError:
        raise
    except (LookupError, TypeError, ValueError, AttributeError, csv.Error) as error:
        fault = f"lacks {error}" if isinstance(error, KeyError) else f"holds a wrong value ({error})"
        raise InputError(f"The description of the atlas in {file.parent} {fault}. {AGAIN}") from None


def _description(folder: Path) -> Path:
    if not folder.is_dir():
        remedy = "Unpack it, and give the folder." if folder.name.endswith((".gz", ".zip")) else "Check the path."
        raise InputError(f"{folder} is not a folder. {remedy}")
    for own in (folder / METADATA, folder / MANIFEST):
        if own.exists():
            return own
    patterns = (f"*/{METADATA}", *(f"{start}*/{MANIFEST}" for start in ("", "atlases/*/", "*/atlases/*/")))
    found = sorted({path for pattern in patterns for path in folder.glob(pattern)})
    if len(found) == 1:
        return found[0]
    if found:
        raise InputError(f"{folder} holds several atlases. Give one: {', '.join(str(one.parent) for one in found)}.")
    raise InputError(
        f"{folder} has neither {METADATA} nor {MANIFEST}, so it is no BrainGlobe atlas. Give one in ~/.brainglobe, or "
        "in brainglobe-atlasapi/atlases there."
    )


def _described(content: dict[str, Any], file: Path) -> BrainGlobeFolder:
    if content["orientation"] != "asr":
        raise InputError(
            f"{file} gives the orientation {content['orientation']!r}. BrainGlobe itself takes every atlas to be "
            "'asr', so its sides would be in doubt. Download its newest version."
        )
    shape = tuple(int(count) for count in content["shape"])
    spacing_mm = tuple(float(microns) / 1000 for microns in content["resolution"])
    if not len(shape) == len(spacing_mm) == 3 or not all(0 < one < math.inf for one in (*shape, *spacing_mm)):
        raise ValueError("shape and resolution need three numbers above 0")
    if not isinstance(content["symmetric"], bool):
        raise ValueError("symmetric must be true or false")
    name = f"{content['name']}_{spacing_mm[0] * 1000:g}um"
    if file.name == METADATA:
        structures, references, annotation, hemispheres = _in_folder(content, file.parent, shape)
    else:
        structures, references, annotation, hemispheres = _in_store(content, file, name, shape, spacing_mm)
    ids = {one.id for one in structures}
    if not structures or len(ids) < len(structures) or not all(0 <= one < 1 << 32 for one in ids):
        raise ValueError("each structure needs an id of its own, of up to 32 bits")
    # BrainGlobe's writer drops a structure without voxels, but leaves its id in any path that has it.
    structures = [replace(one, path=tuple(step for step in one.path if step in ids)) for one in structures]
    facts = {key: str(content.get(key) or "") for key in ("species", "citation", "atlas_link", "version")}
    facts["licence"] = str(content.get("license") or content.get("licence") or "")
    hemispheres_given = None if content["symmetric"] else hemispheres
    return BrainGlobeFolder(
        name, facts, shape, spacing_mm, tuple(structures), references, annotation, hemispheres_given
    )


_Contents = tuple[list[Structure], dict[str, Planes], Planes, Planes]


def _in_folder(content: dict[str, Any], folder: Path, shape: tuple[int, ...]) -> _Contents:
    def planes(name: str) -> Planes:
        return partial(tiff_planes, _within(folder, f"{name}.tiff"), shape)

    structures = [
        _structure(one["id"], one["structure_id_path"], one["name"], one["acronym"], bytes(one["rgb_triplet"]).hex())
        for one in json.loads(read_text(folder / "structures.json"))
    ]
    references = {name: planes(name) for name in (REFERENCE, *content.get("additional_references", ()))}
    return structures, references, planes("annotation"), planes("hemispheres")


def _in_store(
    content: dict[str, Any], file: Path, name: str, shape: tuple[int, ...], spacing_mm: tuple[float, ...]
) -> _Contents:
    store = file.parent.joinpath("..", "..", "..").resolve()

    def planes(part: dict[str, Any], image: str, member: str) -> Planes:
        path = _within(store, part["location"]) / f"{image}.ome.zarr"
        return partial(zarr_planes, path, shape, spacing_mm, f'BrainGlobeAtlas("{name}").{member}')

    table = _within(store, content["terminology"]["location"]) / "terminology.csv"
    if not table.exists():
        raise InputError(
            f"{file} needs {table}, which is missing. BrainGlobe keeps an atlas's parts in several folders: import it "
            "from where it was downloaded, or copy the whole brainglobe-atlasapi folder."
        )
    structures = [
        _structure(
            row["identifier"],
            re.findall(r"(?<!\w)\d+", row["root_identifier_path"]),
            row["name"],
            row["abbreviation"],
            row["color_hex_triplet"].lstrip("#"),
        )
        for row in csv.DictReader(io.StringIO(read_text(table)))
    ]
    labels = content["annotation_set"]
    references = {REFERENCE: planes(labels["template"], "template", "template")}
    for one in content.get("additional_references", ()):
        short = one["name"].removeprefix(f"{content['name']}-").removesuffix("-template")
        references[short] = planes(one, "template", f'additional_references["{one["name"]}"]')
    annotation = planes(labels, "annotations_compressed", "annotation")
    return structures, references, annotation, planes(labels, "hemispheres", "hemispheres")


def _within(folder: Path, location: str) -> Path:
    path = PureWindowsPath(location.lstrip("/"))
    if path.anchor or ".." in path.parts:
        raise ValueError(f"{location} leads out of its folder")
    return folder.joinpath(*path.parts)


def _structure(own: Any, path: list[Any], name: Any, acronym: Any, color: str) -> Structure:
    ids = (*(int(one) for one in path if int(one) != int(own)), int(own))
    name, acronym = (" ".join(str(text or "").split()) for text in (name, acronym))
    color = f"#{color.lower()}" if re.fullmatch("[0-9a-fA-F]{6}", color) else ""
    return Structure(ids, name or acronym or str(own), acronym or name or str(own), color)
