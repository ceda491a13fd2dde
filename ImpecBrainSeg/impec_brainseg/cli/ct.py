"""`ct`."""

import argparse

from .console import Commands, add_command, add_series, say, tell_verdict


def add_commands(commands: Commands) -> None:
    ct = add_command(commands, "ct", _ct, "align a head CT to a result, and add its skull")
    ct.add_argument("result", metavar="RESULT", help="a result folder, or its *_run.json")
    ct.add_argument("ct", metavar="FILE", help="the same animal's CT, in any pose; it replaces an earlier one")
    add_series(ct)


def _ct(arguments: argparse.Namespace) -> int:
    from ..api.result import changed_in_place, folder_of, saved_files

    with changed_in_place(arguments.result) as result:
        quality = result.add_ct(arguments.ct, series=arguments.series)
    code = tell_verdict("CT", quality)
    say(f"Look at {saved_files(folder_of(arguments.result), result.name)[1]}.")
    return code
