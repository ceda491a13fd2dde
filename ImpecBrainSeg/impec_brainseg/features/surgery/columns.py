"""The straight way through the cortex from the pia to the white matter, and the approach at right angles to it.

Points and directions are (3, N), in the frame's LPS.
"""

import math
from dataclasses import dataclass

import numpy as np

from ...core.atlas.model import AREAS
from ...core.result.subject import Subject
from ...errors import InputError
from ...numerics.grid import Array, move
from ..queries.pia import Boundary, Pia, atlas_tissue, own_tissue
from .angles import STEEPEST, angles_of, spread_upwards, tilt_degrees, upwards

# Parts of the brain's size.
THICKEST = 0.2  # 4 mm in a marmoset. A longer column runs along the cortex, not through it.
SHALLOW = 0.06  # Nearer than this to the outer surface, cortex is open however the white matter lies.
STEP = 1 / 1000
BEYOND = 0.01  # A point this far above the pia still counts as on it.
# Under open cortex the white matter faces as the surface does; in a fold it does not.
ALIKE = math.cos(math.radians(50))
MOST_SHORTFALL = 20.0  # Degrees. A needle so far from the normal is still only 6 % longer in the cortex.
SQUARE_DEGREES = 8.0  # A way into a deep target counts as at right angles within this.


@dataclass(frozen=True, eq=False)
class Columns:
    """Through each point: outward `ups`, the way to the pia, and the whole length. NaN outside the cortex.

    One `is_open` if it ends at the brain's outer surface, and not in a fold or on the medial wall.
    """

    ups: Array
    depths_mm: Array
    thickness_mm: Array
    is_open: Array


