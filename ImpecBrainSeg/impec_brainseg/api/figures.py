"""Figures for publication, and shapes for a 3D view."""

import os
from collections.abc import Mapping, Sequence
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike

from ..core.atlas.model import REGIONS
from ..core.drawing import plots
from ..errors import InputError
from ..features.alignment.using import placed_mask
from ..features.cortex.closed_surfaces import SURFACE_KINDS
from ..features.figures.figure import USUAL_VIEWS, FigureSpec, check_figure, write_figure
from ..features.figures.overlay import OverlaySource, lies_in_atlas, of_image, of_mask, of_vertices, own_lesion
from ..features.figures.paint import USUAL_ALPHA, Cutoff
from ..features.figures.scenery import Scenery
from ..features.figures.shapes import regions_of_areas
from ..io.images.masks import read_mask
from ..io.images.opening import ImageSource, open_image
from ..numerics.grid import Array
from .base import Place, ResultBase
from .images import opened_on
from .rows import PicturePath

SPACES = ("auto", "scan", "atlas")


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
        overlay: ImageSource | None = None,
        space: str = "auto",
        threshold: float | None = None,
        p_values: ImageSource | None = None,
        alpha: float = USUAL_ALPHA,
        slices: ArrayLike | None = None,
        names: bool | Sequence[str] = False,
    ) -> Path:
        """Draw a figure, painted by label or by value or with an overlay, and return its path, which a notebook shows.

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
            overlay: "lesion" for the result's own; or a mask, an image, or a GIFTI of values on the common mesh.
            space: Where that lies: "scan", "atlas", or "auto" to tell by its grid and its name.
            threshold: Show only values of at least this size, of either sign.
            p_values: A map, or with `column` a column. Only where they are at most `alpha` are values shown.
            alpha: That limit.
            slices: Their stereotaxic places in millimetres, along the axis of the slices among `views`, or else AP.
            names: Labels to name, or True for all that have room.
        """
        spec = FigureSpec(
            views=[views] if isinstance(views, str) else views,
            layer=layer,
            side=side,
            table=None if table is None else Path(table),
            column=column,
            rows=rows or {},
            p_column=str(p_values) if p_values is not None and (column or overlay is None) else None,
            cutoff=Cutoff(threshold=threshold, alpha=alpha, limits=limits),
            slices_mm=[] if slices is None else np.array(slices, float).reshape(-1).tolist(),
            names=[names] if isinstance(names, str) else names,
        )
        check_figure(spec, Path(path), overwrite)
        if space not in SPACES:
            raise InputError(f"--space cannot be {space!r}. Choose one of {', '.join(SPACES)}.")
        with self._asking() as subject:
            source = None if overlay is None else _source(self, overlay, space, Cutoff() if column else spec.cutoff)
            p_map = (
                None if p_values is None or spec.p_column else _source(self, p_values, space, spec.cutoff, holds_p=True)
            )
            write_figure(subject, spec, source, p_map, Path(path), overwrite)
        picture: Path = PicturePath(path)
        return picture


def _source(result: ResultBase, given: ImageSource, space: str, cutoff: Cutoff, holds_p: bool = False) -> OverlaySource:
    subject, path = result._subject, Path(given) if isinstance(given, str | os.PathLike) else Path()
    if isinstance(given, str) and given == "lesion" and not path.is_file():
        return own_lesion(subject)
    if path.suffix.lower() == ".gii":
        return of_vertices(subject, path)
    image = open_image(given)
    if space == "atlas" or (space == "auto" and lies_in_atlas(subject, image)):
        return of_image(subject, image, True, cutoff, holds_p)
    if path.name.lower().endswith(".seg.nrrd"):
        return of_mask(image.name, placed_mask(subject, read_mask(given, scan=subject.files.grid), image).volume)
    return of_image(subject, opened_on(result, image, False), False, cutoff, holds_p)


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
