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
    from ..api.atlases import atlas_rows, source_rows

    print_table(source_rows() if arguments.sources else atlas_rows())


def _install(arguments: argparse.Namespace) -> None:
    from ..api.atlases import install_atlas, licence_notice

    say(licence_notice(arguments.name))
    with progress_bar() as progress:
        title, folder = install_atlas(arguments.name, progress)
    say(f"The {title} atlas is installed in:")
    print(folder)


def _remove(arguments: argparse.Namespace) -> None:
    from ..api.atlases import remove_atlas

    say(f"The {arguments.name} atlas was {'removed' if remove_atlas(arguments.name) else 'not installed'}.")


def _check(arguments: argparse.Namespace) -> None:
    from ..api.atlases import checked_atlas

    atlas = checked_atlas(arguments.atlas)
    say(f"{atlas.title} is valid: {', '.join(atlas.templates)}; {len(atlas.landmarks)} landmarks.")
    print_table(
        [{"layer": name, "labels": len(layer.table)} for name, layer in atlas.layers.items()], ("layer", "labels")
    )
