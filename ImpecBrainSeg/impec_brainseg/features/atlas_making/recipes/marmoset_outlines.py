"""The model-labelled structures of the marmoset atlas, which no source draws: the ventricles and the brain stem.

A recipe gives their course in RAS millimetres, read from pictures of the right side. The template decides the rest.
"""

import itertools
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from PIL import Image, ImageDraw

from ....core.atlas.manifest import Fields
from ....io.frames import flip_ras_lps
from ....numerics.deferred import ndimage
from ....numerics.grid import Array, Grid, Volume, move
from ....numerics.morphology import expand_labels
from .mbm import BRAIN_MEDIAN, mirrored, ras_of

BRIGHT = 1.2  # In T2w, against the brain's median: gray matter is at 1.05 and open fluid near 2.
SHEET_REACH_MM = 0.45


def _voxels(grid: Grid, ras: Array) -> Array:
    """Of (..., 3) points. The nudge keeps round millimetres from falling between two voxels."""
    return np.rint(move(grid.inverse, flip_ras_lps(ras.reshape(-1, 3)).T) + 0.003).astype(int)


def _sheet(grid: Grid, sections: Sequence[Sequence[float]]) -> Array:
    """The voxels on a surface through coronal lines. Each is A, then R and S of each of its points."""
    lines = [np.insert(np.reshape(line[1:], (-1, 2)), 1, line[0], 1) for line in sections]
    sheet = np.zeros(grid.shape, bool)
    for first, second in itertools.pairwise(lines):
        between = np.linspace(first, second, 20)
        sheet[tuple(_voxels(grid, np.linspace(between[:, :-1], between[:, 1:], 20)))] = True
    return sheet


def within(grid: Grid, entry: Mapping[str, Any]) -> Array:
    """Inside a sagittal `outline` of A and S, and no further than `half_width_mm` from the midline."""
    corners = np.insert(np.reshape(entry["outline"], (-1, 2)), 0, 0, 1)
    picture = Image.new("1", list(grid.shape[1::-1]))
    ImageDraw.Draw(picture).polygon(_voxels(grid, corners)[1::-1].T.ravel().tolist(), 1)
    return np.asarray(np.array(picture)[..., None] & (np.abs(ras_of(grid)[0]) <= entry["half_width_mm"]))


def ventricles(recipe: Fields, t2w: Volume, fluid: Array, nuclei: Array) -> dict[str, Array]:
    """By abbreviation. Much of a lateral one is a slit thinner than a voxel, which is drawn where no nucleus is."""
    grid, found = t2w.grid, {}
    is_open = fluid | (t2w.array > BRIGHT * BRAIN_MEDIAN)
    for name, entry in recipe.get("ventricles", dict).items():
        if "sheets" in entry:
            sheet = np.any([_sheet(grid, sections) for sections in entry["sheets"]], axis=0)
            sheet |= mirrored(sheet)
            found[name] = expand_labels(sheet, is_open, grid, SHEET_REACH_MM) | (sheet & ~nuclei)
        else:
            found[name] = is_open & within(grid, entry)
    return found


def brain_stem(recipe: Fields, unnamed: Volume) -> Array:
    """The largest piece of the tissue that lies in its outlines. Fluid and cortex part it from the hemispheres."""
    outlines = [within(unnamed.grid, entry) for entry in recipe.get("brain_stem", list)]
    inside = unnamed.array & np.any(outlines, axis=0)
    pieces = ndimage.label(ndimage.binary_erosion(inside, iterations=2))[0]
    core = pieces == np.bincount(pieces[pieces > 0]).argmax()
    return np.asarray(ndimage.binary_dilation(core, iterations=5, mask=inside))
