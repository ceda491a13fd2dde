"""`review`."""

import argparse

from .console import Commands, add_command, given, print_table


def add_commands(commands: Commands) -> None:
    parser = add_command(commands, "review", _review, "accept or reject a result; a cohort's tables follow")
    parser.add_argument(
        "result", metavar="RESULT", help="a result, or an animal's folder for all its visits; with --ratings, a cohort"
    )
    which = parser.add_mutually_exclusive_group(required=True)
    for flag, rating, help in (
        ("--accept", "accepted", "it is fit to use"),
        ("--reject", "rejected", "`group` leaves it out, and every answer from it warns"),
        ("--clear", "", "take a rating back"),
    ):
        which.add_argument(flag, dest="rating", action="store_const", const=rating, help=help)
    which.add_argument("--ratings", metavar="FILE", help="what a cohort's page saved, or a table: scan, rating[, note]")
    parser.add_argument("--note", metavar="TEXT", help="why")


def _review(arguments: argparse.Namespace) -> None:
    from ..api.review import review

    print_table(review(**given(arguments, "result rating note ratings"))["rated"], ("scan", "rating", "note", "result"))
