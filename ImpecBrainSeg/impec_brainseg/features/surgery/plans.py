"""A needle's straight path to a target.

The AP angle leans the needle's top to the front, as seen from the side. The ML angle leans it to the animal's right, as
seen from behind. Neither depends on the frame's signs.
"""

import math
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ...core.atlas.model import AREAS
from ...core.labelling.volumes import LESION
from ...core.result.subject import Subject
from ...errors import InputError
from ...io.frames import flip_ras_lps
from ...labels import Label, label_columns, look_up
from ...numerics.grid import Array, move
from ...numerics.sampling import nearest, sample
from ...numerics.threads import thread_map
from ..ct.part import CT_PART, skull_of
from ..queries.where import Locator
from .frame import AXES, FRAME_PART, StereotaxicFrame, stored_frame
from .hazards import VENTRICLES, Hazard, of_label, usual_hazards, ventricle_labels
from .markers import blind_spots
from .tracks import STEP, crossed, labels_at

Row = dict[str, Any]
MARGIN_MM, MOST_DEGREES, STEEPEST = 0.5, 30.0, 85.0
CANDIDATES = 10
ABOVE = 0.08  # Of the brain's size: how far above its surface a path still counts, since the sinus lies there.

MIDLINE, ON_MIDLINE = "midline", 0.015  # Of the brain's size: nearer than this, the side is not sure.


def upwards(angles: ArrayLike) -> Array:
    """Unit vectors from the tip to the holder, in the frame's LPS, for (2, ...) AP and ML degrees."""
    ap, ml = np.tan(np.radians(angles))
    up = np.array([-ml, -ap, np.ones_like(ap)])
    return np.asarray(up / np.linalg.norm(up, axis=0))


@dataclass(frozen=True, eq=False, kw_only=True)
class Trajectory:
    """Points are LPS in the scan. `figures` are the sheet's numbers, and `rows` the labels crossed from `entry` on."""

    target: Array
    entry: Array
    skull_entry: Array | None
    figures: Row
    rows: list[Row]
    injection: list[Row]
    candidates: list[Row]
    warnings: list[str]
    is_clear: bool


@dataclass(frozen=True, kw_only=True)
class PlanConstraints:
    avoid: Sequence[str] = ()
    margin_mm: float = MARGIN_MM
    most_degrees: float = MOST_DEGREES
    injection_ul: float | None = None

    def __post_init__(self) -> None:
        if not (0 <= self.margin_mm < math.inf and 0 <= self.most_degrees <= STEEPEST):
            raise InputError(f"Give --margin in millimetres from 0, and --max-angle from 0 to {STEEPEST:.0f} degrees.")
        if self.injection_ul is not None and not 0 < self.injection_ul < math.inf:
            raise InputError(f"--injection cannot be {self.injection_ul}. Give microlitres above 0.")


