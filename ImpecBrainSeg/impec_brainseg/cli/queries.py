"""Questions put to a saved result."""

import argparse
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING

from ..errors import InputError
from .console import Commands, add_command, add_output, say

if TYPE_CHECKING:
    from ..analysis.subject import Subject


def _add_query(
    commands: Commands, name: str, answer: Callable[["Subject", argparse.Namespace], None], help: str
) -> argparse.ArgumentParser:
    def run(arguments: argparse.Namespace) -> None:
        from ..analysis.subject import Subject
        from ..io.result_files import ResultFiles
        from ..numerics.threads import use_threads

        files = ResultFiles.read(Path(arguments.result))
        if files.run["quality"]["verdict"] == "fail":
            say(f"warning: {files.name} failed its quality check, so this answer is probably wrong. See its report.")
        with use_threads(None):
            answer(Subject(files, arguments.atlas), arguments)

    parser = add_command(commands, name, run, help)
    parser.add_argument("result", metavar="RESULT", help="a result folder, or its *_run.json")
    parser.add_argument("--atlas", metavar="NAME|DIR", help="where the result's atlas is, if it has moved")
    return parser


def add_commands(commands: Commands) -> None:
    parser = _add_query(commands, "probability", _probability, "write the probability map of a label, or of all")
    which = parser.add_mutually_exclusive_group(required=True)
    which.add_argument("--label", metavar="NAME", help="an area, region, structure or tissue")
    which.add_argument(
        "--all", action="store_true", help="a whole layer as one 4D file cropped to the brain, with a table"
    )
    parser.add_argument("--layer", default="areas", help="the layer for --all; default: %(default)s")
    parser.add_argument("--threshold", type=float, metavar="P", help="write a mask of the voxels that reach P")
    parser.add_argument("--reference", metavar="IMAGE", help="use this image's grid")
    add_output(parser, "FILE", ".nii.gz, .nii, .nrrd or .mha")


def _probability(subject: "Subject", arguments: argparse.Namespace) -> None:
    from ..analysis.probability import all_probabilities, probability_on
    from ..io.image_output import ImageOutput
    from ..io.label_tables import format_labels

    output = ImageOutput(Path(arguments.output), arguments.overwrite)
    if not arguments.all:
        volume = probability_on(subject, arguments.label, arguments.reference, arguments.threshold)
        output.write(volume, arguments.reference or subject.files.encoder.header, subject.files.encoder.description)
    elif arguments.reference or arguments.threshold is not None:
        raise InputError("--threshold and --reference go with --label, not with --all.")
    else:
        table = format_labels(subject.files.table(subject.check_layer(arguments.layer)))
        output.write_nifti(all_probabilities(subject, arguments.layer), {".tsv": table})
