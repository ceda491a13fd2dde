"""A plan in words, as the terminal, the panel and the sheet give it."""

from collections import Counter
from collections.abc import Mapping
from typing import Any

from ...errors import listed
from ..queries.agreement import describe_agreement
from ..queries.coordinates import BOUND_HOLDS
from .frame import AXES
from .head import MIDLINE
from .layout import Layout

SIDES = {"L": "on the animal's LEFT", "R": "on the animal's RIGHT", MIDLINE: "on the MIDLINE"}
# The size of the largest differences that `make bench BENCH=surgery` finds.
ESTIMATE_ERROR = "In marmosets it may be 0.5 mm off, or more. Do not set a drill's stop by it."
MOST_NAMED = 12


def describe_angles(figures: Mapping[str, Any]) -> str:
    """Each number, and the way that it leans this needle."""
    ways = {"ap": ("the FRONT", "the BACK"), "ml": ("the animal's RIGHT", "the animal's LEFT")}
    parts = []
    for axis, (positive, negative) in ways.items():
        degrees = figures[f"{axis}_degrees"]
        way = positive if degrees > 0 else negative
        lean = f"the top leans {abs(degrees):g} degree{'s' * (abs(degrees) != 1)} to {way}" if degrees else "no lean"
        parts.append(f"{axis.upper()} {degrees:g} ({lean})")
    return ", ".join(parts)


def _describe_tilt(figures: Mapping[str, Any]) -> str:
    tilt, bearing = figures["tilt_degrees"], figures["bearing_degrees"]
    if not (figures["ap_degrees"] and figures["ml_degrees"]):
        return ""
    side = "RIGHT" if figures["ml_degrees"] > 0 else "LEFT"
    return (
        f"; that is one tilt of {tilt:g} degrees, swung {abs(bearing):g} degrees from the nose to the animal's {side}"
    )


def describe_sides(figures: Mapping[str, Any]) -> list[str]:
    target, entry = figures["target_side"], figures["entry_side"]
    if not target:
        return []
    if entry == target:
        return [f"Side: the entry and the target are {SIDES[target]}."]
    crossing = ", so the path CROSSES THE MIDLINE" if MIDLINE not in (entry, target) else ""
    return [f"Side: the target is {SIDES[target]}. The entry is {SIDES[entry]}{crossing}."]


def describe_lean(figures: Mapping[str, Any]) -> str:
    return f"Angles: {describe_angles(figures)}{_describe_tilt(figures)}."


def describe_cortical_depth(figures: Mapping[str, Any]) -> list[str]:
    depth_mm, thickness_mm = figures["cortical_depth_mm"], figures["cortical_thickness_mm"]
    if depth_mm is None or thickness_mm is None:
        return [] if depth_mm is None else [f"Depth at right angles to the pia: {depth_mm:.2f} mm."]
    return [f"Cortical depth: {depth_mm:.2f} mm of {thickness_mm:.1f}, or {max(depth_mm, 0) / thickness_mm:.0%}."]


def describe_border(figures: Mapping[str, Any]) -> list[str]:
    border_mm = figures["border_mm"]
    return [] if border_mm is None else [f"The edge of {figures['target']} is {border_mm:.1f} mm from the target."]


def describe_clearance(figures: Mapping[str, Any]) -> str:
    return "Clearance: " + "; ".join(f"{mm:.1f} mm from {name}" for name, mm in figures["clearance_mm"].items()) + "."


def describe_injection(figures: Mapping[str, Any]) -> list[str]:
    if not figures["injection_ul"]:
        return []
    return [
        f"A sphere of {figures['injection_ul']:g} microlitres lies {figures['injection_share_in_target']:.0%} in the "
        "target. Real spread is wider: it follows the fibres, and runs back up the needle."
    ]


def describe_total_error(figures: Mapping[str, Any]) -> str:
    total_mm = figures["total_error_mm"]
    return (
        "not known" if total_mm is None else f"{'' if figures['total_is_complete'] else 'at least '}{total_mm:.2f} mm"
    )


