"""The animal's own frame, a needle's path and an electrode's track."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import partial

from numpy.typing import ArrayLike
from PIL import Image

from ..core.drawing import pictures
from ..errors import InputError
from ..features.ct.part import CT_PART
from ..features.queries.where import given_point
from ..features.surgery.frame import DIRECTIONS, FRAME_PART, FrameFit, stored_frame, with_frame
from ..features.surgery.frame_points import PointSource, guide_landmarks, read_frame_points, read_readings
from ..features.surgery.framing import CLICK_ERROR_MM, fit_frame, frame_rows
from ..features.surgery.layout import about_path, of_sites
from ..features.surgery.request import MARGIN_MM, MOST_DEGREES, PlanConstraints, Site, array_shape
from ..features.surgery.site_table import SiteSource, read_sites
from ..features.surgery.tracks import track
from ..io.frames import flip_ras_lps
from ..io.points.landmarks import Landmark
from ..numerics.grid import Array, move
from .base import Place, ResultBase
from .plans import Plan, planner_of
from .rows import Rows


class Surgery(ResultBase):
    def frame(
        self,
        points: PointSource,
        *,
        readings: PointSource | None = None,
        zero: str = "",
        signs: str = "RAS",
        click_error: float = CLICK_ERROR_MM,
    ) -> Rows:
        """Fit the animal's own stereotaxic frame, which `where`, `plan` and `save` then use.

        Returns rows for the points, and for the labels' centres.

        Args:
            points: ear_L, ear_R, orbit_L and orbit_R, or markers: a file, or R, A and S by name.
            readings: The markers' ML, AP and DV, as a file or by name, unless the file of `points` has them.
            zero: "interaural", or the name of any of the points.
            signs: Where ML, AP and DV grow.
            click_error: A click's deviation along each axis, in millimetres.
        """
        beside = {} if isinstance(points, Mapping) else read_readings(points, is_required=False)
        markers = beside if readings is None else read_readings(readings, is_required=True)
        with self._asking() as subject:
            frame = fit_frame(
                subject, read_frame_points(points), markers, zero=zero, signs=signs, click_error_mm=click_error
            )
            self._revise(with_frame(subject.files, frame), FRAME_PART.key)
            return Rows(frame_rows(subject, frame))

    def plan(
        self,
        point: ArrayLike | None = None,
        *,
        label: str | None = None,
        angles: ArrayLike | None = None,
        avoid: Sequence[str] = (),
        margin: float = MARGIN_MM,
        max_angle: float = MOST_DEGREES,
        injection: float | None = None,
        depth: float | None = None,
        depth_percent: float | None = None,
        normal: bool = False,
        grid: str | Sequence[int] | None = None,
        pitch: float | None = None,
        turn: float = 0.0,
        follow_surface: bool = False,
        chamber: float | None = None,
        sites: SiteSource | None = None,
    ) -> Plan:
        """A needle's straight path to a target, with any array or chamber about it; or the paths to several sites.

        Args:
            point: The target's R, A and S in the scan.
            label: Or a label, with its side.
            angles: Degrees by which the needle's top leans to the front and to the animal's right. Negative ones lean
                it to the back and to the left.
            avoid: Labels to keep clear of. Without `angles`, the best are then searched for.
            margin: The clearance to keep, in millimetres.
            max_angle: How far that search may lean, in degrees.
            injection: Microlitres, to see how much of a sphere of that volume lies in the target.
            depth: Moves a target in the cortex to this many millimetres under the pia, at right angles to it.
            depth_percent: Or to this share of the way from the pia to the white matter.
            normal: Approach at right angles to the cortex, in place of `angles`.
            grid: An array's rows and columns, as "4x8" or (4, 8). Its centre is on the path.
            pitch: Millimetres between the array's sites.
            turn: Degrees by which the array is turned clockwise, as seen from its holder.
            follow_surface: Every site ends as far from the pia as the path does, and not in one plane.
            chamber: The inner diameter of a chamber about the path, in millimetres.
            sites: In place of one target, a table of them: a file, or a list of dicts. The angles, the depth and the
                injection given here hold for the rows that have none.
        """
        if sum(one is not None for one in (point, label, sites)) != 1:
            raise InputError("Give either a point or a label, or else a table of sites.")
        avoid = [avoid] if isinstance(avoid, str) else list(avoid)
        constraints = PlanConstraints(avoid=avoid, margin_mm=margin, most_degrees=max_angle)
        shape = array_shape(grid, pitch, turn, follow_surface)
        if sites is not None and (shape or chamber is not None):
            raise InputError("--grid and --chamber go about one target. Plan them apart from --sites.")
        site = Site(
            label=None if label is None else str(label),
            point=None if point is None else given_point(point),
            angles=angles,
            normal=normal,
            depth_mm=depth,
            depth_percent=depth_percent,
            injection_ul=injection,
        )
        with self._asking():
            planner = planner_of(self)
            if sites is None:
                return Plan(planner, about_path(planner, site, constraints, shape, chamber))
            listed, notes = read_sites(sites, site, planner.head.frame)
            layout = of_sites(planner, listed, constraints)
            return Plan(planner, replace(layout, warnings=[*notes, *layout.warnings]))

    def track(
        self,
        start: ArrayLike,
        end: ArrayLike,
        *,
        contacts: int | None = None,
        pitch: float | None = None,
        in_ct: bool = False,
    ) -> Rows:
        """The labels along an electrode, or at each of its contacts.

        Args:
            start: Where it enters, as R, A and S in the scan.
            end: Its deepest contact.
            contacts: Their number, counted from `end`.
            pitch: Millimetres between them.
            in_ct: The two points are in the coordinates of the CT's own file.
        """
        with self._asking() as subject:
            rows, points = track(subject, self._locator, (start, end), contacts=contacts, pitch_mm=pitch, in_ct=in_ct)
        self._pass_on(subject.caveats.touching(points=points, parts=[FRAME_PART.key, *[CT_PART.key] * bool(in_ct)]))
        return Rows(rows)


def frame_signs() -> dict[str, str]:
    """Each code that `Result.frame` takes as `signs`, with its meaning."""
    codes = (ml + ap + dv for ml in "RL" for ap in "AP" for dv in "SI")
    return {code: ", ".join(DIRECTIONS[letter] for letter in code) for code in codes}


def frame_landmarks(result: ResultBase) -> Sequence[Landmark]:
    """The four points to click."""
    return guide_landmarks(result._subject.size_mm)


def frame_guide(result: ResultBase, landmark: Landmark) -> Image.Image:
    """This animal's own head, round about where one of them is."""
    files, half_mm = result._subject.files, 0.5 * result._subject.size_mm
    white = pictures.white_level(files.corrected, files.brain.filled_points(every=97))
    to_scan = partial(move, files.mapping.atlas_to_scan)
    return pictures.spot(files.corrected, landmark.position, to_scan, half_mm, white, as_in_slicer=True)


def read_markers(path: Place) -> tuple[dict[str, Array], dict[str, Array]]:
    """The `points` and `readings` in one table."""
    points = {name: flip_ras_lps(point) for name, point in read_frame_points(path).items()}
    return points, read_readings(path, is_required=True)


def fitted_frame(result: ResultBase) -> tuple[FrameFit, str] | None:
    """How the result's frame was fitted, and that in a sentence."""
    files = result._subject.files
    if not (frame := stored_frame(files)):
        return None
    error_mm = frame.error_mm(files.brain.grid.centre)
    return frame.fit, f"{frame.fit.method}; {frame.title}. Clicks leave {error_mm:.2f} mm at the brain's centre."
