"""The animal's own frame, a needle's path and an electrode's track."""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from functools import partial
from pathlib import Path

from numpy.typing import ArrayLike
from PIL import Image

from ..core.drawing import pictures
from ..errors import InputError
from ..features.ct.part import CT_PART
from ..features.queries.where import given_point
from ..features.surgery.frame import DIRECTIONS, FRAME_PART, FrameFit, stored_frame, with_frame
from ..features.surgery.frame_points import PointSource, guide_landmarks, read_frame_points, read_readings
from ..features.surgery.framing import CLICK_ERROR_MM, fit_frame, frame_rows
from ..features.surgery.plan_sheet import LINE, SHEET, describe_angles, describe_plan, write_plan
from ..features.surgery.plans import MARGIN_MM, MOST_DEGREES, STEEPEST, PlanConstraints, Planner, Trajectory
from ..features.surgery.tracks import TRACK_COLUMNS, labels_at, track
from ..io.frames import flip_ras_lps
from ..io.places import check_writable
from ..io.points.landmarks import Landmark
from ..numerics.grid import Array, move
from ..numerics.threads import use_threads
from .base import Place, ResultBase
from .messages import announce, table_text
from .rows import Rows


class Plan:
    """`rows` are the labels crossed, and `figures` the numbers on the sheet. `candidates` are a search's best paths.

    `is_clear` says whether the path keeps its margin from all that was to be avoided.
    """

    def __init__(self, planner: Planner, path: Trajectory) -> None:
        self._planner, self._path = planner, path
        self.rows, self.figures, self.warnings = Rows(path.rows), path.figures, path.warnings
        self.candidates, self.injection, self.is_clear = Rows(path.candidates), Rows(path.injection), path.is_clear
        announce(*self.warnings)

    def save(self, folder: Place, overwrite: bool = False) -> Path:
        """Write the sheet, a line for Slicer and the tables. Returns the path of the sheet.

        Args:
            folder: Made if need be.
            overwrite: Replace an earlier plan.
        """
        with use_threads(None):
            return write_plan(self._planner, self._path, Path(folder), overwrite)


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
    ) -> Plan:
        """A needle's straight path to a target.

        Args:
            point: The target's R, A and S in the scan.
            label: Or a label, with its side.
            angles: Degrees by which the needle's top leans to the front and to the animal's right. Negative ones lean
                it to the back and to the left.
            avoid: Labels to keep clear of. Without `angles`, the best are then searched for.
            margin: The clearance to keep, in millimetres.
            max_angle: How far that search may lean, in degrees.
            injection: Microlitres, to see how much of a sphere of that volume lies in the target.
        """
        if (point is None) == (label is None):
            raise InputError("Give either a point or a label.")
        avoid = [avoid] if isinstance(avoid, str) else list(avoid)
        constraints = PlanConstraints(avoid=avoid, margin_mm=margin, most_degrees=max_angle, injection_ul=injection)
        with self._asking():
            planner = _planner(self)
            target, aim = planner.target_of(str(label)) if point is None else (given_point(point), None)
            return Plan(planner, planner.plan(target, angles, constraints, aim))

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


def _planner(result: ResultBase) -> Planner:
    return result._kept("planner", lambda: Planner(result._subject, result._locator))


def plan_between(result: ResultBase, ends: Array, label: str, avoid: Sequence[str], injection: float | None) -> Plan:
    """The path from the first of two RAS points to the second. It is aimed at `label` as long as it ends in that."""
    entry, target = flip_ras_lps(ends)
    with result._asking() as subject:
        planner, aim = _planner(result), None
        with suppress(InputError):
            _, named = planner.target_of(label)
            aim = named if labels_at(subject, named[0], target[:, None])[0] == named[1].index else None
        constraints = PlanConstraints(avoid=avoid, injection_ul=injection)
        return Plan(planner, planner.plan(target, planner.angles_between(entry, target), constraints, aim))


def plan_ends(plan: Plan) -> Array:
    """Where it enters the brain, and its target, as rows of R, A and S."""
    return flip_ras_lps([plan._path.entry, plan._path.target])


def plan_in_words(plan: Plan) -> list[str]:
    return describe_plan(plan.figures)


def candidates_in_words(plan: Plan) -> list[str]:
    return [
        f"{number}. {describe_angles(row)}: clearance {row['clearance_mm']} mm"
        for number, row in enumerate(plan.candidates, 1)
    ]


def crossed_table(plan: Plan) -> str:
    return table_text(plan.rows, TRACK_COLUMNS)


def check_plan_output(folder: Place) -> None:
    check_writable(Path(folder), [SHEET, LINE])


def sheet_in(folder: Place) -> Path:
    return Path(folder, SHEET)


def steepest_degrees() -> float:
    return STEEPEST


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
