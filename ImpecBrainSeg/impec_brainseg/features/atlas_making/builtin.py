"""The atlases that come with the product: installing one from its recipe."""

import sys
from collections.abc import Iterable
from dataclasses import replace
from pathlib import Path

from ...core.atlas.folder import atlas_files, longest_atlas_files, read_atlas
from ...core.atlas.model import Atlas
from ...core.atlas.store import HOME, Store, damaged, home, installed_folder, is_installed
from ...core.atlas.versions import AtlasVersion, is_true_copy
from ...errors import InputError
from ...io.places import check_length, check_writable, writing
from ...io.retrying import rename
from ...io.staging import staging
from ...numerics.threads import use_threads
from ...progress import Advance, Progress, Stages, silent
from .download import fetch
from .phantom import PHANTOM, phantom_atlas
from .recipes import Recipe, recipes

_DOWNLOADING, _ASSEMBLING = "Downloading the atlas", "Assembling the atlas"


def atlas_store() -> Store:
    seals = {version: recipe.seals for version, recipe in recipes().items()}
    return Store(seals, _install_with_notice, {PHANTOM: phantom_atlas})


def recipe_for(name: str) -> Recipe:
    store = atlas_store()
    if not (version := store.version_of(name)):
        raise InputError(f"There is no recipe called {name!r}. Choose one of {', '.join(store.names)}.")
    return recipes()[version]


def making_room(atlas: Atlas, names: Iterable[str]) -> tuple[Atlas, list[str]]:
    """Without what has these names and version 1 lacked, so that a name which was free stays free. With notes."""
    first = recipes().get(AtlasVersion(atlas.name, 1)) if atlas.version else None
    kept, wanted = first.seals if first else atlas.layers, set(map(str.lower, names))
    gone = [name for name in {**atlas.layers, **atlas.other_areas} if name.lower() in wanted and name not in kept]
    layers, others = (
        {name: layer for name, layer in group.items() if name not in gone}
        for group in (atlas.layers, atlas.other_areas)
    )
    notes = [f"Your layer replaces the {name} of {atlas.title}. To keep both, give it another name." for name in gone]
    return replace(atlas, layers=layers, other_areas=others), notes


def download_folder(name: str) -> Path:
    """All versions of an atlas share it."""
    return home() / "downloads" / name


def published_surface(name: str, version: int | None) -> bytes | None:
    """The GIFTI of a built-in atlas's left cortex, if its makers give one. It is among the atlas's downloads."""
    recipe = recipes().get(AtlasVersion(name, version or 0))
    if not recipe or not (source := recipe.sources.get("surface")):
        return None
    return fetch(source, download_folder(name), silent).read_bytes()


def _source_files(recipe: Recipe, advance: Advance) -> dict[str, Path]:
    """Verified local copies of a recipe's sources, by role."""
    total = sum(source.bytes for source in recipe.sources.values())
    files, done = {}, 0
    for role, source in recipe.sources.items():

        def advance_one(fraction: float, before: int = done, size: int = source.bytes) -> None:
            advance((before + fraction * size) / total)

        files[role] = fetch(source, download_folder(recipe.version.name), advance_one)
        done += source.bytes
    return files


def _install_with_notice(version: AtlasVersion, progress: Progress) -> None:
    print(recipes()[version].notice, file=sys.stderr)
    install(recipes()[version], progress)


def install(recipe: Recipe, progress: Progress = silent) -> Path:
    """Download and assemble an atlas, unless it is there. Its folder appears whole, by one rename."""
    folder = installed_folder(recipe.version)
    if is_installed(recipe.version):
        return folder
    _check_room(recipe)
    stage = Stages({_DOWNLOADING: 1, _ASSEMBLING: 1}, progress)
    with stage(_DOWNLOADING) as advance:
        files = _source_files(recipe, advance)
    with stage(_ASSEMBLING) as advance, use_threads(None):
        contents = atlas_files(recipe.assemble(files, advance))
        with writing(folder):
            folder.parent.mkdir(parents=True, exist_ok=True)
            with staging(folder.parent) as new:
                for file, data in contents.items():
                    (new / file).write_bytes(data)
                _check_seals(read_atlas(new), recipe)
                try:
                    rename(new, folder)
                except OSError as error:
                    if not is_installed(recipe.version):  # Otherwise another install got there first.
                        raise damaged(recipe.version, f"{folder} is in the way ({error.strerror}).") from error
    return folder


def _check_room(recipe: Recipe) -> None:
    layers = [*recipe.seals, *recipe.other_seals]
    try:
        check_writable(installed_folder(recipe.version).parent, longest_atlas_files(["T1w"], layers))
        check_length(download_folder(recipe.version.name), [source.file for source in recipe.sources.values()])
    except InputError as error:
        raise InputError(f"{error} {HOME} chooses the folder for atlases.") from error


def _check_seals(atlas: Atlas, recipe: Recipe) -> None:
    seals = {**recipe.seals, **recipe.other_seals}
    for name, layer in {**atlas.layers, **atlas.other_areas}.items():
        if not is_true_copy(layer.labels, atlas.grid, seals[name]):
            raise InputError(
                f"On this machine the {name} of {recipe.version} come out differently from that version's own, so it "
                f"was not installed. Please report this. Until then, copy {installed_folder(recipe.version).name} "
                f"from another machine into {installed_folder(recipe.version).parent}."
            )


def remove(name: str) -> bool:
    """Delete NAME@VERSION, or every version of NAME. Downloads go with the last. Returns whether there was any."""
    named = recipe_for(name).version
    versions = [version for version in recipes() if version.name == named.name]
    doomed = [named] if "@" in name else versions
    folders = [installed_folder(version) for version in doomed]
    if not any(is_installed(version) for version in versions if version not in doomed):
        folders.append(download_folder(named.name))
    found = [folder for folder in folders if folder.exists()]
    for folder in found:
        with writing(folder), staging(folder.parent) as bin_:
            rename(folder, bin_ / folder.name)
    return bool(found)
