"""`atlas create`, `atlas add-labels` and `atlas compare`."""

import argparse
from pathlib import Path

from ..errors import InputError
from .console import Commands, add_command, add_output, print_table, progress_bar, say
from .contrasts import chosen_contrast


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


def _create(arguments: argparse.Namespace) -> None:
    from ..core.atlas.folder import check_atlas_output, write_atlas
    from ..features.atlas_making.creation import LayerFiles, create_atlas
    from ..io.names import is_alphanumeric

    folder = Path(arguments.folder)
    contrasts = arguments.contrast or [chosen_contrast(arguments.template[:1], None)]
    check_atlas_output(folder, arguments.overwrite)
    if len(set(contrasts)) != len(arguments.template) or not all(map(is_alphanumeric, contrasts)):
        raise InputError("Give each --template its own --contrast, in letters and digits, such as T1w and T2w.")
    facts = {
        "name": arguments.name or folder.absolute().name,
        "species": arguments.species,
        "licence": arguments.licence,
    }
    mask, landmarks = (one and Path(one) for one in (arguments.mask, arguments.landmarks))
    templates = dict(zip(contrasts, map(Path, arguments.template), strict=False))
    layers = list(map(LayerFiles.parse, arguments.layer))
    atlas, notes = create_atlas(
        facts=facts,
        credits=arguments.credit,
        templates=templates,
        mask=mask,
        landmarks=landmarks,
        layers=layers,
        split=arguments.split,
    )
    write_atlas(atlas, folder, arguments.overwrite)
    for note in notes:
        say(f"warning: {note}")
    print(folder.absolute())


def _add_labels(arguments: argparse.Namespace) -> None:
    from dataclasses import replace

    from ..core.atlas.folder import check_atlas_output, write_atlas
    from ..core.preparation.scans import read_scan
    from ..core.registration.backends import fit_volume
    from ..features.atlas_making import transfer
    from ..features.atlas_making.builtin import load_atlas
    from ..features.atlas_making.creation import LayerFiles, read_layer, read_placed, split_by_side
    from ..numerics.threads import use_threads

    folder = Path(arguments.output)
    check_atlas_output(folder, arguments.overwrite)
    layers = {files.name: read_layer(files) for files in map(LayerFiles.parse, arguments.layer)}
    if not layers or set(arguments.split) - set(layers):
        raise InputError("Give the labels to carry with --layer NAME=FILE, and to --split only their names.")
    with progress_bar() as progress, use_threads(None):
        atlas = load_atlas(arguments.atlas, progress=progress)
        transfer.with_layers(atlas, folder.name, layers)

        def advance(done: float) -> None:
            progress("Registering", done)

        if arguments.on_grid:
            carried = {one.name: transfer.layer_on_grid(atlas, one) for one in map(LayerFiles.parse, arguments.layer)}
        else:
            if arguments.aligned:
                mapping = transfer.in_place(atlas, layers)
            elif arguments.template:
                scan = read_scan(arguments.template)
                mapping, _ = fit_volume(atlas, scan.volume, scan.file_name, advance=advance)
            else:
                shared = LayerFiles.parse(arguments.shared)
                mask = arguments.mask and read_placed(Path(arguments.mask))
                mapping = transfer.by_labels(atlas, shared.name, read_layer(shared), mask, advance)
            carried = {name: transfer.carried_layer(atlas, layer, mapping) for name, layer in layers.items()}
    carried |= {name: split_by_side(carried[name], atlas.mask) for name in arguments.split}
    atlas = replace(
        atlas, credits=(*atlas.credits, *arguments.credit), licence=f"{atlas.licence} {arguments.licence}".strip()
    )
    write_atlas(transfer.with_layers(atlas, folder.absolute().name, carried), folder, arguments.overwrite)
    print(folder.absolute())


def _compare(arguments: argparse.Namespace) -> None:
    from ..features.atlas_making.compare import compare

    print_table(compare(Path(arguments.first), Path(arguments.second), arguments.layer))
