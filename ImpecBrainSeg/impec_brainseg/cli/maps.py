"""Questions put to a saved result, whose answers are files."""

import argparse
from pathlib import Path
from typing import TYPE_CHECKING

from .. import InputError
from .console import Commands, add_output, add_series, given, say
from .queries import add_alignment, add_query, image_of

if TYPE_CHECKING:
    from ..api.result import Result

_IMAGE = ".nii.gz, .nii, .nrrd or .mha"


def add_commands(commands: Commands) -> None:
    parser = add_query(commands, "probability", _probability, "write the probability map of a label, or of all")
    which = parser.add_mutually_exclusive_group(required=True)
    which.add_argument("--label", metavar="NAME", help="an area, region, structure or tissue")
    which.add_argument(
        "--all", action="store_true", help="a whole layer as one 4D file cropped to the brain, and a table"
    )
    parser.add_argument("--layer", default="areas", help="the layer for --all; default: %(default)s")
    parser.add_argument("--threshold", type=float, metavar="P", help="write a mask of the voxels that reach P")
    parser.add_argument("--reference", metavar="IMAGE", help="use this image's grid")
    add_output(parser, "FILE", _IMAGE)

    parser = add_query(commands, "warp", _warp, "carry an image, a label map or points to the atlas or back")
    parser.add_argument("file", metavar="FILE")
    parser.add_argument("--to", choices=("atlas", "scan"), required=True)
    parser.add_argument(
        "--reference", metavar="IMAGE", help="use this image's grid; default: the atlas's or the scan's"
    )
    parser.add_argument("--grid", choices=("mbm",), help="use the grid of Marmoset Brain Mapping v3's own files")
    parser.add_argument("--voxel-size", type=float, metavar="MM", help="of the output; a series gets far smaller")
    kinds = ("auto", "image", "labels", "tensor", "vector")
    parser.add_argument("--kind", choices=kinds, default="auto", help="how to interpolate; directions are also turned")
    add_convention(parser)
    add_series(parser)
    add_output(parser, "FILE", f"{_IMAGE}; for points .mrk.json, .fcsv, .csv or .tsv")

    parser = add_query(commands, "jacobian", _jacobian, "write the local volume of the animal against the atlas's")
    parser.add_argument("--relative", action="store_true", help="leave out the brain's overall size")
    add_output(parser, "FILE", _IMAGE)

    parser = add_query(commands, "myelin", _myelin, "write the T1w/T2w ratio")
    parser.add_argument("image", metavar="IMAGE", help="a scan of the other weighting")
    add_alignment(parser)
    add_output(parser, "FILE", _IMAGE)

    parser = add_query(commands, "figure", _figure, "draw a figure for publication")
    views = ("lateral", "medial", "dorsal", "ventral", "flat", "axial", "coronal", "sagittal")
    parser.add_argument(
        "--view", nargs="+", choices=views, help="default: the first three; with an overlay, coronal too"
    )
    parser.add_argument("--layer", help="default: the areas")
    parser.add_argument("--side", choices=("both", "left", "right"), default="both")
    parser.add_argument("--column", metavar="NAME", help="paint by this column of the result's tables, or of --table")
    parser.add_argument("--table", metavar="FILE", help="with a row for each label, as `stats` and `group` give")
    parser.add_argument("--rows", nargs="+", default=[], metavar="COLUMN=VALUE", help="use only these of its rows")
    parser.add_argument("--range", nargs=2, type=float, metavar=("LOW", "HIGH"), help="of the colour bar")
    parser.add_argument(
        "--overlay", metavar="IMAGE", help="a mask, an image or a map to lay over; `lesion` is the result's own"
    )
    parser.add_argument("--space", choices=("auto", "scan", "atlas"), default="auto", help="where the overlay lies")
    parser.add_argument(
        "--threshold", type=float, metavar="VALUE", help="show only values of this size, of either sign"
    )
    parser.add_argument("--p-values", metavar="IMAGE|COLUMN", help="show only where these are at most --alpha")
    parser.add_argument("--alpha", type=float, default=0.05, metavar="P", help="default: %(default)s")
    parser.add_argument(
        "--slices", nargs="+", type=float, metavar="MM", help="stereotaxic places; AP unless --view says"
    )
    parser.add_argument("--names", nargs="*", metavar="LABEL", help="name these labels; with none, all that have room")
    add_output(parser, "FILE", ".png or .svg")


def add_convention(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--convention",
        choices=("fsl", "mrtrix", "ants"),
        default="fsl",
        help="of directions' components; default: %(default)s",
    )


def _probability(result: "Result", arguments: argparse.Namespace) -> None:
    from ..api.queries import image_output, write_probabilities, write_probability

    output = image_output(result, arguments.output, arguments.overwrite)
    if not arguments.all:
        write_probability(result, output, arguments.label, arguments.reference, arguments.threshold)
    elif arguments.reference or arguments.threshold is not None:
        raise InputError("--threshold and --reference go with --label, not with --all.")
    else:
        write_probabilities(result, output, arguments.layer)


def _warp(result: "Result", arguments: argparse.Namespace) -> None:
    from ..api.warping import write_warped

    keywords = given(arguments, "overwrite to reference kind convention series grid voxel_size")
    write_warped(result, Path(arguments.file), Path(arguments.output), tell=say, **keywords)


def _jacobian(result: "Result", arguments: argparse.Namespace) -> None:
    from ..api.queries import image_output
    from ..api.warping import write_jacobian

    write_jacobian(result, image_output(result, arguments.output, arguments.overwrite), arguments.relative)


def _myelin(result: "Result", arguments: argparse.Namespace) -> None:
    from ..api.images import write_myelin
    from ..api.queries import image_output

    output = image_output(result, arguments.output, arguments.overwrite)
    write_myelin(result, output, image_of(result, arguments))


def _figure(result: "Result", arguments: argparse.Namespace) -> None:
    result.figure(
        arguments.output,
        names=arguments.names or arguments.names is not None,
        rows={name: value for name, _, value in (text.partition("=") for text in arguments.rows)},
        limits=arguments.range,
        **given(arguments, "layer side table column overwrite overlay space threshold p_values alpha slices"),
        **{"views": arguments.view} if arguments.view else {},
    )
