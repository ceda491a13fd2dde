"""A point's coordinates in the frames that people use."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from ...core.registration.landmark_fit import fit_points
from ...core.result.subject import Subject
from ...io.frames import flip_ras_lps
from ...numerics.grid import Array, affine, move

FRAMES = {
    "scan": "In the scan (RAS, as Slicer shows it)",
    "acpc": "From the anterior commissure (this animal's mm, AC-PC axes)",
    "animal_stereotaxic": "Stereotaxic, for surgery (this animal's mm, rigidly aligned)",
    "template": "In the template (the atlas's mm; NOT for surgery)",
}
BOUND_HOLDS = "nine times in ten in simulated scans"

MoreColumns = Callable[[Array | None], dict[str, float | None]]
"""A point's coordinates in a frame that a feature knows."""


class Frames:
    """`to_stereotaxic` and `to_acpc` take the scan's header frame to the animal's true millimetres, without warping."""

    def __init__(self, subject: Subject, more_columns: MoreColumns | None = None) -> None:
        self._mapping, to_true = subject.files.mapping, subject.files.header_to_true
        brain = subject.atlas_mask.filled_points(every=101)
        atlas_to_true = fit_points(brain, move(to_true, self._mapping.to_scan(brain)))
        self.to_stereotaxic = np.linalg.inv(atlas_to_true) @ to_true
        self._more_columns, self._files = more_columns, subject.files
        self.to_acpc: Array | None = None
        if (commissures := subject.commissures) is not None:
            anterior, posterior = move(self.to_stereotaxic, self._mapping.to_scan(commissures)).T
            # The whole brain gives the midline far better than two points 7 mm apart, so they set only the pitch.
            _, back, up = (posterior - anterior) / np.linalg.norm((posterior - anterior)[1:])
            pitch = np.array([[1, 0, 0], [0, back, up], [0, -up, back]])
            self.to_acpc = affine(pitch, -pitch @ anterior) @ self.to_stereotaxic

    def columns(self, point: Array | None) -> dict[str, float | None]:
        """`scan_R`, `scan_A`, `scan_S`, `acpc_R` and so on, for an LPS point of the scan."""
        places: list[Array | None] = [None] * len(FRAMES)
        if point is not None:
            acpc = None if self.to_acpc is None else move(self.to_acpc, point)
            places = [point, acpc, move(self.to_stereotaxic, point), self._mapping.to_atlas(point)]
        usual = {
            f"{frame}_{axis}": None if place is None else round(float(flip_ras_lps(place)[number]), 3) + 0.0
            for frame, place in zip(FRAMES, places, strict=True)
            for number, axis in enumerate("RAS")
        }
        usual["registration_error_mm"] = None if point is None else self._files.error_mm(point)
        return usual | self._more_columns(point) if self._more_columns else usual


def describe_frames(row: Mapping[str, Any], between: str = " ") -> list[str]:
    """A row's coordinates in words."""
    lines = [
        f"{title}:{between}" + ", ".join(f"{axis} {row[f'{frame}_{axis}']:.2f}" for axis in "RAS")
        for frame, title in FRAMES.items()
        if row[f"{frame}_R"] is not None
    ]
    if row.get("registration_error_mm") is not None:
        lines.append(f"The atlas lies within {row['registration_error_mm']:.2f} mm of its place here, {BOUND_HOLDS}.")
    return lines
