"""What `Result.plan` returns."""

import os
from pathlib import Path

from ..features.surgery.plan_sheet import write_plan
from ..features.surgery.plans import Planner, Trajectory
from ..numerics.threads import use_threads


class Plan:
    """`rows` are the labels crossed, and `figures` the numbers on the sheet. `candidates` are a search's best paths.

    `is_clear` says whether the path keeps its margin from all that was to be avoided.
    """

    def __init__(self, planner: Planner, path: Trajectory) -> None:
        self._planner, self._path = planner, path
        self.rows, self.figures, self.warnings = path.rows, path.figures, path.warnings
        self.candidates, self.injection, self.is_clear = path.candidates, path.injection, path.is_clear

    def save(self, folder: str | os.PathLike[str], overwrite: bool = False) -> Path:
        """Write the sheet, a line for Slicer and the tables. Returns the path of the sheet."""
        with use_threads(None):
            return write_plan(self._planner, self._path, Path(folder), overwrite)
