"""An array of parallel shanks round a path."""

import numpy as np

from ...errors import InputError, listed
from ...numerics.grid import Array
from ...numerics.sampling import nearest
from .angles import across
from .head import TOUCHING_MM, UNDER_PIA, Head, Needles
from .plans import Planner, Trajectory, keeps_margin
from .request import ArrayShape, PlanConstraints

MOST_NAMED = 8


def shanks(head: Head, path: Trajectory, shape: ArrayShape) -> Needles:
    """Row by row from the front, and in each from the animal's left, before the array is turned."""
    span_mm = (max(shape.rows, shape.columns, 2) - 1) * shape.pitch_mm
    if span_mm > 2 * head.subject.size_mm:
        raise InputError(
            f"Sites {shape.pitch_mm:g} mm apart make an array that is larger than the brain. "
            "Give --pitch in millimetres: 400 micrometres are 0.4."
        )
    centre = path.needle
    right, front = across(centre.ups[:, 0], shape.turn_degrees)
    middle = (np.array([[shape.rows], [shape.columns]]) - 1) / 2
    back_mm, right_mm = (np.indices((shape.rows, shape.columns)).reshape(2, -1) - middle) * shape.pitch_mm
    needles = head.needles(centre.tips + np.outer(right, right_mm) - np.outer(front, back_mm), centre.ups)
    if not shape.follow_surface:
        return needles
    rise_mm = np.nan_to_num(needles.pia_mm - centre.pia_mm)
    return Needles(
        needles.tips + needles.ups * rise_mm, needles.ups, needles.pia_mm - rise_mm, needles.skull_mm - rise_mm
    )


def shank_clearances(planner: Planner, needles: Needles, constraints: PlanConstraints) -> dict[str, Array]:
    lines = planner.lines(needles.tips, needles.ups, np.maximum(np.nan_to_num(needles.pia_mm), 0), 80)
    return {one.name: one.clearance_mm(lines) for hazards in planner.hazards(constraints) for one in hazards}


def shank_warnings(
    head: Head, needles: Needles, clearances: dict[str, Array], constraints: PlanConstraints
) -> list[str]:
    """Each names its sites."""
    caveats, depths_mm = head.subject.caveats, np.maximum(np.nan_to_num(needles.pia_mm), 0)
    lines = needles.tips[:, :, None] + needles.ups[:, :, None] * depths_mm[:, None] * np.linspace(0, 1, 40)
    at_lesion = caveats.is_at_lesion(head.to_scan(lines.reshape(3, -1))).reshape(len(depths_mm), -1).any(1)
    is_outside = nearest(head.subject.files.brain, head.labelled_points(needles)) == 0
    faults = {
        f"In or beside {caveats.lesion_name}": at_lesion,
        "Off the brain, or where the scan does not show its surface": np.isnan(needles.pia_mm),
        "Through the brain and out again": is_outside & (needles.pia_mm > UNDER_PIA * head.subject.size_mm),
        "Short of the pia, because the surface falls away under a flat array": needles.pia_mm < -TOUCHING_MM,
    } | {
        f"Within {constraints.margin_mm:g} mm of {name}": np.array([not keeps_margin(mm, constraints) for mm in own])
        for name, own in clearances.items()
    }
    notes = [
        f"{fault}: site{'s' * (len(names) > 1)} {listed(names, MOST_NAMED)}."
        for fault, applies in faults.items()
        if (names := [str(number + 1) for number in np.flatnonzero(applies)])
    ]
    touching = caveats.touching(points=head.to_scan(needles.tips))
    return notes + [one.text for one in touching if one.place or one.label]
