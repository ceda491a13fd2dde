"""`cohort` and `template`."""

import argparse
from pathlib import Path
from typing import TYPE_CHECKING

from ..core.options import Options
from ..errors import InputError
from .console import BAD_INPUT, FAILED_CHECK, OTHER_FAULT, Commands, add_command, add_output, progress_bar, say
from .contrasts import chosen_contrast
from .maps import add_convention
from .segmenting import add_options, options_of

if TYPE_CHECKING:
    from ..features.atlas_making.templates.animals import TemplateMember
    from ..features.cohort.summary import ScanStatus


MOST_NAMED = 8


def _add_workers(parser: argparse.ArgumentParser) -> None:
    where = parser.add_mutually_exclusive_group()
    where.add_argument("--jobs", type=int, default=1, metavar="N", help="scans at a time; they share the threads")
    where.add_argument("--scheduler", metavar="ADDRESS", help="a Dask scheduler whose workers see the same files")


def add_commands(commands: Commands) -> None:
    cohort = add_command(commands, "cohort", _cohort, "segment every scan of a study")
    cohort.add_argument(
        "input",
        metavar="INPUT",
        help="a BIDS dataset, a folder of scans, or a table: scan[, landmarks, lesion, subject]",
    )
    add_output(cohort, "DIR", "a BIDS derivatives dataset; a second run skips what is finished")
    cohort.add_argument(
        "--longitudinal", action="store_true", help="measure each animal's change over its BIDS sessions"
    )
    _add_workers(cohort)
    add_options(cohort)

    template = add_command(commands, "template", _template, "build an atlas from a group's scans")
    template.add_argument("scans", nargs="+", metavar="SCAN", help="one for each animal")
    add_output(template, "DIR", "the atlas folder; an interrupted run resumes")
    template.add_argument(
        "--contrast", choices=("T1w", "T2w"), help="the scans' weighting; default: as their names say, else T1w"
    )
    each = {"nargs": "+", "action": "append", "default": [], "metavar": ("NAME", "FILE")}
    template.add_argument("--also", help="a further contrast, and each animal's aligned scan of it", **each)  # type: ignore[arg-type]
    template.add_argument("--channel", help="a measure to average as it is, such as CT, myelin or FA", **each)  # type: ignore[arg-type]
    template.add_argument("--tensors", help="a name, and each animal's aligned diffusion tensors", **each)  # type: ignore[arg-type]
    add_convention(template)
    template.add_argument("--labels", help="a layer, and each animal's label map", **each)  # type: ignore[arg-type]
    template.add_argument(
        "--table", action="append", default=[], metavar="NAME=FILE", help="the names of a layer's labels"
    )
    template.add_argument("--masks", nargs="+", metavar="FILE", help="each animal's brain mask")
    template.add_argument(
        "--atlas", metavar="NAME|DIR", help="start from this atlas, which finds the brain in whole heads"
    )
    template.add_argument(
        "--start", type=int, default=1, metavar="N", help="or start from this animal; default: the first"
    )
    template.add_argument(
        "--sharp", type=int, metavar="N", help="the IMPEC way: move this one animal to the mean shape"
    )
    template.add_argument("--symmetric", action="store_true", help="average each animal with its mirror image")
    template.add_argument("--iterations", type=int, default=4, metavar="N", help="at most; default: %(default)s")
    template.add_argument("--threads", type=int, default=0, metavar="N")
    _add_workers(template)


def _cohort(arguments: argparse.Namespace) -> int:
    from ..features.atlas_making.builtin import load_atlas
    from ..features.cohort.bids import is_bids
    from ..features.cohort.cohort import Cohort, run_cohort
    from ..features.cohort.job import CRASHED, REFUSED
    from ..features.cohort.scans import read_study
    from ..features.cohort.summary import INDEX, UNUSED

    options = Options(**options_of(arguments))
    output = Path(arguments.output)
    if arguments.longitudinal and not is_bids(Path(arguments.input)):
        raise InputError("--longitudinal needs a BIDS dataset with sessions. For other scans, use `longitudinal`.")
    study = read_study(Path(arguments.input), options.contrast, output, options.series)
    for place, why in list(study.unused.items())[:MOST_NAMED]:
        say(f"warning: Passed over: {place}. {why}")
    if len(study.unused) > MOST_NAMED:
        say(f"warning: {len(study.unused) - MOST_NAMED} more were passed over; {output / UNUSED} lists all.")
    ended = list["ScanStatus"]()
    with progress_bar() as progress:
        atlas = load_atlas(arguments.atlas, progress=progress)

    def tell(status: "ScanStatus") -> None:
        ended.append(status)
        outcome = status.messages[0] if status.verdict == "error" else status.verdict
        say(f"[{len(ended)}/{len(study.entries)}] {status.entry.name}: {status.state}: {outcome}")

    cohort = Cohort(
        study=study,
        output=output,
        atlas=atlas,
        options=options,
        overwrite=arguments.overwrite,
        longitudinal=Path(arguments.input) if arguments.longitudinal else None,
    )
    run_cohort(cohort, tell, jobs=arguments.jobs, scheduler=arguments.scheduler)
    say(f"Look at {output / INDEX}.")
    outcomes = {outcome for status in ended for outcome in (status.state, status.verdict)}
    return next(
        (
            code
            for kind, code in ((CRASHED, OTHER_FAULT), (REFUSED, BAD_INPUT), ("fail", FAILED_CHECK))
            if kind in outcomes
        ),
        0,
    )


