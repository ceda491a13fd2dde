"""Figures for publication, and shapes for a 3D view."""

from collections.abc import Mapping, Sequence
from pathlib import Path

from numpy.typing import ArrayLike

from ..core.atlas.model import REGIONS
from ..core.drawing import plots
from ..features.cortex.closed_surfaces import SURFACE_KINDS
from ..features.figures.figure import USUAL_VIEWS, FigureSpec, write_figure
from ..features.figures.scenery import Scenery
from ..features.figures.shapes import regions_of_areas
from ..numerics.grid import Array
from .base import Place, ResultBase


class Figures(ResultBase):
    def figure(
        self,
        path: Place,
        *,
        views: Sequence[str] = USUAL_VIEWS,
        layer: str | None = None,
        side: str = "both",
        table: Place | None = None,
        column: str | None = None,
        rows: Mapping[str, str] | None = None,
        limits: ArrayLike | None = None,
        overwrite: bool = False,
    ) -> Path:
        """Draw a figure, painted by label or by value, and return its path.

        Args:
            path: Ends in .png or .svg.
            views: Of lateral, medial, dorsal, ventral, flat, axial, coronal and sagittal.
            layer: Whose labels to show. By default the areas.
            side: "left", "right" or "both".
            table: A file with a row for each label, as `stats` and `group` give.
            column: Paint by this column of `table`, or else of the result's own tables.
            rows: Use only the table's rows that have these cells, by column.
            limits: The ends of the colour bar.
            overwrite: Replace an earlier file.
        """
        spec = FigureSpec(
            views=[views] if isinstance(views, str) else views,
            layer=layer,
            side=side,
            table=None if table is None else Path(table),
            column=column,
            rows=rows or {},
            limits=limits,
        )
        with self._asking() as subject:
            write_figure(subject, spec, Path(path), overwrite)
        return Path(path)


def scenery_of(result: ResultBase) -> Scenery:
    """Give it a snapshot, since its slow parts may be made on another thread."""
    return Scenery(result._subject)


def surface_kinds() -> Sequence[str]:
    """Of the cortex, as `Scenery` takes them."""
    return SURFACE_KINDS


def region_names(result: ResultBase) -> dict[int, str]:
    """By an area's index, the name of the region that holds most of it."""
    files = result._subject.files
    names = {one.index: one.name for one in files.tables.get(REGIONS, ())}
    return {area: names.get(region, "") for area, region in regions_of_areas(files).items()}


def diverging_colors(shares: Array) -> Array:
    """RGB bytes, from blue at -1 to red at 1."""
    return plots.CORRELATION.colored(shares)
