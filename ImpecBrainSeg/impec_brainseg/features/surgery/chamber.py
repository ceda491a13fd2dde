"""A round chamber about a path: its craniotomy, and what needles along its axis can reach."""

from dataclasses import dataclass

import numpy as np

from ...core.atlas.model import REGIONS, TISSUES
from ...errors import InputError
from ...labels import label_columns
from ...numerics.grid import Array
from .angles import across
from .hazards import SINUS
from .head import Head, figure
from .plans import Planner, Trajectory
from .request import PlanConstraints
from .tracks import Row, labels_at, layers_by_fineness

RIM_POINTS = 36
LINES_ACROSS = 45  # Needles that sample the opening: some 1600 in all.
PIA = "pia"
REACH_COLUMNS = (*label_columns("", None), "surface_mm2", "share", "from_pia_mm", "to_pia_mm")
OUTLINE_COLUMNS = ("clock_degrees", "on", "rim_ml", "rim_ap", "rim_dv", "rim_scan_R", "rim_scan_A", "rim_scan_S")


@dataclass(frozen=True, eq=False, kw_only=True)
class Chamber:
    """`rim` is (3, N) in the frame, clockwise from the front, and NaN off the brain. `outline` has its readings.

    `ring` is the wall's circle, level with the path's own entry.
    """

    diameter_mm: float
    rim: Array
    ring: Array
    outline: list[Row]
    reachable: list[Row]
    warnings: list[str]


def chamber_about(planner: Planner, path: Trajectory, diameter_mm: float, constraints: PlanConstraints) -> Chamber:
    head, size_mm = planner.head, planner.subject.size_mm
    if not 0.02 * size_mm <= diameter_mm <= 2 * size_mm:
        raise InputError(
            f"--chamber cannot be {diameter_mm:g}. Give its inner diameter in millimetres, from {0.02 * size_mm:.1f} "
            f"to {2 * size_mm:.0f}."
        )
    tip, up = path.needle.tips, path.needle.ups
    right, front = across(up[:, 0])
    clock_degrees = np.arange(RIM_POINTS) * 360 // RIM_POINTS
    turns = np.radians(clock_degrees)
    wall = head.needles(tip + diameter_mm / 2 * (np.outer(front, np.cos(turns)) + np.outer(right, np.sin(turns))), up)
    on_skull = np.isfinite(wall.skull_mm)
    rim = np.where(on_skull, wall.at_skull, wall.at_pia)
    outline = [
        {"clock_degrees": degrees, "on": None if np.isnan(point[0]) else head.skull.source if is_bone else PIA}
        | head.place_figures("rim", point)
        for degrees, point, is_bone in zip(clock_degrees.tolist(), rim.T, on_skull, strict=True)
    ]
    opening = _Opening(head, tip, up, diameter_mm)
    notes = []
    if np.isnan(wall.pia_mm).any():
        share = np.isnan(wall.pia_mm).mean()
        notes.append(f"{share:.0%} of the chamber's rim lies off the brain, and has no outline. Move it, or lean it.")
    sinus = next(one for one in planner.hazards(constraints)[1] if one.name == SINUS)
    if opening.entries.size and (clear_mm := float(sinus.clearance_mm(opening.entries))) <= constraints.margin_mm:
        notes.append(f"The craniotomy {f'comes within {clear_mm:.2f} mm of' if clear_mm else 'opens over'} {SINUS}.")
    if opening.entries.size and planner.subject.caveats.is_at_lesion(head.under_pia(opening.entries)).any():
        notes.append(f"The craniotomy opens over {planner.subject.caveats.lesion_name}.")
    layers = [one for one in layers_by_fineness(planner.subject) if one not in (TISSUES, REGIONS)]
    reachable = [row for layer in layers or planner.subject.files.layers for row in opening.reached(layer)]
    return Chamber(
        diameter_mm=float(diameter_mm),
        rim=rim,
        ring=wall.tips + up * np.nan_to_num(path.needle.pia_mm),
        outline=outline,
        reachable=reachable,
        warnings=notes,
    )


class _Opening:
    """The pia under a chamber, on a square lattice of lines along its axis."""

    def __init__(self, head: Head, tip: Array, up: Array, diameter_mm: float) -> None:
        self._head, self._tip, self._radius_mm = head, tip, diameter_mm / 2
        self._axes, self._step_mm = np.array([*across(up[:, 0]), up[:, 0]]), diameter_mm / LINES_ACROSS
        offsets_mm = (np.indices((LINES_ACROSS,) * 2).reshape(2, -1) - LINES_ACROSS // 2) * self._step_mm
        starts = tip + self._axes[:2].T @ offsets_mm
        self._heights_mm = head.pia.heights_mm(starts, up, head.subject.size_mm, step=1 / 100)
        is_open = (np.linalg.norm(offsets_mm, axis=0) <= self._radius_mm) & np.isfinite(self._heights_mm)
        self.entries = (starts + up * self._heights_mm)[:, is_open]

    def reached(self, layer: str) -> list[Row]:
        """Those at the surface by their area there, as seen along the axis; then the deeper ones, from the top."""
        subject = self._head.subject
        labels, counts = subject.files.labels(layer), subject.files.counts(layer)
        local = self._axes @ (self._head.to_frame(labels.filled_points()) - self._tip)
        inside = np.linalg.norm(local[:2], axis=0) <= self._radius_mm
        indices, local = labels.array[labels.array > 0][inside], local[:, inside]
        line = np.clip(np.rint(local[:2] / self._step_mm).astype(int) + LINES_ACROSS // 2, 0, LINES_ACROSS - 1)
        depths_mm = np.maximum(self._heights_mm[line[0] * LINES_ACROSS + line[1]] - local[2], 0)
        indices, depths_mm = indices[np.isfinite(depths_mm)], depths_mm[np.isfinite(depths_mm)]
        on_top = labels_at(subject, layer, self._head.under_pia(self.entries)) if self.entries.size else indices[:0]
        lines = np.bincount(on_top, minlength=len(counts))
        rows = [
            label_columns(layer, label)
            | {
                "surface_mm2": figure(lines[label.index] * self._step_mm**2),
                "share": figure(len(own) / counts[label.index], 3),
                "from_pia_mm": 0.0 if lines[label.index] else figure(own.min(), 1),
                "to_pia_mm": figure(own.max(), 1),
            }
            for label in subject.files.table(layer)
            if (own := depths_mm[indices == label.index]).size
        ]
        return sorted(rows, key=lambda row: (-row["surface_mm2"], row["from_pia_mm"]))
