"""An animal's head as it lies in the frame, and what straight needles meet in it."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ...core.result.subject import Subject
from ...io.frames import flip_ras_lps
from ...numerics.grid import Array, Volume, move
from ...numerics.sampling import nearest
from ..queries.pia import Pia, own_tissue
from ..queries.where import Locator
from .columns import CorticalRibbon
from .frame import AXES, StereotaxicFrame, stored_frame
from .skull import Skull
from .tracks import Row

MIDLINE = "midline"
TOUCHING_MM = 0.02  # A tip this far above the pia is on it, but for the rounding of readings.
# Parts of the brain's size.
ON_MIDLINE = 0.015  # Nearer than this, the side is not sure.
UNDER_PIA = 0.02  # The label of a place on the surface is read this far down, clear of the fluid and the voxels' steps.


@dataclass(frozen=True, eq=False)
class Needles:
    """`tips` and unit `ups` are (3, N) in the frame's LPS. Lengths run from the tips, and are NaN where unknown."""

    tips: Array
    ups: Array
    pia_mm: Array
    skull_mm: Array

    @property
    def at_pia(self) -> Array:
        return np.asarray(self.tips + self.ups * self.pia_mm)

    @property
    def at_skull(self) -> Array:
        return np.asarray(self.tips + self.ups * self.skull_mm)


class Head:
    """Without a frame of its own, it lies in the one that its brain's shape suggests."""

    def __init__(self, subject: Subject, locator: Locator) -> None:
        self.subject, own = subject, stored_frame(subject.files)
        self.has_own_frame = bool(own)
        self.frame = own or StereotaxicFrame(
            to_frame=locator.frames.to_stereotaxic,
            signs="RAS",
            zero="estimated from the brain",
            error_form=np.zeros((4, 4)),
        )
        self.pia = Pia(subject, self.frame.to_frame)
        self.skull = Skull(subject, self.frame.to_frame, self.pia)

    @cached_property
    def cortex(self) -> CorticalRibbon:
        return CorticalRibbon(self.subject, self.frame.to_frame, self.pia)

    def to_frame(self, in_scan: Array) -> Array:
        return move(self.frame.to_frame, in_scan)

    def to_scan(self, in_frame: Array) -> Array:
        return move(np.linalg.inv(self.frame.to_frame), in_frame)

    def needles(self, tips: Array, ups: Array) -> Needles:
        """A tip that stops short of the brain has a negative length to the pia."""
        tips, ups = np.broadcast_arrays(tips, ups)
        pia_mm = self.pia.heights_mm(tips, ups, self.subject.size_mm)
        return Needles(tips, ups, pia_mm, self.skull.heights_mm(tips, ups, pia_mm))

    def under_pia(self, points: Array) -> Array:
        """The points of the scan that give their labels to (3, N) points of the pia."""
        return self.to_scan(points - UNDER_PIA * self.subject.size_mm * self.pia.normals(points))

    def entered_points(self, needles: Needles) -> Array:
        """Those of the scan that give their labels to the entries: a little way in, unless a needle only grazes."""
        at_pia = np.where(np.isfinite(needles.pia_mm), needles.at_pia, needles.tips)
        along = self.to_scan(at_pia - UNDER_PIA * self.subject.size_mm * needles.ups)
        return np.where(nearest(self.tissue, along), along, self.under_pia(at_pia))

    @cached_property
    def tissue(self) -> Volume:
        return own_tissue(self.subject)

    def labelled_points(self, needles: Needles) -> Array:
        """Those of the scan that give their labels to the tips. One that only just enters has that of its entry."""
        is_shallow = (needles.pia_mm > -TOUCHING_MM) & (needles.pia_mm < UNDER_PIA * self.subject.size_mm)
        return np.where(is_shallow, self.entered_points(needles), self.to_scan(needles.tips))

    def side_of(self, point: Array) -> str | None:
        """L, R or midline, by the anatomy and whatever the frame's zero. None if the atlas has not both sides."""
        if not self._has_sides:
            return None
        left_mm = self.subject.files.mapping.to_atlas(self.to_scan(point))[0] - self.subject.midline_mm
        return MIDLINE if abs(left_mm) < ON_MIDLINE * self.subject.size_mm else "L" if left_mm > 0 else "R"

    @cached_property
    def _has_sides(self) -> bool:
        return {"L", "R"} <= {label.hemisphere for table in self.subject.files.tables.values() for label in table}

    def place_figures(self, name: str, point: Array, in_scan: bool = True) -> Row:
        """A point's readings, and its R, A and S in the scan. None for a point that is NaN."""
        scan_point = self.to_scan(point)
        values = dict(zip(AXES, self.frame.readings(scan_point), strict=True))
        if in_scan:
            values |= zip(("scan_R", "scan_A", "scan_S"), flip_ras_lps(scan_point), strict=True)
        return {f"{name}_{axis}": figure(value) for axis, value in values.items()}


def figure(value: float, digits: int = 2) -> float | None:
    """As tables hold it: rounded, with no negative zero, and None for NaN."""
    return None if np.isnan(value) else round(float(value), digits) + 0.0
