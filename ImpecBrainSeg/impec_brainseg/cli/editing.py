"""`edit`."""

import argparse

from .console import Commands, add_command, say


def add_commands(commands: Commands) -> None:
    edit = add_command(commands, "edit", _edit, "replace a layer of a result with your corrected labels")
    edit.add_argument("result", metavar="RESULT", help="a result's folder, or its run.json; it is changed in place")
    edit.add_argument("labels", metavar="LABELS", help="a label map or a .seg.nrrd, on the scan's voxels")
    edit.add_argument("--layer", metavar="NAME", required=True, help="the layer that was corrected, such as areas")


def _edit(arguments: argparse.Namespace) -> None:
    from ..api.result import changed_in_place

    with changed_in_place(arguments.result) as result:
        count = result.edit(arguments.layer, arguments.labels)
    say(f"{count} voxels of the {arguments.layer} changed.")
