"""Questions put to a saved result, whose answers are files."""

import argparse
from pathlib import Path
from typing import TYPE_CHECKING

from ..errors import InputError
from .console import Commands, add_output
from .queries import add_alignment, add_query, opened_image

if TYPE_CHECKING:
    from ..core.result.subject import Subject
    from ..io.images.output import ImageOutput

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
    kinds = ("auto", "image", "labels", "tensor", "vector")
    parser.add_argument("--kind", choices=kinds, default="auto", help="how to interpolate; directions are also turned")
    add_convention(parser)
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
    parser.add_argument("--view", nargs="+", choices=views, default=views[:3], help="default: the first three")
    parser.add_argument("--layer", help="default: the areas")
    parser.add_argument("--side", choices=("both", "left", "right"), default="both")
    parser.add_argument("--column", metavar="NAME", help="paint by this column of the result's tables, or of --table")
    parser.add_argument("--table", metavar="FILE", help="with a row for each label, as `stats` and `group` give")
    parser.add_argument("--rows", nargs="+", default=[], metavar="COLUMN=VALUE", help="use only these of its rows")
    parser.add_argument("--range", nargs=2, type=float, metavar=("LOW", "HIGH"), help="of the colour bar")
    add_output(parser, "FILE", ".png or .svg")


def add_convention(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--convention", choices=("fsl", "mrtrix"), default="fsl", help="of directions' components; default: %(default)s"
    )


def _output(subject: "Subject", arguments: argparse.Namespace) -> "ImageOutput":
    from ..io.images.output import ImageOutput

    return ImageOutput(Path(arguments.output), arguments.overwrite, subject.files.encoder.description)


def _probability(subject: "Subject", arguments: argparse.Namespace) -> None:
    from ..features.queries.probability import all_probabilities, probability_on
    from ..io.tables.label_tables import format_labels

    output = _output(subject, arguments)
    if not arguments.all:
        volume = probability_on(subject, arguments.label, arguments.reference, arguments.threshold)
        output.write(volume, arguments.reference or subject.files.encoder.header)
    elif arguments.reference or arguments.threshold is not None:
        raise InputError("--threshold and --reference go with --label, not with --all.")
    else:
        table = format_labels(subject.files.table(subject.check_layer(arguments.layer)))
        output.write_nifti(all_probabilities(subject, arguments.layer), {".tsv": table})


def _warp(subject: "Subject", arguments: argparse.Namespace) -> None:
    from ..features.diffusion.warp import warp_any
    from ..features.images.warp import warp_points
    from ..io.images.opening import is_image, open_image
    from ..io.places import check_new_file
    from ..io.points.lists import read_points
    from ..io.points.output import encode_points
    from ..io.staging import publish_new

    source = Path(arguments.file)
    path = Path(arguments.output)
    if not is_image(source):
        check_new_file(path, arguments.overwrite)
        points = warp_points(subject, read_points(source), arguments.to)
        publish_new(path.parent, {path.name: encode_points(points, path.name)}, arguments.overwrite)
        return
    image = open_image(source)
    output = _output(subject, arguments)
    reference = open_image(arguments.reference) if arguments.reference else None
    warped = warp_any(subject, image, arguments.to, reference, kind=arguments.kind, convention=arguments.convention)
    output.write(
        warped, arguments.reference or (subject.files.encoder.header if arguments.to == "scan" else None), image.header
    )


def _jacobian(subject: "Subject", arguments: argparse.Namespace) -> None:
    from ..features.images.warp import jacobian_map

    _output(subject, arguments).write(jacobian_map(subject, arguments.relative))


def _myelin(subject: "Subject", arguments: argparse.Namespace) -> None:
    from ..features.images.myelin import myelin_map

    output = _output(subject, arguments)
    ratio = myelin_map(subject, opened_image(subject, arguments))
    output.write(ratio.padded_to(subject.files.grid), subject.files.encoder.header)


def _figure(subject: "Subject", arguments: argparse.Namespace) -> None:
    from ..api.result import Result

    Result(subject).figure(
        arguments.output,
        views=arguments.view,
        rows={name: value for name, _, value in (text.partition("=") for text in arguments.rows)},
        limits=arguments.range,
        **{name: getattr(arguments, name) for name in ("layer", "side", "table", "column", "overwrite")},
    )
