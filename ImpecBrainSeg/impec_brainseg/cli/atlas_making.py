"""`atlas create`, `atlas import`, `atlas add-labels` and `atlas compare`."""

import argparse
from pathlib import Path
from typing import Any

from .. import InputError
from .console import Commands, add_command, add_output, given, print_table, progress_bar, say


def _add_layers(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--layer", action="append", default=[], metavar="NAME=FILE[,TABLE]", help="a label map; repeat for more"
    )
    parser.add_argument(
        "--split", action="append", default=[], metavar="NAME", help="give this layer's right side its own indices"
    )
    parser.add_argument("--credit", action="append", default=[], metavar="TEXT", help="what to cite; repeat for more")
    parser.add_argument("--licence", default="", metavar="TEXT")


def add_commands(actions: Commands) -> None:
    create = add_command(actions, "create", _create, "make an atlas from a template and label maps")
    create.add_argument("folder", metavar="DIR")
    create.add_argument(
        "--template", action="append", required=True, metavar="FILE", help="repeat, with --contrast, for a second"
    )
    create.add_argument(
        "--contrast", action="append", metavar="NAME", help="default: as the file's name says, else T1w"
    )
    create.add_argument("--mask", metavar="FILE", help="of the brain; default: from the labels or the template")
    create.add_argument("--landmarks", metavar="FILE")
    create.add_argument("--atlas-name", "--name", dest="name", help="default: the folder's")
    create.add_argument("--species", default="")
    create.add_argument("--overwrite", action="store_true", help="replace an earlier atlas")
    _add_layers(create)

    bring = add_command(actions, "import", _import, "make an atlas from a BrainGlobe atlas's folder")
    bring.add_argument("folder", metavar="FOLDER")
    bring.add_argument("--list", action="store_true", help="only show its structures, levels and references")
    for flag, metavar, text in (
        ("level", "[NAME=]LEVEL[,BRANCH]", "a layer: 3, regions=3 or nuclei=finest,TH; default: structures=finest"),
        ("reference", "NAME", "which of its images is the template; default: the main one, `reference`"),
        ("contrast", "NAME", "what to call each; default: as its name says, else T1w"),
    ):
        bring.add_argument(
            f"--{flag}", dest=f"{flag}s", action="append", default=[], metavar=metavar, help=f"{text}; repeat for more"
        )
    bring.add_argument(
        "--voxel-size", type=float, metavar="MM", help="default: the finest with up to 20 million voxels"
    )
    bring.add_argument(
        "--sides", default="atlas", metavar="atlas|midline|none", help="as BrainGlobe gives them, by a plane, or none"
    )
    bring.add_argument("--atlas-name", "--name", dest="name", help="default: BrainGlobe's")
    bring.add_argument("--licence", default="", metavar="TEXT")
    add_output(bring, "DIR", "the new atlas", required=False)

    add = add_command(actions, "add-labels", _add_labels, "copy an atlas, with labels carried over from another brain")
    add.add_argument("atlas", metavar="NAME|DIR")
    by = add.add_mutually_exclusive_group(required=True)
    by.add_argument("--template", metavar="FILE", help="the other brain's image, to register on")
    by.add_argument("--shared", metavar="NAME=FILE[,TABLE]", help="or its version of one of the atlas's layers")
    by.add_argument("--aligned", action="store_true", help="or nothing: the labels lie in this atlas's space already")
    by.add_argument("--on-grid", action="store_true", help="or nothing: take the labels voxel for voxel")
    add.add_argument("--mask", metavar="FILE", help="the other brain's mask, which helps --shared")
    _add_layers(add)
    add_output(add, "DIR", "the new atlas")

    compare = add_command(actions, "compare", _compare, "measure how two label maps or results agree")
    compare.add_argument("first", metavar="FIRST")
    compare.add_argument("second", metavar="SECOND")
    compare.add_argument("--layer", help="default: all that two results share")


def _layers(arguments: argparse.Namespace) -> dict[str, Any]:
    return {"layers": arguments.layer, "credits": arguments.credit, **given(arguments, "split licence overwrite")}


def _create(arguments: argparse.Namespace) -> None:
    from ..api.atlas_making import make_atlas

    folder, keywords = Path(arguments.folder), given(arguments, "mask landmarks name species") | _layers(arguments)
    make_atlas(folder, templates=arguments.template, contrasts=arguments.contrast, tell=say, **keywords)
    print(folder.absolute())


def _import(arguments: argparse.Namespace) -> None:
    from ..api.brainglobe import brainglobe_contents, import_atlas

    if arguments.list == bool(arguments.output):
        raise InputError("Give either -o DIR for the new atlas, or --list to see what the folder holds.")
    if arguments.list:
        rows, lines = brainglobe_contents(arguments.folder)
        print_table(rows)
        say("\n".join(lines))
        return
    keywords = given(arguments, "folder output levels voxel_size references contrasts sides name licence overwrite")
    with progress_bar() as progress:
        made = import_atlas(progress=progress, **keywords)
    print(made["folder"])


def _add_labels(arguments: argparse.Namespace) -> None:
    from ..api.atlas_making import OtherBrain, add_labels

    folder, other = Path(arguments.output), OtherBrain(**given(arguments, "template shared aligned on_grid mask"))
    with progress_bar() as progress:
        add_labels(arguments.atlas, folder, other, progress=progress, **_layers(arguments))
    print(folder.absolute())


def _compare(arguments: argparse.Namespace) -> None:
    from ..api.atlas_making import compare_labels

    print_table(compare_labels(arguments.first, arguments.second, arguments.layer))
