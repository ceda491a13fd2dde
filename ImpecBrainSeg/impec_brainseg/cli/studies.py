"""`cohort` and `template`."""

import argparse
from pathlib import Path
from typing import Any

from .console import BAD_INPUT, FAILED_CHECK, OTHER_FAULT, Commands, add_command, add_output, given, progress_bar, say
from .maps import add_convention
from .segmenting import add_options, options_of


def _add_workers(parser: argparse.ArgumentParser) -> None:
    where = parser.add_mutually_exclusive_group()
    where.add_argument("--jobs", type=int, default=1, metavar="N", help="scans at a time; they share the threads")
    where.add_argument("--scheduler", metavar="ADDRESS", help="a Dask scheduler whose workers see the same files")


def add_commands(commands: Commands) -> None:
    cohort = add_command(commands, "cohort", _cohort, "segment every scan of a study")
    cohort.add_argument(
        "input",
        metavar="INPUT",
        help="a BIDS dataset, a folder of scans, or a table: scan[, subject, session, lesion, mask, ...]",
    )
    add_output(cohort, "DIR", "a BIDS derivatives dataset; a second run redoes the scans whose input changed")
    cohort.add_argument("--longitudinal", action="store_true", help="measure each animal's change over its sessions")
    cohort.add_argument("--cortex", action="store_true", help="measure cortical thickness too")
    cohort.add_argument(
        "--no-second-weighting",
        dest="second_weighting",
        action="store_false",
        help="do not register on a BIDS session's other weighting too",
    )
    cohort.add_argument(
        "--discard-corrections",
        nargs="*",
        metavar="SCAN",
        help="segment these scans or animals again although you corrected them; with no names, all",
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


def _tell_scan(row: dict[str, Any], place: int, count: int) -> None:
    has_ended_well = row["verdict"] and row["status"] not in ("bad input", "crashed")
    say(f"[{place}/{count}] {row['scan']}: {row['status']}: {row['verdict'] if has_ended_well else row['messages'][0]}")


def _cohort(arguments: argparse.Namespace) -> int:
    from ..api.cohort import cohort

    keywords = given(arguments, "output atlas longitudinal cortex second_weighting jobs scheduler overwrite")
    discarded = arguments.discard_corrections
    keywords |= options_of(arguments) | {"discard_corrections": discarded or discarded is not None}
    with progress_bar() as progress:
        found = cohort(arguments.input, progress=progress, finished=_tell_scan, **keywords)
    say(f"Look at {found['index']}.")
    outcomes = {row["status"] for row in found["scans"]}
    outcomes |= {row["verdict"] for row in found["scans"] if row["rating"] != "rejected"}
    codes = {"crashed": OTHER_FAULT, "bad input": BAD_INPUT, "fail": FAILED_CHECK}
    return next((code for outcome, code in codes.items() if outcome in outcomes), 0)


def _template(arguments: argparse.Namespace) -> None:
    from ..api.atlas_making import make_template

    inputs = given(arguments, "scans contrast also channel tensors convention labels masks start sharp iterations")
    keywords = given(arguments, "atlas symmetric threads jobs scheduler overwrite")
    make_template(Path(arguments.output), inputs, tables=arguments.table, tell=say, **keywords)
    print(Path(arguments.output).absolute())
