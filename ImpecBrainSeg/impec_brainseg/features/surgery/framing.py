"""An animal's own stereotaxic frame, from its ear canals and orbits or from markers."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from ...core.atlas.model import TISSUES
from ...core.registration.landmark_fit import fit_points
from ...core.result.subject import Subject
from ...errors import InputError
from ...io.frames import flip_ras_lps
from ...numerics.deferred import rotations
from ...numerics.grid import Array, affine, move, nearest_rotation
from ..queries.coordinates import Frames
from .frame import MARKERS, FrameFit, StereotaxicFrame, sign_factors
from .frame_points import HORSLEY_CLARKE, standard_name
from .markers import FEWEST_MARKERS, blind_spots, suspects

INTERAURAL = "interaural"
CLICK_ERROR_MM = 0.25  # along each axis
# Parts of the brain's size.
LEAST_WIDTH = 0.05  # Points nearer than this to one line leave the frame free to turn about it.
MOST_CLICK_ERROR = 0.25
RESIDUAL = (0.025, 0.1)  # Beyond the first a fit warns; beyond the second it is refused.
# Degrees from the frame that the brain's own shape suggests. A swap or a wrong sign turns it by 180.
TURN = (12, 50)


def fit_frame(
    subject: Subject,
    points: Mapping[str, Array],
    readings: Mapping[str, Array],
    *,
    zero: str = "",
    signs: str = "RAS",
    click_error_mm: float = CLICK_ERROR_MM,
) -> StereotaxicFrame:
    """`points` are LPS in the scan. With readings they are markers, and otherwise Horsley and Clarke's four."""
    signs = str(signs).upper()
    if not re.fullmatch("[RL][AP][SI]", signs):
        raise InputError(
            f"--signs cannot be {signs!r}. Say where ML, AP and DV grow: R or L, A or P, S or I, as in RAS."
        )
    to_true, size_mm = subject.files.header_to_true, subject.size_mm
    most_mm = MOST_CLICK_ERROR * size_mm
    if not 0 <= click_error_mm <= most_mm:
        raise InputError(f"--click-error cannot be {click_error_mm:g}. Give 0 to {most_mm:.1f} mm, such as 0.25.")
    to_brain = Frames(subject).to_stereotaxic
    names = _names(points, readings)
    zero = _zero(zero, points, readings)
    clicks = move(to_true, np.array([points[name] for name in points]).T)
    used = [list(points).index(name) for name in names]
    _check_layout(names, move(to_brain @ np.linalg.inv(to_true), clicks[:, used]), size_mm, bool(readings))
    wanted = flip_ras_lps([readings[name] * sign_factors(signs) for name in names]).T if readings else None

    def unshifted(all_clicks: Array) -> Array:
        return horsley_clarke(all_clicks[:, used]) if wanted is None else fit_points(all_clicks[:, used], wanted)

    def fitted(all_clicks: Array) -> Array:
        matrix = unshifted(all_clicks)
        if zero in points:
            matrix[:3, 3] -= move(matrix, all_clicks[:, list(points).index(zero)])
        elif zero == INTERAURAL:
            matrix[:3, 3] -= move(
                matrix, all_clicks[:, [list(points).index(ear) for ear in HORSLEY_CLARKE[:2]]].mean(1)
            )
        return np.asarray(matrix @ to_true)

    placed = move(unshifted(clicks), clicks[:, used])
    residuals = np.linalg.norm(placed - (_level_and_even(placed) if wanted is None else wanted), axis=0)
    if wanted is not None and len(names) > FEWEST_MARKERS:
        misfit, is_suspect = suspects(names, clicks[:, used], wanted, click_error_mm, RESIDUAL[0] * size_mm)
    else:
        misfit, is_suspect = _misfit(names, residuals), False
    notes = _checked(fitted(clicks) @ np.linalg.inv(to_brain), residuals.max() / size_mm, misfit, is_suspect)
    nudges = 1e-4 * np.eye(clicks.size).reshape(-1, *clicks.shape)
    slopes = [(fitted(clicks + nudge) - fitted(clicks - nudge)) / 2e-4 for nudge in nudges]
    fit = FrameFit(
        method=MARKERS if readings else "Horsley-Clarke",
        points_ras={name: flip_ras_lps(point).tolist() for name, point in points.items()},
        residuals_mm=dict(zip(names, residuals.round(3).tolist(), strict=True)),
        click_error_mm=click_error_mm,
        warnings=notes,
    )
    error_form = click_error_mm**2 * np.sum([slope.T @ slope for slope in slopes], axis=0)
    frame = StereotaxicFrame(to_frame=fitted(clicks), signs=signs, zero=zero, error_form=error_form, fit=fit)
    return replace(frame, fit=replace(fit, warnings=[*notes, *blind_spots(subject, frame)]))


