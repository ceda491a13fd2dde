"""The stereotaxic frame that an animal lies in, as it is stored with its result."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ...core.result.files import ResultFiles
from ...core.result.parts import ResultPart
from ...errors import InputError
from ...io.files import check_format, decode, encode_json, parse_json
from ...io.frames import flip_ras_lps
from ...io.typed_json import from_json, to_json
from ...numerics.grid import Array, move

FRAME, FORMAT = "frame.json", 1
MARKERS = "markers"  # as a method
AXES = ("ml", "ap", "dv")
DIRECTIONS = {"R": "right", "L": "left", "A": "front", "P": "back", "S": "top", "I": "bottom"}


@dataclass(frozen=True, kw_only=True)
class FrameFit:
    """How a frame was fitted to its points."""

    method: str = ""
    points_ras: Mapping[str, Sequence[float]] = field(default_factory=dict)
    residuals_mm: Mapping[str, float] = field(default_factory=dict)
    click_error_mm: float = 0.0
    warnings: Sequence[str] = ()


@dataclass(frozen=True, kw_only=True)
class FrameEntry:
    zero: str
    signs: str
    warnings: Sequence[str]


FRAME_PART = ResultPart(key="frame", entry_type=FrameEntry, owns=FRAME.__eq__, of_scan="the frame")


@dataclass(frozen=True, eq=False, kw_only=True)
class StereotaxicFrame:
    """`to_frame` takes the scan's LPS to true LPS millimetres along the frame's axes, from its zero.

    `signs` says where its readings grow, as "RAS" does. A point's variance from the clicks is `p @ error_form @ p`.
    """

    to_frame: Array
    signs: str
    zero: str
    error_form: Array
    fit: FrameFit = field(default_factory=FrameFit)

    @property
    def title(self) -> str:
        right, front, top = (DIRECTIONS[letter] for letter in self.signs)
        return f"zero: {self.zero}; positive to the {right}, {front} and {top}"

    def readings(self, point: Array) -> Array:
        return np.asarray(flip_ras_lps(move(self.to_frame, point)) * sign_factors(self.signs))

    def error_mm(self, point: Array) -> float:
        """The root of the mean square, from the clicks alone."""
        whole = np.append(point, 1)
        return float(np.sqrt(max(whole @ self.error_form @ whole, 0)))

    def columns(self, point: Array | None) -> dict[str, float | None]:
        values = [None] * 4 if point is None else [*self.readings(point).tolist(), self.error_mm(point)]
        names = [f"frame_{name}" for name in (*AXES, "error_mm")]
        return {name: None if one is None else round(one, 3) + 0.0 for name, one in zip(names, values, strict=True)}


def sign_factors(signs: str) -> Array:
    return np.array([1.0 if letter in "RAS" else -1.0 for letter in signs])


def stored_frame(files: ResultFiles) -> StereotaxicFrame | None:
    if FRAME not in files.files:
        return None
    name = f"{files.name}_{FRAME}"
    content = parse_json(decode(files.files[FRAME]), name)
    check_format(content, FORMAT, name)
    try:
        to_frame, error_form = (
            np.array(content[key], float).reshape(4, 4) for key in ("scan_to_frame_lps", "error_form")
        )
        return StereotaxicFrame(
            to_frame=to_frame,
            signs=content["signs"],
            zero=content["zero"],
            error_form=error_form,
            fit=from_json(FrameFit, content),
        )
    except (KeyError, ValueError, TypeError) as error:
        raise InputError(f"{name} is damaged. Run `frame` again.") from error


def with_frame(files: ResultFiles, frame: StereotaxicFrame) -> ResultFiles:
    content = {
        "format": FORMAT,
        "zero": frame.zero,
        "signs": frame.signs,
        "scan_to_frame_lps": frame.to_frame.tolist(),
        "error_form": frame.error_form.tolist(),
    }
    entry = FrameEntry(zero=frame.zero, signs=frame.signs, warnings=frame.fit.warnings)
    return FRAME_PART.stored(files, entry, {FRAME: encode_json(to_json(frame.fit) | content)})


def describe_readings(row: Mapping[str, Any], between: str) -> list[str]:
    """What `StereotaxicFrame.columns` put into a row, in words."""
    if row.get("frame_ml") is None:
        return []
    readings = ", ".join(f"{axis.upper()} {row[f'frame_{axis}']:.2f}" for axis in AXES)
    return [f"In the animal's own frame:{between}{readings} (clicks: {row['frame_error_mm']:.2f} mm)"]
