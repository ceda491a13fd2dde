"""`edit`."""

import argparse
from pathlib import Path

from .console import Commands, add_command, say


def add_commands(commands: Commands) -> None:
    edit = add_command(commands, "edit", _edit, "replace a layer of a result with your corrected labels")
    edit.add_argument("result", metavar="RESULT", help="a result's folder, or its run.json; it is changed in place")
    edit.add_argument("labels", metavar="LABELS", help="a label map or a .seg.nrrd, on the scan's voxels")
    edit.add_argument("--layer", metavar="NAME", required=True, help="the layer that was corrected, such as areas")


def _edit(arguments: argparse.Namespace) -> None:
    from ..api.result import Result
    from ..core.result.folder import read_result, write_result
    from ..core.result.subject import Subject
    from ..features.atlas_making.builtin import atlas_store

    place = Path(arguments.result)
    before = read_result(place)
    subject = Subject(before, atlas_store())
    result = Result(subject)
    if count := result.edit(arguments.layer, arguments.labels):
        write_result(subject.files, place if place.is_dir() else place.parent, overwrite=True, grown_from=before)
    for note in result.warnings:
        say(f"warning: {note}")
    say(f"{count} voxels of the {arguments.layer} changed.")
