"""`connectome` and `parcellate`."""

import argparse
from typing import TYPE_CHECKING

from .console import Commands, add_command, add_output, given, print_table, progress_bar, say
from .queries import add_query

if TYPE_CHECKING:
    from ..api.result import Result


def add_commands(commands: Commands) -> None:
    matrix = add_query(commands, "connectome", _connectome, "count the streamlines between each pair of labels")
    matrix.add_argument("tracts", metavar="TRACTS", help="a .tck or .trk file, in the scan's space")
    matrix.add_argument("--layer", default="areas", help="default: %(default)s")
    matrix.add_argument("--weights", metavar="FILE", help="a number for each streamline, as from tcksift2")

    split = add_command(commands, "parcellate", _parcellate, "split a label by its connections")
    split.add_argument("results", nargs="+", metavar="RESULT", help="one animal's result, or several")
    split.add_argument("--label", required=True, metavar="NAME", help="with its side")
    data = split.add_mutually_exclusive_group(required=True)
    data.add_argument("--tracts", nargs="+", action="extend", metavar="FILE", help="a .tck or .trk for each result")
    data.add_argument("--series", nargs="+", action="extend", metavar="FILE", help="a cleaned 4D image for each result")
    split.add_argument("--parts", type=int, metavar="N", help="default: by the measures")
    split.add_argument("--max-parts", type=int, default=8, metavar="N", help="the most to try; default: %(default)s")
    split.add_argument("--no-columns", dest="columns", action="store_false", help="let cortex be split by depth too")
    split.add_argument("--seed", type=int, default=0, metavar="N", help="of the clustering; default: %(default)s")
    add_output(split, "DIR", "for the maps and the picture; without it, the measures are only printed", required=False)

    for parser in (matrix, split):
        parser.add_argument(
            "--radius", type=float, metavar="MM", help="to search round each end; 0 for none; default: by brain size"
        )


def _connectome(result: "Result", arguments: argparse.Namespace) -> None:
    print_table(result.connectome(**given(arguments, "tracts layer radius weights")))


def _parcellate(arguments: argparse.Namespace) -> None:
    from ..api.parcellation import parcellate, parts_picture_in

    options = {name: value for name, value in vars(arguments).items() if name != "run"}
    with progress_bar() as progress:
        found = parcellate(**options, progress=progress)
    print_table(found["measures"])
    if found["parts"] > 1:
        say(f"{found['label']} is split into {found['parts']} parts.")
    say(f"Look at {parts_picture_in(arguments.output)}." if arguments.output else "Add -o DIR to write the label maps.")