def horsley_clarke(points: Array) -> Array:
    """The rigid move that puts the ears on the x axis round zero, and the orbits' middle level with them in front."""
    left, right, *orbits = points.T
    origin, leftwards = (left + right) / 2, (left - right) / np.linalg.norm(left - right)
    up = np.cross(leftwards, origin - np.mean(orbits, axis=0))
    up /= np.linalg.norm(up)
    turn = np.array([leftwards, np.cross(up, leftwards), up])
    return affine(turn, -turn @ origin)


def _level_and_even(placed: Array) -> Array:
    """Where the four would lie in a head that is symmetric."""
    return np.asarray((placed + placed[:, [1, 0, 3, 2]] * [[-1], [1], [1]]) / 2 * [[1], [1], [0]])


def _names(points: Mapping[str, Array], readings: Mapping[str, Array]) -> list[str]:
    names = list(readings or HORSLEY_CLARKE)
    if missing := [name for name in names if name not in points]:
        remedy = "Place it" if readings else "Name the four so, or give three markers or more with their ml, ap and dv"
        raise InputError(f"No point is called {', '.join(missing)}. {remedy}.")
    if len(names) < FEWEST_MARKERS:
        raise InputError(
            f"A frame needs {FEWEST_MARKERS} markers or more, and {len(names)} have readings. Add another."
        )
    return names


def _zero(asked: str, points: Mapping[str, Array], readings: Mapping[str, Array]) -> str:
    if not asked:
        return "the frame's own" if readings else INTERAURAL
    choices = [*points, *([INTERAURAL] if {*HORSLEY_CLARKE[:2]} <= {*points} else [])]
    if found := [name for name in choices if name.casefold() == standard_name(asked).casefold()]:
        return found[0]
    raise InputError(f"--zero cannot be {asked!r}. Choose one of {', '.join(choices)}.")


def _check_layout(names: Sequence[str], in_brain: Array, size_mm: float, are_markers: bool) -> None:
    """`in_brain` are the points along the brain's own axes."""
    widths = np.linalg.svd(in_brain - in_brain.mean(1, keepdims=True), compute_uv=False) / np.sqrt(len(names))
    if widths[1] < LEAST_WIDTH * size_mm:
        raise InputError(
            f"{', '.join(names)} lie on one line, or nearly, so they fix no frame. Place one off that line."
        )
    for left in () if are_markers else (0, 2):
        apart_mm = in_brain[0, left] - in_brain[0, left + 1]
        if apart_mm < LEAST_WIDTH * size_mm:
            problem = "look swapped (left is on the right)" if apart_mm < 0 else "lie on one spot"
            raise InputError(
                f"{names[left]} and {names[left + 1]} {problem}. Place them again, or check for a mirrored scan."
            )


def _misfit(names: Sequence[str], residuals_mm: Array) -> str:
    """With no point to spare, a pair or all three share a mistake, and none can be singled out."""
    worst = [name for name, mm in zip(names, residuals_mm, strict=True) if mm > 0.99 * residuals_mm.max()]
    named = " or ".join(names if len(names) == FEWEST_MARKERS else worst)
    return f"{named} is at least {residuals_mm.max():.2f} mm from where the other points put it."


def _checked(brain_to_frame: Array, residual: float, misfit: str, is_suspect: bool) -> list[str]:
    """`residual` is the largest, as a part of the brain's size, and `misfit` says whose fault it may be."""
    degrees = np.degrees(rotations.Rotation.from_matrix(nearest_rotation(brain_to_frame)).magnitude())
    turned = f"The frame is turned {degrees:.0f} degrees from the one that the brain's shape suggests."
    if degrees > TURN[1] or residual > RESIDUAL[1]:
        cause = turned if degrees > TURN[1] else misfit
        raise InputError(f"{cause} Check the points' names and sides, the readings, and their signs (--signs).")
    doubts = {turned: degrees > TURN[0], misfit: is_suspect or residual > RESIDUAL[0]}
    return [f"{doubt} Check the points." for doubt, applies in doubts.items() if applies]


def frame_rows(subject: Subject, frame: StereotaxicFrame) -> list[dict[str, Any]]:
    """The clicked points with their residuals, then each label's centre, all with what the clicks leave uncertain."""
    places = [("points", name, flip_ras_lps(ras)) for name, ras in frame.fit.points_ras.items()]
    for layer in (one for one in subject.files.layers if one != TISSUES):
        labels = subject.files.labels(layer)
        own = labels.array[labels.array > 0]
        sums, counts = np.array([np.bincount(own, along) for along in labels.filled_points()]), np.bincount(own)
        present = [one for one in subject.files.table(layer) if one.index < len(counts) and counts[one.index]]
        places += [(layer, one.abbreviation, sums[:, one.index] / counts[one.index]) for one in present]
    residuals = frame.fit.residuals_mm
    return [
        {
            "layer": layer,
            "abbreviation": name,
            **frame.columns(point),
            "residual_mm": residuals.get(name) if layer == "points" else None,
        }
        for layer, name, point in places
    ]
