"""`group`."""

import argparse
from dataclasses import fields
from pathlib import Path

from ..features.groups.request import MEASURES, PERMUTATIONS, GroupRequest
from .console import Commands, add_command, add_output, print_table, progress_bar, say


def add_commands(commands: Commands) -> None:
    parser = add_command(
        commands, "group", _group, "compare animals by a linear model, label by label and voxel by voxel"
    )
    parser.add_argument("design", metavar="DESIGN", help="a table: result, and columns such as group, age and sex")
    add_output(parser, "DIR", "for the effects, the maps and the report")
    parser.add_argument("--effect", metavar="COLUMN", help="what to test; default: group, else the first variable")
    parser.add_argument(
        "--covariates",
        nargs="*",
        action="extend",
        metavar="COLUMN",
        help="default: all other variables; give no names for none",
    )
    parser.add_argument(
        "--categorical",
        nargs="+",
        action="extend",
        default=[],
        metavar="COLUMN",
        help="columns whose numbers name groups",
    )
    parser.add_argument("--reference", metavar="LEVEL", help="default: a level such as control, else the first by name")
    parser.add_argument("--brain-volume", action="store_true", help="add the brain's volume as a covariate")
    parser.add_argument("--measure", choices=MEASURES, help="default: volume, or change for folders of `longitudinal`")
    parser.add_argument("--image-column", metavar="COLUMN", help="test the means of the images that this column lists")
    parser.add_argument("--layers", nargs="+", action="extend", metavar="LAYER", help="default: all")
    parser.add_argument("--permutations", type=int, default=PERMUTATIONS, metavar="N", help="default: %(default)s")
    parser.add_argument("--seed", type=int, default=0, metavar="N", help="of the permutations; default: %(default)s")
    parser.add_argument("--no-voxelwise", dest="voxelwise", action="store_false", help="test only the labels")


def _group(arguments: argparse.Namespace) -> None:
    from ..api.groups import group
    from ..features.groups.output import REPORT

    options = {field.name: getattr(arguments, field.name) for field in fields(GroupRequest)}
    with progress_bar() as progress:
        found = group(arguments.design, arguments.output, overwrite=arguments.overwrite, progress=progress, **options)
    for line in (*found["summary"], *(f"warning: {note}" for note in found["warnings"])):
        say(line)
    say(f"Look at {Path(arguments.output) / REPORT}.")
    print_table(found["effects"])
