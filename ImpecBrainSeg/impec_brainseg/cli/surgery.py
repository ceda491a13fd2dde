"""`frame`, `plan` and `track`."""

import argparse
import sys
from typing import TYPE_CHECKING, Any

from .console import FAILED_CHECK, Commands, add_command, add_output, given, print_table, say
from .queries import add_query, add_result

if TYPE_CHECKING:
    from ..api.result import Result

_POINT: dict[str, Any] = {"nargs": 3, "type": float, "metavar": ("R", "A", "S")}


def add_commands(commands: Commands) -> None:
    frame = add_result(add_command(commands, "frame", _frame, "store the stereotaxic frame that this animal lies in"))
    frame.add_argument("points", metavar="POINTS", help="ear_L, ear_R, orbit_L and orbit_R; or markers")
    frame.add_argument("--readings", metavar="TABLE", help="the markers' name, ml, ap and dv, if POINTS lacks them")
    frame.add_argument("--zero", metavar="NAME", help="interaural, or any of the points")
    frame.add_argument("--signs", metavar="CODE", help="where ML, AP and DV grow; default: RAS")
    frame.add_argument("--click-error", type=float, metavar="MM", help="along each axis; default: 0.25")

    plan = add_query(commands, "plan", _plan, "plan the way of a needle, an array or a chamber to a target")
    which = plan.add_mutually_exclusive_group(required=True)
    which.add_argument("--label", metavar="NAME", help="with its side")
    which.add_argument("--point", help="in the scan, as Slicer shows it", **_POINT)
    which.add_argument("--sites", metavar="TABLE", help="several targets, a row for each; or a list of points")
    plan.add_argument("--depth", type=float, metavar="MM", help="in the cortex: how far under the pia")
    plan.add_argument("--depth-percent", type=float, metavar="P", help="or how far to the white matter, from 0 to 100")
    plan.add_argument("--normal", action="store_true", help="approach at right angles to the cortex")
    plan.add_argument(
        "--angles", nargs=2, type=float, metavar=("AP", "ML"), help="the top's lean: + front, - back; + right, - left"
    )
    plan.add_argument(
        "--avoid", nargs="+", action="extend", metavar="LABEL", help="without --angles, they are searched"
    )
    plan.add_argument("--margin", type=float, metavar="MM", help="the clearance to keep; default: 0.5")
    plan.add_argument("--max-angle", type=float, metavar="DEGREES", help="the manipulator's reach; default: 30")
    plan.add_argument("--injection", type=float, metavar="UL", help="microlitres, to see how much lies in the target")
    plan.add_argument("--grid", metavar="ROWSxCOLUMNS", help="an array, with its centre on the path")
    plan.add_argument("--pitch", type=float, metavar="MM", help="between the array's sites")
    plan.add_argument("--turn", type=float, metavar="DEGREES", help="the array, clockwise as seen from its holder")
    plan.add_argument("--follow-surface", action="store_true", help="each site ends as deep, and not in one plane")
    plan.add_argument("--chamber", type=float, metavar="MM", help="a chamber's inner diameter, about the path")
    add_output(plan, "DIR", "for the sheet, markups for Slicer, and the tables", required=False)

    track = add_query(commands, "track", _track, "list the labels along an electrode")
    track.add_argument("--from", dest="start", required=True, help="where it enters", **_POINT)
    track.add_argument("--to", dest="end", required=True, help="its deepest contact", **_POINT)
    track.add_argument("--contacts", type=int, metavar="N", help="counted from the deepest")
    track.add_argument("--pitch", type=float, metavar="MM", help="between contacts")
    track.add_argument("--in-ct", action="store_true", help="the points are in the coordinates of the CT's own file")


def _stated(arguments: argparse.Namespace, names: str) -> dict[str, Any]:
    """The others keep the library's defaults."""
    return {name: value for name, value in given(arguments, names).items() if value is not None}


def _frame(arguments: argparse.Namespace) -> None:
    from ..api.result import changed_in_place

    with changed_in_place(arguments.result, arguments.atlas) as result:
        rows = result.frame(**_stated(arguments, "points readings zero signs click_error"))
    print_table(rows)
    errors_mm = [row["frame_error_mm"] for row in rows if row["layer"] != "points"] or [0]
    say(f"The largest residual is {max(row['residual_mm'] or 0 for row in rows):.2f} mm.")
    say(f"Click error leaves {min(errors_mm):.2f} to {max(errors_mm):.2f} mm at the labels' centres.")


def _plan(result: "Result", arguments: argparse.Namespace) -> int:
    from ..api.plans import candidates_in_words, check_plan_output, chief_table, plan_in_words

    if arguments.output:
        check_plan_output(arguments.output, bool(arguments.grid or arguments.sites), arguments.chamber is not None)
    aim = _stated(arguments, "point label sites depth depth_percent normal angles avoid margin max_angle injection")
    plan = result.plan(**aim, **_stated(arguments, "grid pitch turn follow_surface chamber"))
    sheet = arguments.output and plan.save(arguments.output, arguments.overwrite)
    sys.stdout.write(chief_table(plan))
    for line in candidates_in_words(plan):
        say(line)
    say("\n".join([*plan_in_words(plan), f"Print {sheet}." if sheet else "Add -o DIR for a sheet to print."]))
    return 0 if plan.is_clear else FAILED_CHECK


def _track(result: "Result", arguments: argparse.Namespace) -> None:
    print_table(result.track(**_stated(arguments, "start end contacts pitch in_ct")))
