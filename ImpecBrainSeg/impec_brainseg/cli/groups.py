"""`group`."""

import argparse

from ..api.options import group_choices
from .console import Commands, add_command, add_output, print_table, progress_bar, say


def add_commands(commands: Commands) -> None:
    measures, over_time, change_as, permutations = group_choices()
    parser = add_command(
        commands, "group", _group, "compare animals by a linear model, label by label and voxel by voxel"
    )
    parser.add_argument(
        "design", metavar="DESIGN", help="a cohort's folder, or a table: result, and columns such as group, age and sex"
    )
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
    parser.add_argument(
        "--interaction",
        dest="interactions",
        nargs="+",
        action="extend",
        default=[],
        metavar="COLUMN",
        help="test whether the effect depends on these",
    )
    parser.add_argument("--time", metavar="COLUMN", help="says when, in a table with a row for each visit")
    parser.add_argument("--visit", metavar="NAME", help="compare a cohort at this session alone")
    parser.add_argument(
        "--over-time",
        choices=over_time,
        help="first to last visit (default), a line through all, or each against the first",
    )
    parser.add_argument(
        "--change-as", choices=change_as, help="default: a yearly rate only for spans of a year or more"
    )
    parser.add_argument(
        "--smooth", type=float, metavar="MM", help="the FWHM for thickness by vertex; default: 1.5 in a marmoset"
    )
    parser.add_argument("--brain-volume", action="store_true", help="add the brain's volume as a covariate")
    parser.add_argument("--measure", choices=measures, help="default: volume, or change for folders of `longitudinal`")
    parser.add_argument("--image-column", metavar="COLUMN", help="test the means of the images that this column lists")
    parser.add_argument("--layers", nargs="+", action="extend", metavar="LAYER", help="default: all")
    parser.add_argument("--permutations", type=int, default=permutations, metavar="N", help="default: %(default)s")
    parser.add_argument("--seed", type=int, default=0, metavar="N", help="of the permutations; default: %(default)s")
    parser.add_argument("--no-voxelwise", dest="voxelwise", action="store_false", help="test only the labels")
    parser.add_argument(
        "--allow-confounded", action="store_true", help="go on although the way of making goes with the effect"
    )


def _group(arguments: argparse.Namespace) -> None:
    from ..api.groups import group, group_report

    keywords = {name: value for name, value in vars(arguments).items() if name != "run"}
    with progress_bar() as progress:
        found = group(**keywords, progress=progress)
    say("\n".join([*found["summary"], f"Look at {group_report(arguments.output)}."]))
    print_table(found["effects"])
