"""Marmoset Brain Mapping v3's files, on the grid that all versions of the marmoset atlases share."""

import re
from collections.abc import Mapping
from pathlib import Path

import numpy as np

from ....core.atlas.manifest import Fields
from ....core.atlas.model import AREAS, REGIONS, Layer
from ....io.files import read_text
from ....io.frames import flip_ras_lps
from ....io.images.opening import open_image
from ....io.surfaces.gifti import decode_arrays
from ....io.tables.workbooks import read_sheet
from ....numerics.deferred import ndimage, spatial
from ....numerics.grid import Array, Grid, Volume, affine
from ....numerics.morphology import expand_labels
from ..sides import Part, named_parts, paired_layer
from ..standard import REGION_PARTS

PADDING = ((0, 0), (0, 20), (7, 7))  # Voxels added to MBM's grid, for the olfactory bulbs and the head's sides.
FLAT_PIXELS = 540
BRAIN_MEDIAN = 8000  # The templates' scale, which leaves room in 16 bits for fat.
CORTEX_TYPE, GRAY_TYPE, WHITE_TYPE, FLUID_TYPE = 1, 2, 3, 4  # MBM's other two are arteries and a rim round the brain.
BULB_REACH = 1.35  # The bulb is looked for in its rough ellipsoid, scaled by this.


def padded(file: Path) -> Volume:
    volume = open_image(file).volume()
    array = np.pad(volume.array, PADDING)
    return Volume(array, Grid(array.shape, volume.grid.matrix @ affine(np.eye(3), [-low for low, _ in PADDING])))


def from_dsi_studio(array: Array) -> Array:
    """Its copies hold MBM's voxels with two axes reversed, under a header with another origin."""
    return np.pad(array[:, ::-1, ::-1], PADDING)


def mirrored(array: Array) -> Array:
    return array[..., ::-1]


def ras_of(grid: Grid) -> Array:
    """Rounded, so that no machine puts a voxel on the other side of a plane."""
    return np.asarray(flip_ras_lps(grid.points(np.float64).T).T.round(3))


def names_in(recipe: Fields, file: Path, columns: str) -> dict[int, tuple[str, str]]:
    """Names and abbreviations by index. `columns` are the workbook's letters for name, abbreviation and index."""
    name, abbreviation, index = columns.split()
    rows = [row for row in read_sheet(file) if row.get(index, "").isdecimal()]
    for wrong, right in recipe.get("name_corrections", dict).items():
        rows = [row | {name: re.sub(rf"\b{wrong}\b", right, row[name])} for row in rows]
    return {int(row[index]): (row[name], row.get(abbreviation, "")) for row in rows}


def cortical_layers(recipe: Fields, files: Mapping[str, Path], cortex: Volume) -> tuple[dict[str, Layer], list[Part]]:
    """The Paxinos areas, which fill the cortex, and their regions. Also returns the areas without sides."""
    areas = cortex.with_array(expand_labels(padded(files["areas"]).array.astype(np.uint16), cortex.array, cortex.grid))
    lines = [line.split() for line in read_text(files["abbreviations"]).splitlines()]
    abbreviations = {int(line[0]): line[1] for line in lines if line}
    names = names_in(recipe, files["names"], "J K L")
    parts = named_parts(areas, {index: (name, abbreviations.get(index, "")) for index, (name, _) in names.items()})
    region_of = np.zeros(areas.array.max() + 1, np.uint8)
    for region in REGION_PARTS:
        members = recipe.get("regions", dict)[region.abbreviation].split()
        region_of[[part.index for part in parts if part.abbreviation in members]] = region.index
    regions = areas.with_array(region_of[areas.array])
    return {AREAS: paired_layer(areas, parts), REGIONS: paired_layer(regions, REGION_PARTS)}, parts


def flat_map(files: Mapping[str, Path]) -> Array:
    """Each pixel takes the mid-thickness point of the nearest vertex of MBM's flat patch."""
    (ras, _), (flat, triangles) = (decode_arrays(files[role].read_bytes()) for role in ("surface", "flat_surface"))
    used = np.unique(triangles)
    places = flat[used][:, 1::-1] * [-1, 1]
    places = (places - places.min(0)) / np.ptp(places, axis=0).max() * (FLAT_PIXELS - 40) + 20
    pixels = np.indices(np.ceil(places.max(0) + 20).astype(int)).T
    distances, vertices = spatial.KDTree(places).query(pixels, 3)
    weights = 1 / (distances[..., None] + 0.3)
    points = (flip_ras_lps(ras[used])[vertices] * weights).sum(2) / weights.sum(2)
    return np.where(ndimage.binary_fill_holes(distances[..., 0] < 3)[..., None], points, np.nan).T


def olfactory_bulbs(recipe: Fields, t2w: Volume, inside: Array) -> Array:
    """What is bright in the T2w head round their known place. No source labels them."""
    bulb = Fields(recipe.get("olfactory_bulb", dict), "olfactory_bulb")
    points = t2w.grid.points()
    points[0] = -np.abs(points[0])
    offsets = (points.T - bulb.point("centre")) / bulb.get("half_axes_mm", list)
    radius = np.linalg.norm(offsets, axis=-1).T
    bright = t2w.array > 0.7 * np.median(t2w.array[radius < 0.7])
    return ndimage.binary_opening(bright & (radius < BULB_REACH)) & ~inside
