"""`longitudinal`."""

import argparse
from pathlib import Path

from .console import Commands, add_command, add_output, progress_bar, say, tell_verdict
from .segmenting import add_options, options_of


def add_commands(commands: Commands) -> None:
    parser = add_command(commands, "longitudinal", _longitudinal, "measure the change over one animal's scans")
    parser.add_argument("scans", nargs="+", metavar="SCAN", help="change is counted from the first")
    add_output(parser, "DIR", "for change.tsv, a report, and a result for each visit")
    when = parser.add_mutually_exclusive_group()
    when.add_argument("--dates", nargs="+", metavar="DATE", help="one for each scan, as 2025-03-31")
    when.add_argument("--ages", nargs="+", metavar="AGE", help="one for each scan, as 90d, 12w, 18m or 2y")
    parser.add_argument("--visits", nargs="+", metavar="NAME", help="a name for each scan; default: its file's")
    parser.add_argument("--landmarks", nargs="+", metavar="FILE", help="one for each scan, with - for none")
    parser.add_argument("--lesion", nargs="+", metavar="MASK", help="one for each scan, with - for none")
    add_options(parser)


def _longitudinal(arguments: argparse.Namespace) -> int:
    from ..api.longitudinal import check_longitudinal_output, longitudinal

    folder = Path(arguments.output)
    report = check_longitudinal_output(folder, arguments.overwrite, arguments.scans, arguments.visits, arguments.atlas)
    landmarks, lesions = (
        files and [None if one == "-" else one for one in files] for files in (arguments.landmarks, arguments.lesion)
    )
    with progress_bar() as progress:
        animal = longitudinal(
            arguments.scans,
            arguments.atlas,
            names=arguments.visits,
            dates=arguments.dates,
            ages=arguments.ages,
            landmarks=landmarks,
            lesions=lesions,
            progress=progress,
            **options_of(arguments),
        )
    animal.save(folder, arguments.overwrite)
    codes = [tell_verdict(visit.name, visit.quality) for visit in animal.visits]
    say(f"Look at {report}. The result is in:")
    print(folder.absolute())
    return max(codes)
