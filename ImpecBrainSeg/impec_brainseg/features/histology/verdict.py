"""What was found about the series and each section, and how far it can be trusted."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from ...core.quality.verdict import FAIL, PASS, WARN
from .fitting import usual_stretch
from .reconstruction import MOST_LOST, Reconstruction, Section
from .series import Slot

GOOD, TORN, POOR, MISSING, BLANK = "good", "torn", "poor", "missing", "blank"
# Set on simulated sections only.
LEAST_MATCH = 0.5
BELOW_USUAL = 0.12  # A section that matches this much less than the median one is misplaced or spoilt.
MOST_EXTRA = 0.1
MOST_POOR = 0.25
LEAST_LEAD = 0.05
SHRINKAGE_PERCENT = (-15, 35)
UNEVEN_PERCENT = 15
SHORT = 0.4  # Of the brain's size: a shorter series holds the cut weakly.


def section_rows(found: Reconstruction, slots: Sequence[Slot], mirror: bool | None) -> list[dict[str, Any]]:
    """A section is `flipped` if it lay otherwise than was said or, for a hemisphere, than most."""
    if mirror is None:
        mirror = bool(np.mean([one.placement.is_mirror for one in found.sections]) > 0.5)
    least = max(LEAST_MATCH, float(np.median([one.match for one in found.sections])) - BELOW_USUAL)
    fitted, rows = {one.slot: one for one in found.sections}, []
    for slot in slots:
        row = {"section": slot.number, "file": slot.path and slot.path.name, "state": BLANK if slot.path else MISSING}
        row |= dict.fromkeys(("flipped", "match", "lost_percent", "atlas_a"))
        rows.append(row | (_measures(found, fitted[slot], mirror, least) if slot in fitted else {}))
    return rows


def _measures(found: Reconstruction, one: Section, mirror: bool, least_match: float) -> dict[str, Any]:
    state = POOR if one.match < least_match or one.extra > MOST_EXTRA else TORN if one.lost > MOST_LOST else GOOD
    flipped = "yes" if one.placement.is_mirror != mirror else "no"
    return {
        "state": state,
        "flipped": flipped if one.side_known and state != POOR else "unknown",
        "match": round(one.match, 3),
        "lost_percent": round(100 * one.lost, 1),
        "atlas_a": round(-float(found.in_atlas(one, np.zeros((2, 1)))[1, 0]), 2),
    }


def cutting(found: Reconstruction, spacing_mm: float) -> dict[str, Any]:
    """The direction, the angles from the coronal plane, and the shrinkage of lengths against the guide's."""
    _, by_x, by_z, by_place = found.planes().tolist()
    (wide, _), (_, high) = usual_stretch([one.placement for one in found.sections])
    stretches = {
        "width": wide * np.hypot(1, by_x),
        "height": high * np.hypot(1, by_z),
        "length": abs(by_place) / spacing_mm / np.linalg.norm([1, by_x, by_z]),
    }
    return {
        "direction": "front to back" if by_place > 0 else "back to front",
        "top_backwards_degrees": round(float(np.degrees(np.arctan(by_z))), 1),
        "left_backwards_degrees": round(float(np.degrees(np.arctan(by_x))), 1),
        "shrinkage_percent": {axis: round(100 * (1 - 1 / float(one)), 1) for axis, one in stretches.items()},
    }


def judge(found: Reconstruction, rows: Sequence[dict[str, Any]], cut: dict[str, Any], is_whole: bool) -> dict[str, Any]:
    reasons = sorted(_reasons(found, rows, cut, is_whole), key=lambda reason: reason[0] != FAIL)
    return {
        "verdict": reasons[0][0] if reasons else PASS,
        "reasons": [text for _, text in reasons],
        "match": round(float(np.median([one.match for one in found.sections])), 3),
        "direction_lead": round(found.lead, 3),
    }


def numbers(rows: Sequence[dict[str, Any]], column: str, value: str) -> list[str]:
    return [str(row["section"]) for row in rows if row[column] == value]


def _reasons(
    found: Reconstruction, rows: Sequence[dict[str, Any]], cut: dict[str, Any], is_whole: bool
) -> Iterator[tuple[str, str]]:
    count, shrinkage = len(found.sections), list(cut["shrinkage_percent"].values())
    poor, torn, blank = (numbers(rows, "state", state) for state in (POOR, TORN, BLANK))
    flipped, unflipped = (len(numbers(rows, "flipped", value)) for value in ("yes", "no"))
    if len(poor) > MOST_POOR * count:
        yield FAIL, f"{len(poor)} of {count} sections fit poorly. Check their order, --spacing and --hemisphere."
    elif poor:
        yield WARN, f"Sections {', '.join(poor)} fit poorly. Do not trust their outlines or points."
    if found.lead < LEAST_LEAD:
        yield FAIL, "The series fits about as well in either direction. Check its order, or give more of the brain."
    sizes = f"Width, height and length would have shrunk by {', '.join(f'{one:.0f}' for one in shrinkage)} %."
    if min(shrinkage) < SHRINKAGE_PERCENT[0] or max(shrinkage) > SHRINKAGE_PERCENT[1]:
        yield FAIL, f"{sizes} Check --pixel and --spacing."
    elif np.ptp(shrinkage) > UNEVEN_PERCENT:
        yield WARN, f"{sizes} Check --pixel, --spacing and the sections' numbers."
    if is_whole and flipped > max(unflipped / 2, 0.2 * count):
        yield FAIL, f"{flipped} sections fit better flipped, so left and right are in doubt. Check --mirrored."
    if found.sections[-1].along_mm - found.sections[0].along_mm < SHORT * found.guide.size_mm:
        yield WARN, "The series is short, so its place and angle are weakly held. Check the outlines."
    if is_whole and (unknown := len(numbers(rows, "flipped", "unknown"))):
        yield WARN, f"A flip would not show in {unknown} sections. Check their left and right against the slides."
    if torn:
        yield WARN, f"Sections {', '.join(torn)} lack tissue. Counts there may be too low."
    if blank:
        yield WARN, f"No tissue was found in sections {', '.join(blank)}. They count as missing."
