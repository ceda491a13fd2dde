"""A plan as marks that are drawn and dragged in a viewer. Points are rows of R, A and S in the scan."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..errors import InputError
from ..features.surgery.angles import STEEPEST, angles_of, upwards
from ..features.surgery.layout import about_path
from ..features.surgery.output import SHORTEST, line_start
from ..features.surgery.request import PlanConstraints, Site, array_shape
from ..features.surgery.sheet.tables import RIM_EVERY
from ..features.surgery.tracks import labels_at
from ..io.frames import flip_ras_lps
from ..labels import look_up
from ..numerics.grid import Array
from .base import ResultBase
from .plans import Plan, planner_of

STANDING = 0.15  # Of the brain's size: how far above the pia a needle is drawn.


@dataclass(frozen=True, eq=False, kw_only=True)
class PlanMarks:
    """`ends` are the first path's entry and target. A needle runs from its top through its entry to its tip."""

    ends: Array
    names: Sequence[str]
    tops: Array
    entries: Array
    tips: Array
    rim: Array
    size_mm: float


def plan_marks(plan: Plan) -> PlanMarks:
    """A needle that misses the pia has its tip as its entry, and a rim that does goes on level."""
    head, layout = plan._planner.head, plan._layout
    needles, size_mm = layout.needles, head.subject.size_mm
    entries = np.where(np.isfinite(needles.pia_mm), needles.at_pia, needles.tips)
    tops = needles.tips + needles.ups * (np.maximum(np.nan_to_num(needles.pia_mm), 0) + STANDING * size_mm)
    chamber = layout.chamber
    rim = np.where(np.isfinite(chamber.rim), chamber.rim, chamber.ring) if chamber else np.zeros((3, 0))

    def in_scan(points: Array) -> Array:
        return flip_ras_lps(head.to_scan(points).T)

    return PlanMarks(
        ends=flip_ras_lps([line_start(head, layout.paths[0]), layout.paths[0].target]),
        names=[row["site"] for row in layout.sites],
        tops=in_scan(tops),
        entries=in_scan(entries),
        tips=in_scan(needles.tips),
        rim=in_scan(rim[:, ::RIM_EVERY]),
        size_mm=size_mm / head.subject.true_scale,
    )


def plan_between(
    result: ResultBase,
    ends: Array,
    label: str,
    *,
    avoid: Sequence[str],
    injection: float | None,
    array: tuple[tuple[int, int], float, float, bool] | None,
    chamber: float | None,
) -> Plan:
    """The path from the first of two points to the second. It is aimed at `label` as long as it ends in that.

    `array` is `Result.plan`'s grid, pitch, turn and follow_surface.
    """
    entry, target = flip_ras_lps(ends)
    with result._asking() as subject:
        planner, aim = planner_of(result), None
        with suppress(InputError):
            named = look_up(subject.files.tables, label)
            if len(named.chief) == 1 and labels_at(subject, named.layer, target[:, None])[0] == named.chief[0].index:
                aim = label
        angles = angles_of(planner.head.to_frame(entry) - planner.head.to_frame(target))
        site = Site(label=aim, point=target, angles=angles, injection_ul=injection)
        shape = array_shape(*array) if array else None
        return Plan(planner, about_path(planner, site, PlanConstraints(avoid=avoid), shape, chamber))


def slid(plan: Plan, number: int, shift: Array, normal: bool) -> tuple[Array, Array]:
    """A path's two ends and its angles, after its entry was dragged over the brain. It stays as deep under the pia.

    With `normal` it turns to stand at right angles there, if a needle can.
    """
    head, path = plan._planner.head, plan._layout.paths[number]
    needle, depth_mm = path.needle, np.nan_to_num(path.needle.pia_mm)
    start = head.to_frame(head.to_scan(needle.tips + needle.ups * depth_mm) + flip_ras_lps(shift)[:, None])
    moved, up = head.needles(start, needle.ups), needle.ups
    if np.isnan(moved.pia_mm[0]):
        raise InputError("There the needle misses the brain. Drag it back over the cortex.")
    angles = np.array([path.figures["ap_degrees"], path.figures["ml_degrees"]])
    if normal and np.abs(square := angles_of(head.pia.normals(moved.at_pia)[:, 0]).round()).max() <= STEEPEST:
        angles, up = square, upwards(square)[:, None]
    tip = moved.at_pia - up * depth_mm
    length_mm = max(float(depth_mm[0]), SHORTEST * head.subject.size_mm)
    return flip_ras_lps(head.to_scan(np.hstack([tip + up * length_mm, tip])).T), angles


def listed_paths(plan: Plan) -> list[dict[str, Any]]:
    """What `Result.plan` needs, beside each site's name and target, to make a list of sites again."""
    return [
        {"label": f"{path.aim[0]}:{path.aim[1].abbreviation}" if path.aim else None}
        | {name: path.figures[name] for name in ("ap_degrees", "ml_degrees", "injection_ul")}
        for path in plan._layout.paths
    ]
