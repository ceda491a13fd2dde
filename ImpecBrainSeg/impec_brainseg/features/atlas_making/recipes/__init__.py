"""Recipes: for each version of an atlas, a JSON file of sources and facts, and the module that assembles it.

A released recipe's labels never change. To improve an atlas, add a file with the next `version`.
"""

import functools
import importlib
import json
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from ....core.atlas.manifest import Fields, parse_landmarks
from ....core.atlas.model import Atlas, Layer, cut_to_brain
from ....core.atlas.versions import AtlasVersion, Seals
from ....numerics.grid import Volume
from ....progress import Advance
from ..download import Source

_FOLDER = Path(__file__).parent


@dataclass(frozen=True)
class Recipe:
    fields: Fields

    @property
    def version(self) -> AtlasVersion:
        return AtlasVersion(self.fields.get("name", str), self.fields.content["version"])

    def _seals(self, key: str) -> Seals:
        return {name: list(map(int, text.split())) for name, text in self.fields.get(key, dict, {}).items()}

    @property
    def seals(self) -> Seals:
        return self._seals("seals")

    @property
    def other_seals(self) -> Seals:
        """Of the other atlases' areas."""
        return self._seals("other_seals")

    @property
    def sources(self) -> dict[str, Source]:
        """By the role that each file has in the assembly."""
        entries = self.fields.get("sources", dict).items()
        return {role: Source(one["file"], one["bytes"], one["sha256"], one["url"]) for role, one in entries}

    @property
    def notice(self) -> str:
        """What a user is shown before anything is downloaded."""
        megabytes = sum(source.bytes for source in self.sources.values()) / 1e6
        credits = "".join(f"\n- {credit}" for credit in self.fields.texts("credits"))
        if more := self.fields.get("also_downloaded", str, ""):
            credits += f"\nAlso downloaded: {more}."
        return (
            f"The {self.version.name} atlas, version {self.version.number}, is assembled from {megabytes:.0f} MB of "
            f"public data.\nLicence: {self.fields.get('licence', str)}\nCite:{credits}"
        )

    def assemble(self, files: Mapping[str, Path], advance: Advance) -> Atlas:
        module = importlib.import_module(f"{__name__}.{self.fields.get('module', str)}")
        atlas: Atlas = module.assemble(self.fields, files, advance)
        return atlas


@functools.cache
def recipes() -> dict[AtlasVersion, Recipe]:
    """`extends` lists the files whose fields and sources a recipe adds to. A source that is null is dropped."""
    contents = {path.stem: json.loads(path.read_bytes()) for path in _FOLDER.glob("*.json")}
    found = []
    for stem, content in contents.items():
        whole: dict[str, Any] = {"sources": {}}
        for part in (*map(contents.__getitem__, content.get("extends", ())), content):
            whole |= part | {"sources": whole["sources"] | part["sources"]}
        whole["sources"] = {role: source for role, source in whole["sources"].items() if source}
        found.append(Recipe(Fields(whole, f"{stem}.json")))
    return {recipe.version: recipe for recipe in sorted(found, key=lambda recipe: recipe.version)}


def marmoset_facts() -> Fields:
    """The usual landmarks, and a sample head."""
    return recipes()[AtlasVersion("marmoset", 1)].fields


def atlas_from(recipe: Fields, templates: Mapping[str, Volume], brain: Volume, layers: Mapping[str, Layer]) -> Atlas:
    """Volumes on one grid, with the recipe's facts."""
    mask, cut_layers = cut_to_brain(brain, layers)
    return Atlas(
        name=recipe.get("name", str),
        species=recipe.get("species", str),
        licence=recipe.get("licence", str),
        credits=recipe.texts("credits"),
        templates=templates,
        mask=mask,
        layers=cut_layers,
        landmarks=parse_landmarks(recipe),
        anterior_commissure=recipe.point("anterior_commissure"),
        posterior_commissure=recipe.point("posterior_commissure"),
        score_sigma_mm=recipe.length("score_sigma_mm"),
    )