class CorticalRibbon:
    """An atlas without areas draws none. Whatever lies near its top or its flank then has a depth, but no thickness.

    What lies near its base is as likely a deep structure, and is taken for one.
    """

    def __init__(self, subject: Subject, to_frame: Array, pia: Pia) -> None:
        self._subject, self._to_scan = subject, np.linalg.inv(to_frame)
        self._size_mm, self._pia, self._white = subject.size_mm, pia, None
        if AREAS in subject.files.layers:
            own, in_atlas = own_tissue(subject), atlas_tissue(subject) if subject.has_atlas_labels else None
            own = own.with_array(own.array & (subject.files.labels(AREAS).array == 0))
            if in_atlas:
                in_atlas = in_atlas.with_array(in_atlas.array & (subject.atlas_layer(AREAS).labels.array == 0))
            self._white = Boundary(subject, to_frame, own, in_atlas)

    def columns(self, points: Array, ups: Array | None = None) -> Columns:
        """Along the surface's normal, or along `ups` where those are that normal but for rounding."""
        ups = self._surface_normals(points) if ups is None else ups
        beyond_mm = BEYOND * self._size_mm
        depths_mm = self._pia.heights_mm(points, ups, beyond_mm)
        is_open = depths_mm < THICKEST * self._size_mm
        if not self._white:
            is_open &= ups[2] >= math.cos(math.radians(STEEPEST + MOST_SHORTFALL))
            return Columns(ups, np.where(is_open, depths_mm, np.nan), np.full(len(is_open), np.nan), is_open)
        white_normals = self._white.normals(points - ups * self._reach_mm(self._white, points, -ups, THICKEST / 4))
        white_above_mm = self._reach_mm(self._white, points, ups, THICKEST)
        is_open &= (np.sum(ups * white_normals, 0) > ALIKE) | (depths_mm < SHALLOW * self._size_mm)
        is_open &= white_above_mm >= depths_mm - 2 * beyond_mm
        if not is_open.all():
            ups = np.where(is_open, ups, self._white.normals(points))
            depths_mm = np.where(is_open, depths_mm, self._buried_depths_mm(points, ups))
        under_mm = self._to_white_mm(points, ups)
        thickness_mm = np.where(depths_mm + under_mm < THICKEST * self._size_mm, depths_mm + under_mm, np.nan)
        # At a pole the white matter may be too far off to be found, and yet the pia gives a depth.
        in_cortex = (under_mm > 0) & (np.isfinite(thickness_mm) | is_open)
        depths_mm, thickness_mm = (np.where(in_cortex, one, np.nan) for one in (depths_mm, thickness_mm))
        return Columns(ups, depths_mm, thickness_mm, is_open & in_cortex)

    def _buried_depths_mm(self, points: Array, ups: Array) -> Array:
        """Where two banks touch, the pia lies half-way between their white matters, or in the midline."""
        assert self._white
        to_fluid_mm = self._reach_mm(self._pia, points, ups, THICKEST, inside=False)
        back_mm, on_mm = (self._reach_mm(self._white, points, way, 2 * THICKEST) for way in (-ups, ups))
        here_mm, further_mm = (self._off_midline_mm(one) for one in (points, points + ups))
        nears = here_mm * (here_mm - further_mm) > 1e-6
        to_midline_mm = np.divide(here_mm, here_mm - further_mm, out=np.full(len(nears), np.inf), where=nears)
        depths_mm = np.min([to_fluid_mm, np.maximum(on_mm - back_mm, 0) / 2, to_midline_mm], axis=0)
        return np.where((to_fluid_mm > 0) & ~self._pia.is_cut(points + ups * depths_mm), depths_mm, np.nan)

    def _off_midline_mm(self, points: Array) -> Array:
        return np.asarray(
            self._subject.files.mapping.to_atlas(move(self._to_scan, points))[0] - self._subject.midline_mm
        )

    def _surface_normals(self, points: Array) -> Array:
        ups = self._pia.normals(points)
        for _ in range(2):
            ups = self._pia.normals(points + ups * self._reach_mm(self._pia, points, ups, THICKEST, inside=False))
        return ups

    def _reach_mm(self, boundary: Boundary, points: Array, ways: Array, most: float, inside: bool = True) -> Array:
        """How far along `ways` a line is first inside the boundary, or outside it. `most` is a part of the size."""
        along_mm = np.arange(0, most, STEP) * self._size_mm
        has_arrived = (boundary.level(points[:, :, None] + ways[:, :, None] * along_mm) >= 0.5) == inside
        return np.where(has_arrived.any(1), along_mm[has_arrived.argmax(1)], most * self._size_mm)

    def normal_angles(self, point: Array, name: str, is_cortical: bool) -> tuple[Array, float]:
        """And the degrees by which they fall short, on the brain's flank.

        A deep target gets the shortest path that meets the brain's surface at right angles.
        """
        column = self.columns(point[:, None])
        if column.is_open[0]:
            up = column.ups[:, 0]
        elif is_cortical:
            raise InputError(
                f"No needle can meet the cortex of {name} at right angles: it lies in a fold, on the medial wall or "
                "against other tissue. Give --angles instead."
            )
        else:
            up = self._square_way_in(point, name)
        if (tilt := tilt_degrees(up)) > STEEPEST + MOST_SHORTFALL:
            raise InputError(
                f"At right angles to {name} the needle would lean {tilt:.0f} degrees from the vertical, and the most "
                f"is {STEEPEST:.0f}. Give --angles instead, or roll the head and fit its frame to markers."
            )
        if tilt > STEEPEST:
            up = np.append(up[:2], np.linalg.norm(up[:2]) / math.tan(math.radians(STEEPEST)))
        return _settable(up / np.linalg.norm(up)), max(tilt - STEEPEST, 0)

    def _square_way_in(self, point: Array, name: str) -> Array:
        def tried(ups: Array) -> tuple[Array, Array]:
            heights_mm = self._pia.heights_mm(point[:, None], ups, step=1 / 100)
            normals = self._pia.normals(point[:, None] + ups * np.nan_to_num(heights_mm))
            off_degrees = np.degrees(np.arccos(np.clip(np.sum(ups * normals, 0), -1, 1)))
            return heights_mm, np.where(np.isnan(heights_mm), np.inf, off_degrees)

        ups = spread_upwards(1500, math.cos(math.radians(STEEPEST)))
        heights_mm, off_degrees = tried(ups)
        if not (is_square := off_degrees < SQUARE_DEGREES).any():
            raise InputError(f"No path to {name} meets the brain's surface at right angles. Give --angles instead.")
        shortest = ups[:, np.where(is_square, heights_mm, np.inf).argmin()]
        is_near = shortest @ ups > math.cos(math.radians(2 * SQUARE_DEGREES))
        return np.asarray(ups[:, np.where(is_near, off_degrees, np.inf).argmin()])

    def at_depth(
        self, point: Array, up: Array | None, name: str, mm: float | None, percent: float | None
    ) -> tuple[Array, float]:
        """The point of this one's column that lies so far under the pia, and that in millimetres."""
        column = self.columns(point[:, None], None if up is None else up[:, None])
        (depth_mm,), (thickness_mm,) = column.depths_mm, column.thickness_mm
        if np.isnan(depth_mm):
            raise InputError(
                f"No way through cortex from the pia to the white matter passes {name}, so it has no depth in the "
                "cortex. Leave the depth out."
            )
        at_pia = point[:, None] + column.ups * depth_mm
        if mm is None:
            if np.isnan(thickness_mm):
                raise InputError(f"The cortex's thickness is not known at {name}. Give --depth in mm.")
            mm = self._depth_of_share_mm(at_pia, column.ups, (percent or 0) / 100)
        if mm > THICKEST * self._size_mm:
            raise InputError(f"--depth is {mm:g} mm, far beyond the cortex. Give millimetres: 800 micrometres are 0.8.")
        return (at_pia - column.ups * mm)[:, 0], mm

    def _depth_of_share_mm(self, at_pia: Array, up: Array, share: float) -> float:
        depths_mm = np.linspace(0, THICKEST * self._size_mm, 200)
        under_mm = self._to_white_mm(at_pia - up * depths_mm, up)
        shares = np.maximum.accumulate(depths_mm / np.maximum(depths_mm + under_mm, 1e-9))
        return float(np.interp(share, shares[: shares.argmax() + 1], depths_mm[: shares.argmax() + 1]))

    def _to_white_mm(self, points: Array, ups: Array) -> Array:
        """Beside a fold the surface's normal runs down its bank, and the white matter is nearer another way."""
        assert self._white
        ways = (ups, self._white.normals(points))
        return np.min([self._reach_mm(self._white, points, -way, THICKEST) for way in ways], axis=0)


def _settable(up: Array) -> Array:
    """Whole degrees, or tenths for a needle so nearly level that whole ones would turn it."""
    whole, finer = (np.clip(angles_of(up).round(digits), -STEEPEST, STEEPEST) + 0.0 for digits in (0, 1))
    return whole if upwards(whole) @ up > math.cos(math.radians(1)) else finer
