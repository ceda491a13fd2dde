"""`ct`."""

import argparse
from pathlib import Path
from typing import TYPE_CHECKING

from .console import FAILED_CHECK, Commands, add_command, say
from .queries import result_folder

if TYPE_CHECKING:
    from ..core.quality.verdict import Quality


def add_commands(commands: Commands) -> None:
    ct = add_command(commands, "ct", _ct, "align a head CT to a result, and add its skull")
    ct.add_argument("result", metavar="RESULT", help="a result folder, or its *_run.json")
    ct.add_argument("ct", metavar="FILE", help="the same animal's CT, in any pose; it replaces an earlier one")


def tell_ct(quality: "Quality") -> int:
    """Say the verdict, and return its exit code."""
    say("\n  ".join([f"CT: {quality.verdict}", *quality.reasons]))
    return FAILED_CHECK if quality.verdict == "fail" else 0


def _ct(arguments: argparse.Namespace) -> int:
    from ..core.quality.verdict import Quality
    from ..core.result.folder import read_result, write_result
    from ..core.result.layout import REPORT
    from ..core.result.subject import Subject
    from ..features.atlas_making.builtin import atlas_store
    from ..features.ct.image import read_ct
    from ..features.ct.report import with_ct
    from ..io.places import check_writable
    from ..numerics.threads import use_threads

    earlier, folder = read_result(Path(arguments.result)), result_folder(arguments)
    check_writable(folder)
    with use_threads(None):
        files = with_ct(Subject(earlier, atlas_store()), read_ct(arguments.ct))
    write_result(files, folder, overwrite=True, grown_from=earlier)
    for note in files.run["ct"]["warnings"]:
        say(f"warning: {note}")
    code = tell_ct(Quality(*(files.run["ct"][key] for key in ("verdict", "reasons", "measures"))))
    say(f"Look at {folder / f'{files.name}_{REPORT}'}.")
    return code
