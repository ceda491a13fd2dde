"""What a user asks of a plan, checked before anything is measured."""

import math
import re
from collections.abc import Sequence
from dataclasses import dataclass
from numbers import Integral

from numpy.typing import ArrayLike

from ...errors import InputError
from ...numerics.grid import Array
from .angles import STEEPEST

MARGIN_MM, MOST_DEGREES = 0.5, 30.0
MOST_SHANKS = 1024


@dataclass(frozen=True, eq=False, kw_only=True)
class Site:
    """One needle. It goes to `point`, in the scan's LPS, or else to the target of `label`.

    With both, the point should lie in the label, and a warning says if it does not.
    """

    name: str = ""
    label: str | None = None
    point: Array | None = None
    angles: ArrayLike | None = None
    normal: bool = False
    depth_mm: float | None = None
    depth_percent: float | None = None
    injection_ul: float | None = None

    def __post_init__(self) -> None:
        if self.normal and self.angles is not None:
            raise InputError("--normal chooses the angles. Give it or --angles, not both.")
        if self.depth_mm is not None and self.depth_percent is not None:
            raise InputError("Give the depth in millimetres or in percent, not both.")
        if self.depth_mm is not None and not 0 <= self.depth_mm < math.inf:
            raise InputError(f"--depth cannot be {self.depth_mm:g}. Give millimetres under the pia, from 0.")
        if self.depth_percent is not None and not (self.depth_percent == 0 or 1 < self.depth_percent <= 100):
            raise InputError(
                f"--depth-percent cannot be {self.depth_percent:g}. Give 0 for the pia, 50 for half-way, and at most "
                "100 for the white matter."
            )
        if self.injection_ul is not None and not 0 < self.injection_ul < math.inf:
            raise InputError(f"--injection cannot be {self.injection_ul}. Give microlitres above 0.")

    @property
    def has_depth(self) -> bool:
        return self.depth_mm is not None or self.depth_percent is not None


@dataclass(frozen=True, kw_only=True)
class PlanConstraints:
    avoid: Sequence[str] = ()
    margin_mm: float = MARGIN_MM
    most_degrees: float = MOST_DEGREES

    def __post_init__(self) -> None:
        if not (0 <= self.margin_mm < math.inf and 0 <= self.most_degrees <= STEEPEST):
            raise InputError(f"Give --margin in millimetres from 0, and --max-angle from 0 to {STEEPEST:.0f} degrees.")


@dataclass(frozen=True, kw_only=True)
class ArrayShape:
    """Parallel shanks round a path. Their tips lie in one plane, or all as deep as its own if they `follow_surface`."""

    rows: int
    columns: int
    pitch_mm: float
    turn_degrees: float = 0.0
    follow_surface: bool = False


def array_shape(
    grid: str | Sequence[int] | None, pitch_mm: float | None, turn_degrees: float, follow_surface: bool
) -> ArrayShape | None:
    if grid is None and pitch_mm is None:
        if turn_degrees or follow_surface:
            raise InputError("--turn and --follow-surface are for an array. Add --grid and --pitch, or leave them out.")
        return None
    if grid is None or pitch_mm is None:
        raise InputError("--grid and --pitch go together. Give both, as in --grid 4x4 --pitch 0.4.")
    if isinstance(grid, str):
        found = re.fullmatch(r"\s*([0-9]{1,9})\s*[x\N{MULTIPLICATION SIGN}*]\s*([0-9]{1,9})\s*", grid, re.IGNORECASE)
        counts = [int(one) for one in found.groups()] if found else []
    else:
        counts = [
            int(one) if isinstance(one, Integral) else 0
            for one in ([grid] if isinstance(grid, float | Integral) else grid)
        ]
    if len(counts) != 2 or min(counts) < 1 or math.prod(counts) > MOST_SHANKS:
        raise InputError(f"--grid cannot be {grid}. Give rows and columns, as in 4x8, for {MOST_SHANKS} sites at most.")
    if not 0.01 <= pitch_mm < math.inf:
        raise InputError(f"--pitch cannot be {pitch_mm:g}. Give the millimetres between neighbours, from 0.01.")
    if not abs(turn_degrees) <= 360:
        raise InputError(f"--turn cannot be {turn_degrees:g}. Give degrees from -360 to 360.")
    return ArrayShape(
        rows=counts[0],
        columns=counts[1],
        pitch_mm=float(pitch_mm),
        turn_degrees=float(turn_degrees),
        follow_surface=bool(follow_surface),
    )
