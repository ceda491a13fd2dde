"""`atlas ...`."""

import argparse

from . import atlas_making
from .console import Commands, add_command, print_table, progress_bar, say


def add_commands(commands: Commands) -> None:
    group = commands.add_parser("atlas", help="list, install, check, make and compare atlases")
    actions = group.add_subparsers(title="commands", metavar="COMMAND", required=True)
    listing = add_command(actions, "list", _list, "show the atlases that have a recipe")
    listing.add_argument("--sources", action="store_true", help="show their source files, to fill a mirror")
    add_command(actions, "install", _install, "download and assemble an atlas").add_argument("name", metavar="NAME")
    add_command(actions, "remove", _remove, "delete an installed atlas").add_argument("name", metavar="NAME")
    add_command(actions, "check", _check, "validate an atlas").add_argument("atlas", metavar="NAME|DIR")
    atlas_making.add_commands(actions)


def _list(arguments: argparse.Namespace) -> None:
    from ..core.atlas.store import installed_folder, is_installed
    from ..features.atlas_making.recipes import recipes

    rows: list[dict[str, object]] = []
    for version, recipe in recipes().items():
        if arguments.sources:
            rows += [{"atlas": version.name, **vars(one), "version": version.number} for one in recipe.sources.values()]
            continue
        rows.append(
            {
                "name": version.name,
                "species": recipe.fields.get("species", str),
                "installed": is_installed(version),
                "folder": str(installed_folder(version)) if is_installed(version) else None,
                "licence": recipe.fields.get("licence", str),
                "version": version.number,
            }
        )
    print_table(rows)


def _install(arguments: argparse.Namespace) -> None:
    from ..features.atlas_making.builtin import install, recipe_for

    recipe = recipe_for(arguments.name)
    say(recipe.notice)
    with progress_bar() as progress:
        folder = install(recipe, progress)
    say(f"The {recipe.version} atlas is installed in:")
    print(folder)


def _remove(arguments: argparse.Namespace) -> None:
    from ..features.atlas_making.builtin import remove

    say(f"The {arguments.name} atlas was {'removed' if remove(arguments.name) else 'not installed'}.")


def _check(arguments: argparse.Namespace) -> None:
    from ..errors import InputError
    from ..features.atlas_making.builtin import atlas_store

    store = atlas_store()
    if store.needs_install(arguments.atlas):
        raise InputError(
            f"The {arguments.atlas} atlas is not installed. Run `impec-brainseg atlas install {arguments.atlas}`."
        )
    atlas = store.load(arguments.atlas)
    say(f"{atlas.title} is valid: {', '.join(atlas.templates)}; {len(atlas.landmarks)} landmarks.")
    print_table(
        [{"layer": name, "labels": len(layer.table)} for name, layer in atlas.layers.items()], ("layer", "labels")
    )
