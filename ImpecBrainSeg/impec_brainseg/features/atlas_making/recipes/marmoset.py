"""The marmoset atlas: MBM v3's brain, with the head and the subcortical labels that it lacks carried over from RIKEN's.

What comes from RIKEN is averaged with its mirror image, because MBM's templates are symmetric.
"""

import re
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path

import numpy as np

from ....core.atlas.manifest import Fields, parse_landmarks
from ....core.atlas.model import AREAS, REGIONS, STRUCTURES, TISSUES, Atlas, Layer
from ....core.registration.deformable import fit_field
from ....core.registration.landmark_fit import fit_points
from ....core.registration.linear import fit_affine
from ....core.registration.pair import Pair, Template
from ....io.files import read_text
from ....io.frames import flip_ras_lps
from ....io.images.opening import open_image
from ....io.surfaces.gifti import decode_arrays
from ....io.tables.workbooks import read_sheet
from ....numerics.deferred import ndimage, spatial
from ....numerics.grid import Array, Grid, Volume, affine
from ....numerics.mapping import SpatialMapping
from ....numerics.morphology import expand_labels
from ....numerics.sampling import nearest, sample
from ....progress import Advance
from ..sides import Part, named_parts, paired_layer
from ..standard import CSF, GM, REGION_PARTS, STRUCTURE_PARTS, TISSUE_TABLE, WM, structure
from . import atlas_from

PADDING = ((0, 0), (0, 20), (7, 7))  # Voxels added to MBM's grid, for the olfactory bulbs and the head's sides.
FLAT_PIXELS = 540
BRAIN_MEDIAN = 8000  # The templates' scale, which leaves room in 16 bits for fat.
_CORTEX_TYPE, _GRAY_TYPE, _WHITE_TYPE = 1, 2, 3  # MBM's other three types are fluid and the rim round the brain.
_FREESURFER = {
    "cerebellum": (7, 8, 46, 47),
    "stem": (16,),
    "hippocampus": (17, 53),
    "thalamus": (10, 49),
    "caudate": (11, 50),
    "putamen": (12, 51),
    "pallidum": (13, 52),
    "amygdala": (18, 54),
    "accumbens": (26, 58),
    "otherGM": (28, 60),
    "WM": (2, 41, 251, 252, 253, 254, 255),
    "cortex": (3, 42),
}
# Nuclei so bright in T1w that MBM calls much of them white.
_MYELINATED = (structure("thalamus"), structure("pallidum"))
NUCLEUS_REACH_MM = 0.5  # MBM's gray matter this near a RIKEN structure joins it; the two draw borders differently.
BULB_REACH = 1.35  # The bulb is looked for in its rough ellipsoid, scaled by this.


def assemble(recipe: Fields, files: Mapping[str, Path], advance: Advance) -> Atlas:
    def read(role: str) -> Volume:
        return open_image(files[role]).volume()

    def padded(role: str) -> Volume:
        volume = read(role)
        array = np.pad(volume.array, PADDING)
        return Volume(array, Grid(array.shape, volume.grid.matrix @ affine(np.eye(3), [-low for low, _ in PADDING])))

    brains = {contrast: padded(contrast) for contrast in ("T1w", "T2w")}
    grid, inside = brains["T1w"].grid, brains["T1w"].array > 0
    to_riken = _register(recipe, brains["T1w"], read("head_brain"), lambda done: advance(0.5 * done))
    in_riken = to_riken.to_scan(grid.points())
    templates = {name: _with_head(brain, inside, read(f"head_{name}"), in_riken) for name, brain in brains.items()}
    advance(0.6)
    types = np.where(inside, padded("types").array, 0)
    bulbs = _olfactory_bulbs(recipe, templates["T2w"], inside)
    structures = _structures(types, inside, _propagated_labels(read("head_labels"), in_riken), grid)
    structures[bulbs] = structure("bulb")
    gray = (types == _CORTEX_TYPE) | (types == _GRAY_TYPE) | bulbs | np.isin(structures, _MYELINATED)
    tissues = np.select([gray, types == _WHITE_TYPE, inside], [GM, WM, CSF]).astype(np.uint8)
    advance(0.8)
    areas = expand_labels(padded("areas").array.astype(np.uint16), types == _CORTEX_TYPE, grid)
    area_parts = _area_parts(recipe, files, Volume(areas, grid))
    region_of = np.zeros(areas.max() + 1, np.uint8)
    for region in REGION_PARTS:
        members = recipe.get("regions", dict)[region.abbreviation].split()
        region_of[[part.index for part in area_parts if part.abbreviation in members]] = region.index
    layers = {
        TISSUES: Layer(Volume(tissues, grid), TISSUE_TABLE),
        STRUCTURES: paired_layer(Volume(structures, grid), STRUCTURE_PARTS),
        AREAS: paired_layer(Volume(areas, grid), area_parts),
        REGIONS: paired_layer(Volume(region_of[areas], grid), REGION_PARTS),
    }
    return replace(atlas_from(recipe, templates, Volume(inside | bulbs, grid), layers), flat_map=_flat_map(files))


