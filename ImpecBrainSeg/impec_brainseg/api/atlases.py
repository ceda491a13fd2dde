"""Finding, installing and removing atlases."""

from pathlib import Path

from ..core.atlas.model import Atlas
from ..core.atlas.store import AtlasSource, installed_folder, is_installed
from ..core.options import DEFAULT_ATLAS
from ..errors import InputError
from ..features.atlas_making.builtin import atlas_store, install, recipe_for, remove
from ..features.atlas_making.recipes import recipes
from ..progress import Progress, silent


def load_atlas(atlas: AtlasSource = DEFAULT_ATLAS, *, progress: Progress | None = None) -> Atlas:
    """Read an atlas once, for many runs. The first use of a built-in version prints its licence, and installs it.

    Args:
        atlas: NAME, NAME@VERSION or a folder.
        progress: Called with a stage and the fraction done, during an install. It cancels by raising.
    """
    return atlas_store().load(atlas, progress or silent)


def atlas_names() -> list[str]:
    """The newest of each that is built in, the default first, and then their earlier versions."""
    store = atlas_store()
    earlier = [str(version) for version in store.seals if version != store.version_of(version.name)]
    return list(dict.fromkeys([DEFAULT_ATLAS, *store.names, *earlier]))


def is_built_in(name: str) -> bool:
    return atlas_store().version_of(name) is not None


def needs_install(name: str) -> bool:
    return atlas_store().needs_install(name)


def licence_notice(name: str) -> str:
    return recipe_for(name).notice


def install_atlas(name: str, progress: Progress) -> tuple[str, Path]:
    """Returns its NAME@VERSION and its folder. Show `licence_notice` first."""
    recipe = recipe_for(name)
    return str(recipe.version), install(recipe, progress)


def remove_atlas(name: str) -> bool:
    """Returns whether it was installed."""
    return remove(name)


def checked_atlas(name: str) -> Atlas:
    """As `load_atlas`, which checks all of it, but it installs nothing."""
    if needs_install(name):
        raise InputError(f"The {name} atlas is not installed. Run `impec-brainseg atlas install {name}`.")
    return load_atlas(name)


def atlas_rows() -> list[dict[str, object]]:
    return [
        {
            "name": version.name,
            "species": recipe.fields.get("species", str),
            "installed": is_installed(version),
            "folder": str(installed_folder(version)) if is_installed(version) else None,
            "licence": recipe.fields.get("licence", str),
            "version": version.number,
        }
        for version, recipe in recipes().items()
    ]


def source_rows() -> list[dict[str, object]]:
    """The files that the built-in atlases are assembled from."""
    return [
        {"atlas": version.name, **vars(source), "version": version.number}
        for version, recipe in recipes().items()
        for source in recipe.sources.values()
    ]