def _animals(arguments: argparse.Namespace) -> list["TemplateMember"]:
    from ..features.atlas_making.templates.animals import TemplateMember
    from ..features.atlas_making.templates.channels import Channel
    from ..io.names import is_alphanumeric

    count, alone = len(arguments.scans), arguments.sharp is not None
    if (
        count < 2
        or arguments.iterations < 1
        or not all(1 <= n <= count for n in (arguments.start, arguments.sharp if alone else 1))
    ):
        raise InputError(
            f"A template needs two scans or more, one iteration or more, and --start and --sharp from 1 to {count}."
        )
    for flag, groups in (
        ("--also", arguments.also),
        ("--channel", arguments.channel),
        ("--tensors", arguments.tensors),
        ("--labels", arguments.labels),
        ("--masks", [["x", *(arguments.masks or arguments.scans)]]),
    ):
        for name, *files in groups:
            only_sharp = alone and flag == "--labels" and len(files) == 1
            if not is_alphanumeric(name) or not (len(files) == count or only_sharp):
                first = "" if flag == "--masks" else "a name of letters and digits, then "
                raise InputError(f"{flag} needs {first}one file for each of the {count} scans.")
    channels = [("", *one) for one in arguments.channel] + [(arguments.convention, *one) for one in arguments.tensors]
    if len({name.lower() for _, name, *_ in channels}) < len(channels):
        raise InputError("Two of --channel and --tensors have the same name. Give each its own.")
    if any(name == "FA" for name, *_ in arguments.tensors):
        raise InputError("The name FA is kept for a map of anisotropy. Give --tensors another, such as DTI.")
    contrast = chosen_contrast(arguments.scans, arguments.contrast, [name for name, *_ in arguments.also])
    return [
        TemplateMember(
            {contrast: Path(scan).absolute()}
            | {name: Path(files[number]).absolute() for name, *files in arguments.also},
            {
                name: Path(files[number % len(files)]).absolute()
                for name, *files in arguments.labels
                if len(files) == count or number + 1 == arguments.sharp
            },
            Path(arguments.masks[number]).absolute() if arguments.masks else None,
            {name: Channel(Path(files[number]).absolute(), convention) for convention, name, *files in channels},
        )
        for number, scan in enumerate(arguments.scans)
    ]


def _template(arguments: argparse.Namespace) -> None:
    from ..features.atlas_making.builtin import load_atlas
    from ..features.atlas_making.templates.building import TemplatePlan, build_template
    from ..features.cohort.workers import threads_each, workers
    from ..io.tables.color_tables import read_color_table
    from ..numerics.threads import use_threads

    folder = Path(arguments.output)
    animals = _animals(arguments)
    tables = {name: Path(file) for name, _, file in (text.partition("=") for text in arguments.table)}
    if set(tables) - {name for name, *_ in arguments.labels}:
        raise InputError("--table needs NAME=FILE, with the name of a layer that --labels gives.")
    for path in tables.values():
        read_color_table(path)
    threads = threads_each(Options(threads=arguments.threads).threads, arguments.jobs, arguments.scheduler)
    start = load_atlas(arguments.atlas) if arguments.atlas else arguments.start - 1
    sharp = arguments.sharp and arguments.sharp - 1
    plan = TemplatePlan(
        animals=animals,
        tables=tables,
        name=folder.absolute().name,
        start=start,
        sharp=sharp,
        symmetric=arguments.symmetric,
        iterations=arguments.iterations,
        threads=threads,
    )
    with workers(arguments.jobs, arguments.scheduler) as mapper, use_threads(arguments.threads):
        build_template(plan, folder, arguments.overwrite, mapper, say)
    print(folder.absolute())