def describe_plan(figures: Mapping[str, Any], briefly: bool = False) -> list[str]:
    """One path, with all that is needed to rebuild it. `briefly` leaves the details of its errors to the sheet."""

    def place(name: str) -> str:
        return ", ".join(f"{axis.upper()} {figures[f'{name}_{axis}']:.2f}" for axis in AXES)

    def step(title: str, name: str, depth: str, more: str = "") -> list[str]:
        mm = figures[depth]
        return (
            []
            if mm is None
            else [f"{title}: {place(name)}; then {mm:.2f} mm{' along the needle' * (not briefly)}.{more}"]
        )

    caution = "" if briefly else f" {ESTIMATE_ERROR}"
    skull = step("Skull", "skull", "depth_from_skull_mm") or step(
        "Skull, ESTIMATED from the MRI", "estimated_skull", "depth_from_estimated_skull_mm", caution
    )
    lines = [
        f"Frame: {figures['frame']}.",
        *describe_sides(figures),
        f"Angles: {describe_angles(figures)}." if briefly else describe_lean(figures),
        *(skull or ["Skull: not known; it needs a CT that shows bone there."]),
        *([] if briefly else step("Brain", "brain", "depth_mm", " That is the mask's edge: zero on the pia instead.")),
        *step("Pia", "pia", "depth_from_pia_mm"),
        f"Target: {place('target')}, in {figures['target'] or 'no label'}.",
        *describe_cortical_depth(figures),
        *describe_agreement(figures),
    ]
    if not briefly:
        lines += [*describe_border(figures), describe_clearance(figures), *_describe_errors(figures)]
    lacking = ", without the frame's" * (figures["frame_bound_mm"] is None)
    return [
        *lines,
        f"Total error, nine times in ten: {describe_total_error(figures)}{lacking}.",
        *describe_injection(figures),
    ]


def _describe_errors(figures: Mapping[str, Any]) -> list[str]:
    sentences = {
        "registration_error_mm": f"At the target the atlas is within {{:.2f}} mm, {BOUND_HOLDS}.",
        "frame_error_mm": "The frame's clicks leave {:.2f} mm of error at the target.",
        "atlas_error_mm": "Atlases differ by up to {:.2f} mm on nine tenths of this area's border.",
    }
    return [sentence.format(figures[key]) for key, sentence in sentences.items() if figures[key] is not None]


def describe_array(layout: Layout) -> list[str]:
    if not (shape := layout.shape):
        return []
    turned = f", turned {abs(shape.turn_degrees):g} degrees {'anti' * (shape.turn_degrees < 0)}clockwise"
    areas = Counter(row["area"] or "no label" for row in layout.sites).most_common()
    depths_mm = [row["depth_from_pia_mm"] for row in layout.sites if row["depth_from_pia_mm"] is not None]
    tips = "Each tip follows the surface" if shape.follow_surface else "The tips lie in one plane"
    return [
        f"Array: {shape.rows} rows of {shape.columns}, {shape.pitch_mm:g} mm apart{turned * bool(shape.turn_degrees)}, "
        f"with its centre on the path. {tips}"
        + (f", {min(depths_mm):.2f} to {max(depths_mm):.2f} mm from the pia." if depths_mm else "."),
        f"Sites: {listed([f'{count} in {area}' for area, count in areas], MOST_NAMED)}.",
    ]


def describe_chamber(layout: Layout) -> list[str]:
    if not (chamber := layout.chamber):
        return []
    on_top = [row for row in chamber.reachable if row["surface_mm2"] and row["layer"] == chamber.reachable[0]["layer"]]
    names = listed([row["abbreviation"] for row in on_top], MOST_NAMED) or "no label"
    return [f"Chamber: {chamber.diameter_mm:g} mm inside, with the path as its axis. It opens over {names}."]


def describe_layout(layout: Layout, briefly: bool = False) -> list[str]:
    """`briefly` leaves out what a table of the sites or of the chamber's labels would repeat."""
    if not layout.is_list:
        more = [*describe_array(layout), *describe_chamber(layout)]
        return [*describe_plan(layout.paths[0].figures, briefly), *([] if briefly else more)]
    lines = [f"Frame: {layout.paths[0].figures['frame']}."]
    for row in [] if briefly else layout.sites:
        depth = (
            "before the pia" if row["depth_from_pia_mm"] is None else f"{row['depth_from_pia_mm']:.2f} mm from the pia"
        )
        place = " ".join(filter(None, [row["area"] or "no label", SIDES.get(row["side"])]))
        lines.append(f"Site {row['site']}: {place}, {depth}; {describe_angles(row)}.")
    return lines