class Planner:
    """Keeps what all paths in one result share, so that each after the first is quick enough to drag."""

    def __init__(self, subject: Subject, locator: Locator) -> None:
        self.subject, self._locator = subject, locator
        brain_frame = StereotaxicFrame(
            to_frame=locator.frames.to_stereotaxic,
            signs="RAS",
            zero="estimated from the brain",
            error_form=np.zeros((4, 4)),
        )
        self._own_frame = stored_frame(subject.files)
        self.frame = self._own_frame or brain_frame
        self._to_frame = self.frame.to_frame
        self._usual = usual_hazards(subject, self._to_frame)
        self._blind_spots = blind_spots(subject, self.frame)
        self._avoided: dict[str, Hazard] = {}
        brain = subject.files.brain.moved(self._to_frame)
        self._brain = brain.with_array(brain.array.astype(np.float32))
        skull = skull_of(subject.files)
        self._skull = skull.moved(self._to_frame) if skull else None

    def target_of(self, name: str) -> tuple[Array, tuple[str, Label]]:
        named = look_up(self.subject.files.tables, name)
        layer, labels = named.layer, named.chief
        if len(labels) > 1:
            choices = " or ".join(one.abbreviation for one in labels)
            raise InputError(f"{name} lies on both sides. Choose {choices}. {named.note}".strip())
        if named.note:
            self.subject.notes.append(f"{named.note} The target is in {labels[0].abbreviation}.")
        if (point := self._locator.target(layer, labels[0])) is None:
            raise InputError(f"{labels[0].title} has no voxel in this scan. Choose another target.")
        return point, (layer, labels[0])

    def angles_between(self, entry: Array, target: Array) -> tuple[float, float]:
        left, back, up = self._to_frame[:3, :3] @ (entry - target)
        return math.degrees(math.atan2(-back, up)), math.degrees(math.atan2(-left, up))

    def plan(
        self,
        target: Array,
        angles: ArrayLike | None,
        constraints: PlanConstraints,
        aim: tuple[str, Label] | None = None,
    ) -> Trajectory:
        """With no `angles` the path is vertical, or the best of a search if anything is to be avoided."""
        tip = move(self._to_frame, target)
        if not nearest(self._brain, tip):
            raise InputError("The target lies outside the brain. Give R, A and S in the scan, as Slicer shows them.")
        if constraints.margin_mm > self.subject.size_mm:
            raise InputError(
                f"--margin is {constraints.margin_mm:g} mm, which is more than the brain. Give millimetres."
            )
        if (constraints.injection_ul or 0) > (brain_ul := self.subject.files.record.brain_mm3):
            raise InputError(
                f"--injection is {constraints.injection_ul:g} microlitres, and the whole brain holds {brain_ul:.0f}. "
                "Give microlitres: 500 nanolitres are 0.5."
            )
        for name in constraints.avoid:
            named = self.subject.find(name)
            if name not in self._avoided:
                self._avoided[name] = of_label(self.subject, name, named, self._to_frame)
        avoided = [self._avoided[name] for name in constraints.avoid]
        candidates = self._search(tip, avoided, constraints) if avoided and angles is None else []
        best = [candidates[0][f"{axis}_degrees"] for axis in ("ap", "ml")] if candidates else (0.0, 0.0)
        chosen = _checked_angles(best if angles is None else angles)
        up = upwards(chosen)
        (depth_mm,) = self._depths_mm(tip, up[:, None], STEP)
        if np.isnan(depth_mm):
            raise InputError(
                "The scan ends before that path leaves the brain, so its depth is unknown. Use other angles."
            )
        skull_mm = self._skull_depth_mm(tip, up, depth_mm)
        to_scan = np.linalg.inv(self._to_frame)
        entry = move(to_scan, tip + depth_mm * up)
        skull_entry = None if skull_mm is None else move(to_scan, tip + skull_mm * up)
        line = self._lines(tip, up[:, None], np.array([depth_mm]), 400)[:, 0]
        clearances = {one.name: float(one.clearance_mm(line)) for one in (*avoided, *self._usual)}
        aim = aim or self._finest_label(target)
        injection = _injection(self.subject, target, constraints.injection_ul) if constraints.injection_ul else []
        figures = {
            "target": aim[1].abbreviation if aim else "",
            "target_side": self._side_of(target),
            "entry_side": self._side_of(entry),
            "frame": self.frame.title,
            **_angle_figures(chosen, up),
            "depth_mm": round(float(depth_mm), 2),
            "depth_from_skull_mm": None if skull_mm is None else round(skull_mm, 2),
            **self._place_figures({"target": target, "brain": entry, "skull": skull_entry}),
            "frame_error_mm": round(self.frame.error_mm(target), 2) if self._own_frame else None,
            "registration_error_mm": self.subject.files.error_mm(target),
            "clearance_mm": {name: round(value, 2) for name, value in clearances.items()},
            "injection_ul": constraints.injection_ul,
            "injection_share_in_target": _share_in(injection, aim) if injection else None,
            **self._agreement(aim, target),
        }
        return Trajectory(
            target=target,
            entry=entry,
            skull_entry=skull_entry,
            figures=figures,
            rows=crossed(self.subject, self._locator, entry, target),
            injection=injection,
            candidates=candidates,
            warnings=self._warnings(clearances, constraints, entry, target),
            is_clear=all(clearances[one.name] >= max(constraints.margin_mm, 1e-6) for one in avoided),
        )

    def _place_figures(self, points: Mapping[str, Array | None]) -> Row:
        figures: Row = {}
        for name, point in points.items():
            values = (
                [None] * 6 if point is None else [*self.frame.readings(point).tolist(), *flip_ras_lps(point).tolist()]
            )
            for axis, value in zip((*AXES, "scan_R", "scan_A", "scan_S"), values, strict=True):
                figures[f"{name}_{axis}"] = None if value is None else round(value, 2) + 0.0
        return figures

    def _side_of(self, point: Array) -> str | None:
        """L, R or midline, by the anatomy and whatever the frame's zero. None if the atlas has not both sides."""
        files = self.subject.files
        if not {"L", "R"} <= {label.hemisphere for table in files.tables.values() for label in table}:
            return None
        left_mm = files.mapping.to_atlas(point)[0] - self.subject.midline_mm
        return MIDLINE if abs(left_mm) < ON_MIDLINE * self.subject.size_mm else "L" if left_mm > 0 else "R"

    def _agreement(self, aim: tuple[str, Label] | None, target: Array) -> Row:
        """On the area that is aimed at, or else on the one that the target lies in."""
        agreement = self._locator.agreement
        if aim and agreement.compares(aim[0]):
            return agreement.figures(*aim, target)
        area = agreement.label_at(AREAS, target, "") if agreement.compares(AREAS) else None
        return agreement.figures(AREAS, area, target)

    def _finest_label(self, point: Array) -> tuple[str, Label] | None:
        tables = {name: one for name, one in self.subject.files.tables.items() if name not in self.subject.other_areas}
        for layer in sorted(tables, key=lambda name: -len(tables[name])):
            (index,) = labels_at(self.subject, layer, point[:, None])
            if index:
                return layer, next(one for one in tables[layer] if one.index == index)
        return None

    def _depths_mm(self, tip: Array, ups: Array, step: float) -> Array:
        """To where each of (3, N) paths last leaves the brain. NaN where the scan is cut there."""
        heights_mm = np.arange(0, 2, step) * self.subject.size_mm
        points = tip[:, None, None] + ups[:, :, None] * heights_mm
        inside = (sample(self._brain, points) >= 0.5) & self._brain.grid.contains(points)
        depths_mm = (inside * heights_mm).max(1)
        last = tip[:, None] + ups * np.maximum(depths_mm - self._brain.grid.spacing_mm.min() / 4, 0)
        return np.where(nearest(self.subject.cut_faces.moved(self._to_frame), last), np.nan, depths_mm)

    def _skull_depth_mm(self, tip: Array, up: Array, depth_mm: float) -> float | None:
        """To the far side of the first bone beyond the brain. None under a craniotomy."""
        if not self._skull:
            return None
        heights_mm = depth_mm + np.arange(-0.03, 0.3, STEP) * self.subject.size_mm
        points = tip[:, None] + up[:, None] * heights_mm
        bone = self._skull.crop(self._skull.grid.box_around(points, float(self._skull.grid.spacing_mm.max())))
        if not bone.grid.size:
            return None
        is_bone = (sample(bone, points) >= 0.5) & bone.grid.contains(points)
        leaving = np.flatnonzero(is_bone[:-1] & ~is_bone[1:])
        return float(heights_mm[leaving[0]]) if leaving.size else None

    def _lines(self, tip: Array, ups: Array, depths_mm: Array, count: int) -> Array:
        lengths_mm = (depths_mm + ABOVE * self.subject.size_mm)[:, None] * np.linspace(0, 1, count)
        return np.asarray(tip[:, None, None] + ups[:, :, None] * lengths_mm)

    def _search(self, tip: Array, avoided: Sequence[Hazard], constraints: PlanConstraints) -> list[Row]:
        """The clearest paths; of two as clear, the more upright. A usual hazard counts unless the tip is at it."""
        hazards = [*avoided, *(one for one in self._usual if one.clearance_mm(tip[:, None]) > constraints.margin_mm)]
        limit = int(constraints.most_degrees)

        def ranked(angles: Array) -> list[Row]:
            angles = np.unique(np.clip(angles, -limit, limit), axis=1)
            depths_mm = self._depths_mm(tip, upwards(angles), 0.005)
            angles, depths_mm = angles[:, np.isfinite(depths_mm)], depths_mm[np.isfinite(depths_mm)]
            lines = self._lines(tip, upwards(angles), depths_mm, 80)
            clear = np.min(thread_map(lambda one: one.clearance_mm(lines), hazards), axis=0) if depths_mm.size else ()
            rows = [
                {
                    "ap_degrees": ap,
                    "ml_degrees": ml,
                    "clearance_mm": round(float(mm), 1),
                    "depth_mm": round(float(deep), 1),
                }
                for (ap, ml), mm, deep in zip(angles.T.tolist(), clear, depths_mm, strict=True)
            ]
            return sorted(
                rows, key=lambda row: (-row["clearance_mm"], math.hypot(row["ap_degrees"], row["ml_degrees"]))
            )

        step = max(3, limit // 10)
        coarse = ranked(step * (np.indices((21, 21)).reshape(2, -1) - 10.0))
        around = np.indices((5, 5)).reshape(2, -1) - 2.0
        near = [around + np.array([[row["ap_degrees"]], [row["ml_degrees"]]]) for row in coarse[:4]]
        return ranked(np.hstack(near))[:CANDIDATES] if near else []

    def _warnings(
        self, clearances: Mapping[str, float], constraints: PlanConstraints, entry: Array, target: Array
    ) -> list[str]:
        near = {name: mm for name, mm in clearances.items() if mm == 0 or mm < constraints.margin_mm}
        notes = [
            f"The path {'touches' if mm == 0 else f'passes {mm:.2f} mm from'} {name}." for name, mm in near.items()
        ]
        if VENTRICLES in near and ventricle_labels(self.subject) and not constraints.avoid:
            notes.append('To search for a path that is clear of them, name "ventricles" as a label to avoid.')
        notes.append(
            "The ventricles are those of the labels, which may miss some, and the midline sinus is a guess from the "
            "brain's shape. No other vessel is known. Look at the slices."
        )
        if not self._own_frame:
            notes.append("This result has no frame, so the zero may be a millimetre or more off. Add one with `frame`.")
        caveats = self.subject.caveats
        at_lesion = caveats.is_at_lesion(np.linspace(target, entry, 200, axis=1))
        if at_lesion[0]:
            notes.insert(0, f"The target lies in or beside {caveats.lesion_name}. Check it on the scan itself.")
        elif at_lesion.any():
            notes.insert(0, f"The path crosses or grazes {caveats.lesion_name}.")
        touching = caveats.touching(points=target[:, None], parts=(FRAME_PART.key, CT_PART.key))
        notes += [one.text for one in touching if not (one.kind == LESION and at_lesion[0])]
        return list(dict.fromkeys([*notes, *self._blind_spots]))


def _checked_angles(angles: ArrayLike) -> Array:
    """Rounded as the sheet shows them, so that its numbers rebuild the path."""
    try:
        pair = np.array(angles, float).reshape(2)
    except (TypeError, ValueError):
        pair = np.full(2, np.nan)
    if not (np.abs(pair) <= STEEPEST).all():
        raise InputError(f"The angles must be AP and ML degrees from the vertical, each within {STEEPEST:.0f}.")
    return np.asarray(pair.round(2) + 0.0)


def _angle_figures(angles: Array, up: Array) -> Row:
    """Also as one tilt, and the bearing of that from the front towards the right."""
    tilt, bearing = math.degrees(math.acos(min(up[2], 1))), math.degrees(math.atan2(-up[0] + 0.0, -up[1] + 0.0))
    degrees = (*angles.tolist(), round(tilt, 2), round(bearing, 2))
    return {f"{name}_degrees": value for name, value in zip(("ap", "ml", "tilt", "bearing"), degrees, strict=True)}


def _injection(subject: Subject, target: Array, volume_ul: float) -> list[Row]:
    """The share of a sphere that lies in each label. Real spread is wider, and follows the fibres."""
    offsets = (np.indices((24,) * 3).reshape(3, -1) - 11.5) / 12
    offsets = offsets[:, np.linalg.norm(offsets, axis=0) <= 1] * (3 * volume_ul / 4 / np.pi) ** (1 / 3)
    points = target[:, None] + np.linalg.inv(subject.files.header_to_true[:3, :3]) @ offsets
    rows = []
    for layer, table in subject.files.tables.items():
        shares = Counter(labels_at(subject, layer, points).tolist())
        reached = sorted((one for one in table if shares[one.index]), key=lambda one: -shares[one.index])
        rows += [
            label_columns(layer, one) | {"share": round(shares[one.index] / points.shape[1], 3)} for one in reached
        ]
    return rows


def _share_in(injection: Sequence[Row], aim: tuple[str, Label] | None) -> float:
    return float(
        sum(row["share"] for row in injection if aim and (row["layer"], row["index"]) == (aim[0], aim[1].index))
    )
