"""A plan, and what the terminal and the panel show of it."""

from pathlib import Path

from ..features.surgery.angles import STEEPEST
from ..features.surgery.chamber import REACH_COLUMNS
from ..features.surgery.layout import Layout
from ..features.surgery.output import CURVE, LINE, POINTS, SHEET, crossed_columns, crossed_rows, write_plan
from ..features.surgery.plans import Planner
from ..features.surgery.words import describe_angles, describe_layout
from ..io.places import check_writable
from ..numerics.threads import use_threads
from .base import Place, ResultBase
from .messages import announce, table_text
from .rows import Rows


class Plan:
    """`rows` are the labels crossed, and `figures` the numbers on the sheet. `candidates` are a search's best paths.

    `sites` has a row for each needle. `craniotomy` and `reachable` are a chamber's outline and the labels under it.
    `is_clear` says whether every needle keeps its margin from all that was to be avoided. In an array, `rows`,
    `figures`, `candidates` and `injection` are those of its centre; in a list of sites the last three are the first's.
    """

    def __init__(self, planner: Planner, layout: Layout) -> None:
        self._planner, self._layout = planner, layout
        path, chamber = layout.paths[0], layout.chamber
        self.rows, self.figures, self.warnings = Rows(crossed_rows(layout)), path.figures, layout.warnings
        self.candidates, self.injection, self.is_clear = Rows(path.candidates), Rows(path.injection), layout.is_clear
        self.sites = Rows(layout.sites)
        self.craniotomy, self.reachable = (
            (Rows(chamber.outline), Rows(chamber.reachable)) if chamber else (Rows(), Rows())
        )
        announce(*self.warnings)

    def save(self, folder: Place, overwrite: bool = False) -> Path:
        """Write the sheet, markups for Slicer and the tables. Returns the path of the sheet.

        Args:
            folder: Made if need be.
            overwrite: Replace an earlier plan.
        """
        with use_threads(None):
            return write_plan(self._planner.head, self._layout, Path(folder), overwrite)


def planner_of(result: ResultBase) -> Planner:
    return result._kept("planner", lambda: Planner(result._subject, result._locator))


def plan_in_words(plan: Plan, briefly: bool = False) -> list[str]:
    return describe_layout(plan._layout, briefly)


def candidates_in_words(plan: Plan) -> list[str]:
    return [
        f"{number}. {describe_angles(row)}: clearance {row['clearance_mm']} mm"
        for number, row in enumerate([] if plan._layout.is_list else plan.candidates, 1)
    ]


def chief_table(plan: Plan) -> str:
    """The sites if there are several, or what a chamber reaches, or else the labels crossed."""
    layout = plan._layout
    if layout.shape or layout.is_list:
        return table_text(plan.sites)
    return (
        table_text(plan.reachable, REACH_COLUMNS) if layout.chamber else table_text(plan.rows, crossed_columns(layout))
    )


def check_plan_output(folder: Place, has_sites: bool, has_chamber: bool) -> None:
    check_writable(Path(folder), [SHEET, LINE, *[POINTS] * has_sites, *[CURVE] * has_chamber])


def sheet_in(folder: Place) -> Path:
    return Path(folder, SHEET)


def steepest_degrees() -> float:
    return STEEPEST
