"""Questions put to a saved result, whose answers are tables."""

import argparse
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING

from ..errors import InputError
from .console import Commands, add_command, add_output, print_table, say

if TYPE_CHECKING:
    from ..core.result.subject import Subject
    from ..features.images.stats import Series
    from ..io.images.image_file import ImageFile


def add_query(
    commands: Commands, name: str, answer: Callable[["Subject", argparse.Namespace], int | None], help: str
) -> argparse.ArgumentParser:
    def run(arguments: argparse.Namespace) -> int | None:
        from ..core.result.folder import read_result
        from ..core.result.subject import Subject
        from ..features.atlas_making.builtin import atlas_store
        from ..numerics.threads import use_threads

        files = read_result(Path(arguments.result))
        if files.run["quality"]["verdict"] == "fail":
            say(f"warning: {files.name} failed its quality check, so this answer is probably wrong. See its report.")
        subject = Subject(files, atlas_store(), arguments.atlas)
        with use_threads(None):
            code = answer(subject, arguments)
        for note in subject.notes:
            say(f"warning: {note}")
        return code

    parser = add_command(commands, name, run, help)
    parser.add_argument("result", metavar="RESULT", help="a result folder, or its *_run.json")
    parser.add_argument("--atlas", metavar="NAME|DIR", help="where the result's atlas is, if it has moved")
    return parser


def add_alignment(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--align", action="store_true", help="first register the image rigidly to the scan")
    parser.add_argument(
        "--picture", metavar="PNG", help="to check --align by; default: <image>_alignment.png in RESULT"
    )


def result_folder(arguments: argparse.Namespace) -> Path:
    place = Path(arguments.result)
    return place if place.is_dir() else place.parent


def opened_image(subject: "Subject", arguments: argparse.Namespace) -> "ImageFile":
    from ..io.images.opening import open_image, stem
    from ..io.places import check_new_file
    from ..io.staging import publish

    image = open_image(arguments.image)
    if not arguments.align:
        return image
    from ..features.images.align import aligned
    from ..features.images.alignment_picture import alignment_picture

    picture = Path(arguments.picture or result_folder(arguments) / f"{stem(Path(image.name))}_alignment.png")
    check_new_file(picture, not arguments.picture or getattr(arguments, "overwrite", False))
    image = aligned(subject, image)
    publish(picture.parent, {picture.name: alignment_picture(subject, image)})
    say(f"Check the alignment in {picture}.")
    return image


def add_commands(commands: Commands) -> None:
    where = add_query(commands, "where", _where, "say what lies at a point, or where a label lies")
    which = where.add_mutually_exclusive_group(required=True)
    which.add_argument("--point", nargs=3, type=float, metavar=("R", "A", "S"), help="in the scan, as Slicer shows it")
    which.add_argument("--label", metavar="NAME", help="an abbreviation or a full name")

    cover = add_query(commands, "involvement", _involvement, "measure what a lesion or an injection covers")
    cover.add_argument("mask", metavar="MASK", help="an image on any grid, or a .seg.nrrd")
    cover.add_argument("--segment", default="", metavar="NAME", help="one segment or value; default: all together")

    stats = add_query(commands, "stats", _stats, "summarise an image by label; for a 4D image, give time series")
    stats.add_argument("image", metavar="IMAGE")
    stats.add_argument("--layer", help="default: all layers, or for time series the areas")
    stats.add_argument("--correlation", metavar="TSV", help="write the series' correlation matrix, and a PNG beside it")
    stats.add_argument("--seed", metavar="NAME", help="write each voxel's correlation with this label to --output")
    stats.add_argument(
        "--fwhm", nargs="+", type=float, metavar="MM", help="correct for this blur: one true width, or one per axis"
    )
    stats.add_argument("--reference", metavar="LABEL", help="add ratios to this label; without a side, to both sides")
    stats.add_argument("--weighted", action="store_true", help="add means that weigh voxels by each label's share")
    add_alignment(stats)
    add_output(stats, "FILE", "the image that --seed writes", required=False)

    cortex = add_query(
        commands, "cortex", _cortex, "add thickness, columns, profiles, surfaces and flat maps to a result"
    )
    cortex.add_argument("--image", metavar="FILE", help="what the profiles and a flat map show; default: the scan")
    add_alignment(cortex)


def _where(subject: "Subject", arguments: argparse.Namespace) -> None:
    from ..features.queries.coordinates import describe_frames
    from ..features.queries.where import Locator

    locator = Locator(subject)
    rows = locator.at_point(arguments.point) if arguments.point else locator.of_label(arguments.label)
    print_table(rows)
    for row in rows[:1] if arguments.point else rows:
        lines = describe_frames(row) or ["It has no voxel in this scan."]
        say("\n  ".join(["The point" if arguments.point else row["abbreviation"], *lines]))


def _involvement(subject: "Subject", arguments: argparse.Namespace) -> None:
    from ..features.lesions.involvement import involvement
    from ..io.images.masks import read_mask

    print_table(involvement(subject, read_mask(arguments.mask, arguments.segment)))


def _stats(subject: "Subject", arguments: argparse.Namespace) -> None:
    from ..core.result.overlap import coverage_notes
    from ..features.images import stats
    from ..features.pet.uptake import Uptake, uptake_series, uptake_statistics
    from ..io.images.opening import open_image
    from ..io.images.output import ImageOutput
    from ..numerics.grid import Volume

    if bool(arguments.seed) != bool(arguments.output):
        raise InputError("--seed and --output go together. Tables go to standard output.")
    uptake = Uptake(arguments.fwhm, arguments.reference, arguments.weighted)
    if uptake and (arguments.seed or arguments.correlation):
        raise InputError("Correlations use plain means. Ask for them without --fwhm, --reference and --weighted.")
    output = arguments.output and ImageOutput(Path(arguments.output), arguments.overwrite)
    layer = arguments.layer and subject.check_layer(arguments.layer)
    image = opened_image(subject, arguments)
    for note in coverage_notes(subject, image):
        say(f"warning: {note}")
    if output:
        found = stats.seed_correlation(subject, image, arguments.seed)
        output.write(Volume(found.array, open_image(arguments.image).grid), arguments.image)
    if image.frame_count == 1 and not arguments.correlation:
        print_table(uptake_statistics(subject, image, uptake, layer or ""))
    elif arguments.correlation:
        series = stats.time_series(subject, image, layer or "areas")
        _write_correlations(series, Path(arguments.correlation), arguments.overwrite)
        print_table(series.rows())
    else:
        print_table(uptake_series(subject, image, uptake, layer or "areas"))


def _write_correlations(series: "Series", path: Path, overwrite: bool) -> None:
    from ..core.drawing import pictures, plots
    from ..io.staging import publish_new
    from ..io.tables import tsv

    rows = series.correlation_rows()
    files = {
        f"{path.stem}.png": pictures.encoded(plots.matrix_picture(series.correlations(), series.names)),
        path.name: tsv.format_table(rows, list(rows[0])).encode(),
    }
    publish_new(path.parent, files, overwrite)


def _cortex(subject: "Subject", arguments: argparse.Namespace) -> None:
    from ..core.result.folder import write_result
    from ..core.result.layout import THICKNESS_TABLE
    from ..features.cortex.report import with_cortex
    from ..io.places import check_writable

    check_writable(result_folder(arguments))
    files = with_cortex(subject, opened_image(subject, arguments) if arguments.image else None)
    write_result(files, result_folder(arguments), overwrite=True, grown_from=subject.files)
    for note in files.run["cortex"]["warnings"]:
        say(f"warning: {note}")
    print_table(files.rows(THICKNESS_TABLE))
