"""The stereotaxic frame that an animal lies in, as it is stored with its result."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ...errors import InputError
from ...io.files import check_format, decode, encode_json, parse_json
from ...io.frames import flip_ras_lps
from ...numerics.grid import Array, move
from .files import ResultFiles
from .layout import FRAME

FORMAT = 1
AXES = ("ml", "ap", "dv")
DIRECTIONS = {"R": "right", "L": "left", "A": "front", "P": "back", "S": "top", "I": "bottom"}


@dataclass(frozen=True, eq=False, kw_only=True)
class StereotaxicFrame:
    """`to_frame` takes the scan's LPS to true LPS millimetres along the frame's axes, from its zero.

    `signs` says where its readings grow, as "RAS" does. A point's variance from the clicks is `p @ error_form @ p`.
    """

    to_frame: Array
    signs: str
    zero: str
    error_form: Array
    facts: Mapping[str, Any] = field(default_factory=dict)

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
            to_frame=to_frame, signs=content["signs"], zero=content["zero"], error_form=error_form, facts=content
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
    run = files.run | {"frame": {"zero": frame.zero, "signs": frame.signs, "warnings": frame.facts["warnings"]}}
    return ResultFiles.of(files.name, {**files.files, FRAME: encode_json({**frame.facts, **content})}, run)
