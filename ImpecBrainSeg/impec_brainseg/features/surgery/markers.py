"""What a frame's markers can show of a mistake in one of them. Points are (3, N), in true LPS millimetres."""

from collections.abc import Sequence

import numpy as np

from ...core.registration.landmark_fit import fit_points
from ...core.result.subject import Subject
from ...io.frames import flip_ras_lps
from ...numerics.deferred import special
from ...numerics.grid import Array, move
from .frame import AXES, MARKERS, StereotaxicFrame

FEWEST_MARKERS = 3
FALSE_ALARMS = 0.03  # For each of the two tests, among frames with no mistake.
MOST_LEVERAGE = 8  # A target's shift over the residual that it leaves. Four markers round the head give about 4.
AS_LIKELY = 6.0  # In variances: a marker whose removal fits within this of the best is a suspect too.


def _misfits(clicks: Array, readings: Array, used: Array) -> Array:
    return np.asarray(move(fit_points(clicks[:, used], readings[:, used]), clicks) - readings)


def suspects(
    names: Sequence[str], clicks: Array, readings: Array, click_error_mm: float, least_mm: float
) -> tuple[str, bool]:
    """Which of four markers or more fits the others worst, in a sentence, and whether chance fails to explain it.

    A fit shares one mistake out among all, so each is left out in turn. The gain is tested against the stated error
    of a click, and against the scatter of the others. A marker within `least_mm` of where they put it is let be.
    """
    count = len(names)
    others = ~np.eye(count, dtype=bool)
    misfits = [_misfits(clicks, readings, used) for used in others]
    own = np.array([misfit[:, number] for number, misfit in enumerate(misfits)])
    rest = np.array([np.sum(misfit[:, used] ** 2) for misfit, used in zip(misfits, others, strict=True)])
    freedom, chance = 3 * (count - 1) - 6, FALSE_ALARMS / count
    gain, scatter = np.sum(_misfits(clicks, readings, np.ones(count, bool)) ** 2) - rest.min(), rest.min() / freedom
    limit = min(special.chdtri(3, chance) * click_error_mm**2, 3 * special.fdtri(3, freedom, 1 - chance) * scatter)
    variance = max(scatter, (least_mm / 10) ** 2)  # Readings are rounded, so no scatter is less than that.
    alike = [number for number in np.argsort(rest) if rest[number] <= rest.min() + AS_LIKELY * variance]
    best = alike[0]
    apart_mm, axis = np.linalg.norm(own[best]), AXES[np.abs(own[best]).argmax()].upper()
    text = f"{names[best]} is {apart_mm:.2f} mm from where the other points put it, mostly in {axis}."
    if len(alike) > 1:
        text += f" A mistake in {' or '.join(names[number] for number in alike[1:])} would look much the same."
    return text, bool(gain > limit and apart_mm > least_mm)


def blind_spots(subject: Subject, frame: StereotaxicFrame) -> list[str]:
    """A warning if a wrong reading would leave no residual: as with three markers, or with all but one in line."""
    names = list(frame.fit.residuals_mm)
    if frame.fit.method != MARKERS:
        return []
    markers = move(frame.to_frame, flip_ras_lps([frame.fit.points_ras[name] for name in names]).T)
    brain = move(frame.to_frame, subject.files.brain.filled_points(every=97))
    shifts_mm = {}
    for (axis, number), mistake in zip(np.ndindex(markers.shape), np.eye(markers.size), strict=True):
        wrong = markers + mistake.reshape(markers.shape)
        pose = fit_points(markers, wrong)
        shift_mm, residual_mm = (
            np.linalg.norm(move(pose, points) - places, axis=0).max()
            for points, places in ((brain, brain), (markers, wrong))
        )
        if len(names) == FEWEST_MARKERS or shift_mm > MOST_LEVERAGE * residual_mm:
            shifts_mm[axis, number] = shift_mm
    if not shifts_mm:
        return []
    (axis, number), worst_mm = max(shifts_mm.items(), key=lambda item: item[1])
    which = (
        "Three markers" if len(names) == FEWEST_MARKERS else "Markers that lie so near to one line, or to each other,"
    )
    return [
        f"{which} cannot show a mistake. If the {AXES[axis].upper()} of {names[number]} were 1 mm wrong, the residuals "
        f"would stay small and a target could move by {worst_mm:.1f} mm. Check each reading, or add more markers."
    ]
