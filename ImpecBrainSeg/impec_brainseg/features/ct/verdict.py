"""The verdict on a CT's alignment. docs/ct.md says what the limits were tried on."""

from dataclasses import asdict

from ...core.quality.verdict import FAIL, PASS, WARN, Quality
from .fit import CtMeasures

# Each pair is the limit beyond which it warns, then fails. Lengths are shares of the brain's size.
SEEN = (0.97, 0.7)
SOFT = (0.95, 0.85)
WALLED = (0.7, 0.5)
MATCH = (0.78, 0.5)
GAP = (0.025, 0.045)
OVERLAP = (0.005, 0.02)
GAP_SPREAD = (0.018, 0.028)
DRIFT = (0.03, 0.05)
STRETCH = (0.031, 0.04)
VOXEL = (0.03, 0.08)
OF_SHAPE = (MATCH, GAP, OVERLAP, GAP_SPREAD, DRIFT, STRETCH)  # Two warnings among these fail: it is another head.
_ADVICE = "Check that this is a CT of the same animal's whole head, with its true voxel size."


def judge_ct(found: CtMeasures | None, scan_verdict: str) -> Quality:
    if found is None:
        return Quality(FAIL, ["No cranial cavity was found.", _ADVICE], {})
    size_mm = found.size_mm
    checks = [
        (found.seen, SEEN, f"Only {found.seen:.0%} of the brain lies in the CT."),
        (found.soft, SOFT, f"{1 - found.soft:.0%} of the brain lies on bone, metal or air."),
        (found.walled, WALLED, f"Only {found.walled:.0%} of the brain's surface has bone beside it."),
        (found.match, MATCH, f"The scan shows only {found.match:.0%} of the bone where the CT has it."),
        (found.gap_mm / size_mm, GAP, f"The cavity is {found.gap_mm:.2f} mm too large all round."),
        (-found.gap_mm / size_mm, OVERLAP, f"The cavity is {-found.gap_mm:.2f} mm too small all round."),
        (found.gap_spread_mm / size_mm, GAP_SPREAD, f"The gap to the bone varies by {found.gap_spread_mm:.2f} mm."),
        (
            found.drift_mm / size_mm,
            DRIFT,
            f"Fits to the brain's outline and to the scan are {found.drift_mm:.2f} mm apart.",
        ),
        (found.stretch, STRETCH, f"The skull would fit better if it were stretched by {found.stretch:.1%}."),
        (found.voxel_mm / size_mm, VOXEL, "The CT's voxels are coarse for so thin a skull."),
    ]
    failures, warnings, misfits = [], [], 0
    for value, limits, reason in checks:
        warn, fail = limits
        if (badness := (value - warn) / (fail - warn)) > 1:
            failures.append(reason)
        elif badness > 0:
            warnings.append(reason)
            misfits += any(limits is one for one in OF_SHAPE)
    if scan_verdict == FAIL:
        failures.append("The scan failed its own check, so its brain cannot be trusted to align a CT.")
    verdict = FAIL if failures or misfits > 1 else WARN if warnings else PASS
    measures = {name: round(value, 4) for name, value in asdict(found).items()}
    return Quality(verdict, [*failures, *warnings, *([] if verdict == PASS else [_ADVICE])], measures)
