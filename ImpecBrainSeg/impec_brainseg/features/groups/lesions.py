"""How many of the animals have a lesion at each place in the atlas."""

from collections.abc import Iterator, Sequence

import numpy as np

from ...core.drawing import plots
from ...core.drawing.markup import Html, picture, tag
from ...core.result.files import ResultFiles
from ...core.result.subject import Subject
from ...numerics.grid import Array, Grid, Volume, move
from ...numerics.sampling import nearest
from ..cortex.pictures import outlined_flat
from .pictures import Canvas

VOXELS_ACROSS = 64  # of the brain's size
_WARM = ((255, 235, 130), (245, 130, 30), (160, 0, 20))


def overlap_grid(subject: Subject) -> Grid:
    return subject.atlas_mask.grid.with_spacing(subject.size_mm / VOXELS_ACROSS)


def lesion_in_atlas(files: ResultFiles, grid: Grid) -> Array:
    """The flat indices of the grid's voxels that lie in a result's lesion. A mass covers only what it has replaced."""
    if not (lesion := files.lesion):
        return np.zeros(0, np.intp)
    return np.flatnonzero(nearest(lesion, files.mapping.to_scan(grid.points())))


def count_lesions(lesions: Sequence[Array], grid: Grid) -> Volume | None:
    counts = np.bincount(np.concatenate(lesions), minlength=grid.size).astype(np.uint16)
    return Volume(counts.reshape(grid.shape), grid) if counts.any() else None


def overlap_section(canvas: Canvas, counts: Volume, injured: Sequence[str]) -> Iterator[Html]:
    most = int(counts.array.max())
    scale = plots.Scale(0, most, _WARM, "animals with a lesion")
    peaks = np.argwhere(counts.array == most)
    peak = move(counts.grid.matrix, peaks[np.square(peaks - peaks.mean(0)).sum(1).argmin()].astype(float))

    def field(points: Array) -> tuple[Array, Array]:
        values = nearest(counts, points)
        return np.where(values > 0, values, np.nan), np.zeros(values.shape, bool)

    yield tag("h2", "Where the lesions overlap")
    yield tag("p", f"With a lesion: {', '.join(injured)}. At most {most} share a place.", class_="small")
    yield picture(canvas.slices(field, scale, peak), "The lesions' overlap")
    if flat := canvas.flat:
        values = flat.of_volume(counts)
        colors = scale.colored(np.where(values > 0, values, np.nan))
        yield picture(plots.with_scale(outlined_flat(flat, colors), scale), "The lesions' overlap on the flat map")
