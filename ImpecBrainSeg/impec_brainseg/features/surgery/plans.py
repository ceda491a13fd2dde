"""A needle's straight path to a target."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from ...core.atlas.model import AREAS
from ...core.labelling.volumes import LESION
from ...core.result.subject import Subject
from ...errors import InputError
from ...numerics.grid import Array
from ...numerics.sampling import nearest, sample
from ...numerics.threads import thread_map
from ..ct.part import CT_PART
from ..queries.where import Locator
from .aiming import Aim, aim_at, is_cortical
from .angles import angle_figures, checked_angles, upwards
from .budget import border_mm, error_figures
from .frame import FRAME_PART
from .hazards import VENTRICLES, Hazard, of_label, usual_hazards, ventricle_labels
from .head import TOUCHING_MM, Head, Needles, figure
from .injection import injected, share_in
from .markers import blind_spots
from .request import PlanConstraints, Site
from .skull import FROM_CT
from .tracks import STEP, LayerLabel, Row, crossed, finest_labels, labels_at

CANDIDATES = 10
ABOVE = 0.08  # Of the brain's size: how far above its surface a path still counts, since the sinus lies there.
GRAZING_DEGREES = 60.0  # From the surface's normal. There 0.3 mm sideways are already 0.5 mm of depth.
UNSEEN_VESSELS = (
    "The ventricles are those of the labels, which may miss some, and the midline sinus is a guess from the "
    "brain's shape. No other vessel is known. Look at the slices."
)


@dataclass(frozen=True, eq=False, kw_only=True)
class Trajectory:
    """`target` and `entry`, into the brain's mask, are LPS in the scan. `rows` are the labels crossed between them.

    `figures` are the sheet's numbers. `warnings` are of this path alone.
    """

    name: str
    aim: LayerLabel | None
    needle: Needles
    target: Array
    entry: Array
    figures: Row
    rows: list[Row]
    injection: list[Row]
    candidates: list[Row]
    warnings: list[str]
    is_clear: bool


class Planner:
    """Keeps what all paths in one result share, so that each after the first is quick enough to drag."""

    def __init__(self, subject: Subject, locator: Locator) -> None:
        self.subject, self._locator, self.head = subject, locator, Head(subject, locator)
        self._to_frame = self.head.frame.to_frame
        self._usual = usual_hazards(subject, self._to_frame)
        self._blind_spots = blind_spots(subject, self.head.frame)
        self._avoided: dict[str, Hazard] = {}
        brain = subject.files.brain.moved(self._to_frame)
        self._brain = brain.with_array(brain.array.astype(np.float32))

    def plan(self, site: Site, constraints: PlanConstraints) -> Trajectory:
        """Unless the site says otherwise the path is vertical, or the best of a search if anything is to be avoided."""
        head, (avoided, usual) = self.head, self.hazards(constraints)
        asked = aim_at(head, self._locator.targets, site, constraints.most_degrees)
        tip, angles = asked.tip, asked.angles
        candidates = self._search(tip, avoided, constraints) if avoided and angles is None else []
        best = [candidates[0][f"{axis}_degrees"] for axis in ("ap", "ml")] if candidates else (0.0, 0.0)
        chosen = checked_angles(best if angles is None else angles)
        needle = head.needles(tip[:, None], upwards(chosen)[:, None])
        (depth_mm,) = self._depths_mm(tip, needle.ups, STEP)
        if np.isnan(depth_mm):
            raise InputError(
                "The scan ends before that path leaves the brain, so its depth is unknown. Use other angles."
            )
        target, entry = head.to_scan(tip), head.to_scan(tip + depth_mm * needle.ups[:, 0])
        labelled = head.labelled_points(needle)
        aim, notes = self._reached(asked, labelled, site)
        line = self.lines(needle.tips, needle.ups, np.array([depth_mm]), 400)[:, 0]
        clearances = {one.name: float(one.clearance_mm(line)) for one in (*avoided, *usual)}
        injection = injected(self.subject, target, site.injection_ul) if site.injection_ul else []
        frame_rms_mm = head.frame.error_mm(target) if head.has_own_frame else None
        figures = {
            "target": aim[1].abbreviation if aim else "",
            "target_side": head.side_of(tip),
            "entry_side": head.side_of(head.to_frame(entry)),
            "frame": head.frame.title,
            **angle_figures(chosen),
            **self._depth_figures(needle, depth_mm, asked.column_up),
            "frame_error_mm": None if frame_rms_mm is None else round(frame_rms_mm, 2),
            **error_figures(self.subject, self._locator.agreement, labelled[:, 0], frame_rms_mm),
            "border_mm": border_mm(self.subject, aim, target, is_cortical(self.subject, target, aim)) if aim else None,
            "clearance_mm": {name: round(value, 2) for name, value in clearances.items()},
            "injection_ul": site.injection_ul,
            "injection_share_in_target": share_in(injection, aim) if injection else None,
            **self._agreement(aim, labelled[:, 0]),
        }
        return Trajectory(
            name=site.name,
            aim=aim,
            needle=needle,
            target=target,
            entry=entry,
            figures=figures,
            rows=self._crossed(entry, target, needle.pia_mm[0] - depth_mm),
            injection=injection,
            candidates=candidates,
            warnings=[*self._warnings(clearances, constraints, entry, target), *notes, *_depth_warnings(figures)],
            is_clear=all(keeps_margin(clearances[one.name], constraints) for one in avoided),
        )

    def hazards(self, constraints: PlanConstraints) -> tuple[list[Hazard], list[Hazard]]:
        """Those that are to be avoided, and the usual ones."""
        if constraints.margin_mm > self.subject.size_mm:
            raise InputError(
                f"--margin is {constraints.margin_mm:g} mm, which is more than the brain. Give millimetres."
            )
        for name in constraints.avoid:
            named = self.subject.find(name)
            if name not in self._avoided:
                self._avoided[name] = of_label(self.subject, name, named, self._to_frame)
        return [self._avoided[name] for name in constraints.avoid], self._usual

    def _reached(self, asked: Aim, labelled: Array, site: Site) -> tuple[LayerLabel | None, list[str]]:
        """The label that was aimed at, unless a point or a depth has left it; and the notes on the target."""
        label, is_moved = asked.label, site.point is not None or site.has_depth
        if label and not (is_moved and labels_at(self.subject, label[0], labelled)[0] != label[1].index):
            return label, asked.notes
        (found,) = finest_labels(self.subject, labelled)
        name = found[1].abbreviation if found else "no label"
        return found, asked.notes + ([f"The target lies in {name}, not in {label[1].abbreviation}."] if label else [])

    def _depth_figures(self, needle: Needles, depth_mm: float, column_up: Array | None) -> Row:
        """`skull` is only ever a CT's, so that no program takes an estimate for one."""
        head, tip, up = self.head, needle.tips[:, 0], needle.ups[:, 0]
        (skull_mm,), has_ct = needle.skull_mm, head.skull.source == FROM_CT
        in_ct_mm, estimated_mm = (skull_mm, np.nan) if has_ct else (np.nan, skull_mm)
        facing = up @ head.pia.normals(needle.at_pia)[:, 0] if np.isfinite(needle.pia_mm[0]) else np.nan
        column = head.cortex.columns(needle.tips, None if column_up is None else column_up[:, None])
        return {
            "depth_mm": figure(depth_mm),
            "depth_from_skull_mm": figure(in_ct_mm),
            **head.place_figures("target", tip),
            **head.place_figures("brain", tip + depth_mm * up),
            **head.place_figures("skull", tip + in_ct_mm * up),
            "depth_from_pia_mm": figure(needle.pia_mm[0]),
            **head.place_figures("pia", needle.at_pia[:, 0]),
            "depth_from_estimated_skull_mm": figure(estimated_mm),
            **head.place_figures("estimated_skull", tip + estimated_mm * up),
            "skull_source": None if np.isnan(skull_mm) else head.skull.source,
            "off_normal_degrees": figure(np.degrees(np.arccos(np.clip(facing, -1, 1))), 0),
            "cortical_depth_mm": figure(column.depths_mm[0]),
            "cortical_thickness_mm": figure(column.thickness_mm[0]),
        }

    def _crossed(self, entry: Array, target: Array, to_pia_mm: float) -> list[Row]:
        """`to_pia_mm` turns a depth from `entry` into one from the pia."""
        return [
            row | {f"{end}_pia_mm": figure(row[f"{end}_mm"] + to_pia_mm) for end in ("from", "to")}
            for row in crossed(self.subject, self._locator, entry, target)
        ]

    def _agreement(self, aim: LayerLabel | None, target: Array) -> Row:
        """On the area that is aimed at, or else on the one that the target lies in."""
        agreement = self._locator.agreement
        if aim and agreement.compares(aim[0]):
            return agreement.figures(*aim, target)
        area = agreement.label_at(AREAS, target, "") if agreement.compares(AREAS) else None
        return agreement.figures(AREAS, area, target)

    def _depths_mm(self, tip: Array, ups: Array, step: float) -> Array:
        """To where each of (3, N) paths last leaves the brain. NaN where the scan is cut there."""
        heights_mm = np.arange(0, 2, step) * self.subject.size_mm
        points = tip[:, None, None] + ups[:, :, None] * heights_mm
        inside = (sample(self._brain, points) >= 0.5) & self._brain.grid.contains(points)
        depths_mm = (inside * heights_mm).max(1)
        last = tip[:, None] + ups * np.maximum(depths_mm - self._brain.grid.spacing_mm.min() / 4, 0)
        return np.where(nearest(self.subject.cut_faces.moved(self._to_frame), last), np.nan, depths_mm)

    def lines(self, tips: Array, ups: Array, depths_mm: Array, count: int) -> Array:
        """(3, N, count) points from (3, N) tips to a little above the brain."""
        lengths_mm = (depths_mm + ABOVE * self.subject.size_mm)[:, None] * np.linspace(0, 1, count)
        return np.asarray(tips[:, :, None] + ups[:, :, None] * lengths_mm)

    def _search(self, tip: Array, avoided: Sequence[Hazard], constraints: PlanConstraints) -> list[Row]:
        """The clearest paths; of two as clear, the more upright. A usual hazard counts unless the tip is at it."""
        hazards = [*avoided, *(one for one in self._usual if one.clearance_mm(tip[:, None]) > constraints.margin_mm)]
        limit = int(constraints.most_degrees)

        def ranked(angles: Array) -> list[Row]:
            angles = np.unique(np.clip(angles, -limit, limit), axis=1)
            depths_mm = self._depths_mm(tip, upwards(angles), 0.005)
            angles, depths_mm = angles[:, np.isfinite(depths_mm)], depths_mm[np.isfinite(depths_mm)]
            lines = self.lines(tip[:, None], upwards(angles), depths_mm, 80)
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
        near = {name: mm for name, mm in clearances.items() if not keeps_margin(mm, constraints)}
        notes = [
            f"The path {'touches' if mm == 0 else f'passes {mm:.2f} mm from'} {name}." for name, mm in near.items()
        ]
        if VENTRICLES in near and ventricle_labels(self.subject) and not constraints.avoid:
            notes.append('To search for a path that is clear of them, name "ventricles" as a label to avoid.')
        caveats = self.subject.caveats
        at_lesion = caveats.is_at_lesion(np.linspace(target, entry, 200, axis=1))
        if at_lesion[0]:
            notes.insert(0, f"The target lies in or beside {caveats.lesion_name}. Check it on the scan itself.")
        elif at_lesion.any():
            notes.insert(0, f"The path crosses or grazes {caveats.lesion_name}.")
        touching = (one for one in caveats.touching(points=target[:, None]) if one.place or one.label)
        return notes + [one.text for one in touching if not (one.kind == LESION and at_lesion[0])]

    @property
    def general_warnings(self) -> list[str]:
        """What holds for every path in this result."""
        notes = [UNSEEN_VESSELS]
        if not self.head.has_own_frame:
            notes.append("This result has no frame, so the zero may be a millimetre or more off. Add one with `frame`.")
        touching = self.subject.caveats.touching(parts=(FRAME_PART.key, CT_PART.key))
        return [*notes, *(one.text for one in touching), *self._blind_spots]


def keeps_margin(clearance_mm: float, constraints: PlanConstraints) -> bool:
    return clearance_mm >= max(constraints.margin_mm, 1e-6)


def _depth_warnings(figures: Row) -> list[str]:
    depth_mm, degrees = figures["depth_from_pia_mm"], figures["off_normal_degrees"]
    if depth_mm is None or depth_mm < -TOUCHING_MM:
        return ["The needle ends in the fluid over the brain, before it meets the pia."]
    if GRAZING_DEGREES <= degrees < 90:
        return [
            f"The needle meets the surface {degrees:.0f} degrees from the normal. It may slide, and 0.2 mm sideways "
            f"change its depth by {0.2 * math.tan(math.radians(degrees)):.1f} mm. Consider --normal."
        ]
    return []
