"""`frame`, `plan` and `track`."""

import argparse
from typing import TYPE_CHECKING, Any

from .console import FAILED_CHECK, Commands, add_output, print_table, say
from .queries import add_query, result_folder

if TYPE_CHECKING:
    from ..core.result.subject import Subject

_POINT: dict[str, Any] = {"nargs": 3, "type": float, "metavar": ("R", "A", "S")}


def add_commands(commands: Commands) -> None:
    frame = add_query(commands, "frame", _frame, "store the stereotaxic frame that this animal lies in")
    frame.add_argument("points", metavar="POINTS", help="ear_L, ear_R, orbit_L and orbit_R; or markers")
    frame.add_argument("--readings", metavar="TABLE", help="the markers' name, ml, ap and dv, if POINTS lacks them")
    frame.add_argument("--zero", metavar="NAME", help="interaural, or any of the points")
    frame.add_argument("--signs", metavar="CODE", help="where ML, AP and DV grow; default: RAS")
    frame.add_argument("--click-error", type=float, metavar="MM", help="along each axis; default: 0.25")

    plan = add_query(commands, "plan", _plan, "plan a needle's path to a target")
    which = plan.add_mutually_exclusive_group(required=True)
    which.add_argument("--label", metavar="NAME", help="with its side")
    which.add_argument("--point", help="in the scan, as Slicer shows it", **_POINT)
    plan.add_argument(
        "--angles", nargs=2, type=float, metavar=("AP", "ML"), help="the top's lean to the front and right"
    )
    plan.add_argument(
        "--avoid", nargs="+", action="extend", metavar="LABEL", help="without --angles, they are searched"
    )
    plan.add_argument("--margin", type=float, metavar="MM", help="the clearance to keep; default: 0.5")
    plan.add_argument("--max-angle", type=float, metavar="DEGREES", help="the manipulator's reach; default: 30")
    plan.add_argument("--injection", type=float, metavar="UL", help="microlitres, to see how much lies in the target")
    add_output(plan, "DIR", "for the sheet, a line for Slicer, and the tables", required=False)

    track = add_query(commands, "track", _track, "list the labels along an electrode")
    track.add_argument("--from", dest="start", required=True, help="where it enters", **_POINT)
    track.add_argument("--to", dest="end", required=True, help="its deepest contact", **_POINT)
    track.add_argument("--contacts", type=int, metavar="N", help="counted from the deepest")
    track.add_argument("--pitch", type=float, metavar="MM", help="between contacts")
    track.add_argument("--in-ct", action="store_true", help="the points are in the coordinates of the CT's own file")


def _given(arguments: argparse.Namespace, names: str) -> dict[str, Any]:
    return {name: getattr(arguments, name) for name in names.split() if getattr(arguments, name) is not None}


def _frame(subject: "Subject", arguments: argparse.Namespace) -> None:
    from ..api.result import Result
    from ..core.result.folder import write_result

    before = subject.files
    rows = Result(subject).frame(arguments.points, **_given(arguments, "readings zero signs click_error"))
    write_result(subject.files, result_folder(arguments), overwrite=True, grown_from=before)
    print_table(rows)
    errors_mm = [row["frame_error_mm"] for row in rows if row["layer"] != "points"] or [0]
    say(f"The largest residual is {max(row['residual_mm'] or 0 for row in rows):.2f} mm.")
    say(f"Click error leaves {min(errors_mm):.2f} to {max(errors_mm):.2f} mm at the labels' centres.")
    for note in subject.files.run["frame"]["warnings"]:
        say(f"warning: {note}")


def _plan(subject: "Subject", arguments: argparse.Namespace) -> int:
    from ..api.result import Result
    from ..features.surgery.plan_sheet import describe_plan
    from ..features.surgery.tracks import TRACK_COLUMNS

    plan = Result(subject).plan(**_given(arguments, "point label angles avoid margin max_angle injection"))
    sheet = arguments.output and plan.save(arguments.output, arguments.overwrite)
    print_table(plan.rows, TRACK_COLUMNS)
    for number, row in enumerate(plan.candidates, 1):
        say("{}. AP {ap_degrees:g}, ML {ml_degrees:g}: clearance {clearance_mm} mm".format(number, **row))
    for line in [*describe_plan(plan.figures), *(f"warning: {note}" for note in plan.warnings)]:
        say(line)
    say(f"Print {sheet}." if sheet else "Add -o DIR for a sheet to print.")
    return 0 if plan.is_clear else FAILED_CHECK


def _track(subject: "Subject", arguments: argparse.Namespace) -> None:
    from ..api.result import Result

    print_table(Result(subject).track(**_given(arguments, "start end contacts pitch in_ct")))