def _flat_map(files: Mapping[str, Path]) -> Array:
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


def _mirrored(array: Array) -> Array:
    return array[..., ::-1]


def _register(recipe: Fields, brain: Volume, riken: Volume, advance: Advance) -> SpatialMapping:
    size_mm = brain.filled_mm3 ** (1 / 3)
    pair = Pair(Template(brain, brain.with_array(brain.array > 0), size_mm), riken)
    landmarks = np.array([landmark.position for landmark in parse_landmarks(recipe)])
    # Not the sample's landmarks: this version's labels are sealed, and another start would move some.
    start = fit_points(landmarks.T, flip_ras_lps(recipe.get("head_start", list)).T)
    return fit_field(pair, fit_affine(pair, start), advance)


def _with_head(brain: Volume, inside: Array, head: Volume, in_riken: Array) -> Volume:
    """The brain, and round it the head on the same scale. Zero marks what RIKEN's field of view leaves out."""
    around = sample(head, in_riken)
    seen = head.grid.contains(in_riken)
    around = (around + _mirrored(around)) / 2
    image = np.where(inside, brain.array / np.median(brain.array[inside]), around / np.median(around[inside]))
    known = inside | (seen & _mirrored(seen))
    return brain.with_array((np.clip(np.rint(image * BRAIN_MEDIAN), 1, 65535) * known).astype(np.uint16))


def _propagated_labels(riken_labels: Volume, in_riken: Array) -> Array:
    """RIKEN's structures: the argmax of their Gaussian-smoothed, symmetrised masks."""
    carried = nearest(riken_labels, in_riken)
    best = np.full(carried.shape, 0.2, np.float32)
    winner = np.zeros(carried.shape, np.uint8)
    for name, numbers in _FREESURFER.items():
        smoothed = ndimage.gaussian_filter(np.isin(carried, numbers).astype(np.float32), 1.0)
        smoothed = (smoothed + _mirrored(smoothed)) / 2
        winner[smoothed > best] = structure(name)
        best = np.maximum(best, smoothed)
    return winner


def _structures(types: Array, inside: Array, carried: Array, grid: Grid) -> Array:
    """MBM decides what is cortex, gray, white and fluid; RIKEN names the gray, and the hindbrain's white."""
    cerebral = np.isin(carried, [structure("WM"), structure("cortex")])
    gray = expand_labels(carried * ~cerebral, types == _GRAY_TYPE, grid, NUCLEUS_REACH_MM)
    nearest_named = expand_labels(carried, inside, grid)
    hindbrain = np.isin(nearest_named, [structure("cerebellum"), structure("stem")])
    rules = [
        (types == _CORTEX_TYPE, structure("cortex")),
        (gray > 0, gray),
        ((types == _WHITE_TYPE) & np.isin(carried, _MYELINATED), carried),
        (hindbrain & np.isin(types, (_GRAY_TYPE, _WHITE_TYPE)), nearest_named),
        (types == _GRAY_TYPE, structure("otherGM")),
        (types == _WHITE_TYPE, structure("WM")),
        (inside, structure("CSF")),
    ]
    return np.select([where for where, _ in rules], [np.asarray(value, np.uint8) for _, value in rules])


def _olfactory_bulbs(recipe: Fields, t2w: Volume, inside: Array) -> Array:
    """What is bright in the T2w head round their known place. No source labels them."""
    bulb = Fields(recipe.get("olfactory_bulb", dict), "olfactory_bulb")
    points = t2w.grid.points()
    points[0] = -np.abs(points[0])
    offsets = (points.T - bulb.point("centre")) / bulb.get("half_axes_mm", list)
    radius = np.linalg.norm(offsets, axis=-1).T
    bright = t2w.array > 0.7 * np.median(t2w.array[radius < 0.7])
    return ndimage.binary_opening(bright & (radius < BULB_REACH)) & ~inside


def _area_parts(recipe: Fields, files: Mapping[str, Path], areas: Volume) -> list[Part]:
    lines = [line.split() for line in read_text(files["abbreviations"]).splitlines()]
    abbreviations = {int(line[0]): line[1] for line in lines if line}
    names = {int(row["L"]): row["J"] for row in read_sheet(files["names"]) if row.get("L", "").isdecimal()}
    for wrong, right in recipe.get("name_corrections", dict).items():
        names = {index: re.sub(rf"\b{wrong}\b", right, name) for index, name in names.items()}
    return named_parts(areas, {index: (name, abbreviations.get(index, "")) for index, name in names.items()})
