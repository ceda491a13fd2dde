"""`sections`."""

import argparse

from .console import FAILED_CHECK, Commands, add_command, add_output, print_table, progress_bar, say

_KEYWORDS = (
    "spacing",
    "pixel",
    "result",
    "atlas",
    "hemisphere",
    "mirrored",
    "points",
    "layer",
    "channel",
    "corrections",
    "overwrite",
)


def add_commands(commands: Commands) -> None:
    parser = add_command(commands, "sections", _sections, "rebuild a volume from photographs of stained sections")
    parser.add_argument("folder", metavar="FOLDER", help="numbered PNG, JPEG or TIFF files, a coronal section in each")
    parser.add_argument("--spacing", type=float, required=True, metavar="MM", help="from one photograph to the next")
    parser.add_argument("--pixel", type=float, required=True, metavar="MM", help="a pixel's width on the slide")
    add_output(parser, "DIR", "for outlines, the stacked volume, tables and a report")
    parser.add_argument("--result", metavar="RESULT", help="the animal's own MRI result, to guide in the atlas's place")
    parser.add_argument("--atlas", metavar="ATLAS", help="default: marmoset, or the result's")
    parser.add_argument("--hemisphere", choices=("left", "right"), help="the sections hold only this one")
    parser.add_argument("--mirrored", action="store_true", help="top up, the animal's left is on the picture's right")
    parser.add_argument("--points", metavar="TABLE", help="marked points: section, x and y in pixels, and maybe kind")
    parser.add_argument("--layer", metavar="LAYER", help="the one to outline; default: areas")
    parser.add_argument("--channel", metavar="CHANNEL", help="shows the anatomy: 1, 2, ..., red, green or blue")
    parser.add_argument("--corrections", metavar="TABLE", help="a section's number, turn, flip, or leaving it out")


def _sections(arguments: argparse.Namespace) -> int:
    from ..api.histology import sections, sections_report

    with progress_bar() as progress:
        keywords = {name: getattr(arguments, name) for name in _KEYWORDS}
        record = sections(arguments.folder, arguments.output, progress=progress, **keywords)
    quality = record["quality"]
    print_table(record.get("counts") or record["sections"])
    say("\n".join(record["summary"]))
    say("\n  ".join([f"Verdict: {quality['verdict']}", *quality["reasons"]]))
    say(f"Look at {sections_report(arguments.output)}.")
    return FAILED_CHECK if quality["verdict"] == "fail" else 0
