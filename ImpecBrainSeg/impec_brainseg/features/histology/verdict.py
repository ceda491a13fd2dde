"""What was found about the series and each section, and how far it can be trusted."""

from collections.abc import Collection, Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from ...core.quality.verdict import FAIL, WARN, summed
from .doubts import doubts
from .fitting import usual_stretch
from .outlines import MOST_LOST
from .reconstruction import Reconstruction, Section
from .series import Slot

GOOD, TORN, POOR, MISSING, BLANK, LEFT_OUT = "good", "torn", "poor", "missing", "blank", "left out"
# Of the whole series: below the first it fails, and below the second it gets a warning. Real series reach 0.3 to 0.7,
# and under 0.25 when shuffled, or against a primate's atlas.
LEAST_MATCH, WEAK_MATCH = 0.27, 0.35
MOST_POOR = 0.25  # Of the tissue, so that the poles' many small sections do not fail a series.
LEAST_LEAD = 0.08
SHRINKAGE_PERCENT = (-15, 35)
UNEVEN_PERCENT = 15
SHORT = 0.4  # Of the brain's size: a shorter series holds the cut weakly.
_MEASURES = ("flipped", "match", "lost_percent", "atlas_a", "turn", "neighbours", "outline", "why")


def section_rows(found: Reconstruction, slots: Sequence[Slot], left_out: Collection[Path]) -> list[dict[str, Any]]:
    """A section is `flipped` if it lay otherwise than was said or, for a hemisphere, than most."""
    fitted = {one.slot: _measures(found, one, why) for one, why in zip(found.sections, doubts(found), strict=True)}
    rows = []
    for slot in slots:
        state = LEFT_OUT if slot.path in left_out else BLANK if slot.path else MISSING
        row = {"section": slot.number, "file": slot.path and slot.path.name, "state": state}
        rows.append(row | dict.fromkeys(_MEASURES) | fitted.get(slot, {}))
    return rows


def _measures(found: Reconstruction, one: Section, why: str) -> dict[str, Any]:
    flipped = "yes" if one.placement.is_mirror != found.mirror else "no"
    is_known = one.correction.flipped is not None or (one.side_known and not why)
    return {
        "state": POOR if why else TORN if one.outline.lost > MOST_LOST else GOOD,
        "flipped": flipped if is_known else "unknown",
        "match": round(one.match, 3),
        "lost_percent": round(100 * one.outline.lost, 1),
        "atlas_a": round(-float(found.in_atlas(one, np.zeros((2, 1)))[1, 0]), 2),
        "turn": round(one.placement.turn_degrees),
        "neighbours": round(one.agreement, 3),
        "outline": round(one.outline.followed, 3),
        "why": why or None,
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


def judge(
    found: Reconstruction, rows: Sequence[dict[str, Any]], cut: dict[str, Any], is_whole: bool, warnings: Sequence[str]
) -> dict[str, Any]:
    """`warnings` are of the input."""
    verdict, reasons = summed([*_reasons(found, rows, cut, is_whole), *((WARN, text) for text in warnings if text)])
    return {
        "verdict": verdict,
        "reasons": reasons,
        "match": round(float(np.median([one.match for one in found.sections])), 3),
        "series_match": round(_series_match(found), 3),
        "neighbours": round(float(np.median([one.agreement for one in found.sections])), 3),
        "outline": round(float(np.median([one.outline.followed for one in found.sections])), 3),
        "direction_lead": round(found.lead, 3),
    }


def _by_area(found: Reconstruction, values: Sequence[float]) -> float:
    """The mean of a value for each section."""
    return float(np.average(values, weights=[one.photograph.area_mm2 for one in found.sections]))


def _series_match(found: Reconstruction) -> float:
    return _by_area(found, [one.match for one in found.sections])


def numbers(rows: Sequence[dict[str, Any]], column: str, value: str) -> list[str]:
    return [str(row["section"]) for row in rows if row[column] == value]


def _reasons(
    found: Reconstruction, rows: Sequence[dict[str, Any]], cut: dict[str, Any], is_whole: bool
) -> Iterator[tuple[str, str]]:
    count, shrinkage = len(found.sections), list(cut["shrinkage_percent"].values())
    poor, torn, blank = (numbers(rows, "state", state) for state in (POOR, TORN, BLANK))
    told = {one.slot.number for one in found.sections if one.correction.flipped is not None}
    by_fit = [row for row in rows if row["section"] not in told]
    flipped, unflipped = (len(numbers(by_fit, "flipped", value)) for value in ("yes", "no"))
    if (match := _series_match(found)) < WEAK_MATCH:
        yield (
            FAIL if match < LEAST_MATCH else WARN,
            f"The stain follows the guide at only {match:.2f}. Check the order, the atlas's species and --channel.",
        )
    if _by_area(found, [str(one.slot.number) in poor for one in found.sections]) > MOST_POOR:
        yield (
            FAIL,
            f"{len(poor)} of {count} sections fit poorly: {', '.join(poor)}. Check the tissue found in the overlays, "
            "the order, --spacing and --hemisphere.",
        )
    elif poor:
        yield (
            WARN,
            f"Sections {', '.join(poor)} fit poorly. Do not trust their outlines or points until you have looked; "
            "--corrections turns, flips or leaves out a section.",
        )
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
