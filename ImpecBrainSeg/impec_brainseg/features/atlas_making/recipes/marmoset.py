"""Version 1 of the marmoset atlas: MBM v3's brain, with a head and subcortical labels carried over from RIKEN's.

What comes from RIKEN is averaged with its mirror image, because MBM's templates are symmetric.
"""

from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path

import numpy as np

from ....core.atlas.manifest import Fields, parse_landmarks
from ....core.atlas.model import STRUCTURES, TISSUES, Atlas, Layer
from ....core.registration.deformable import fit_field
from ....core.registration.landmark_fit import fit_points
from ....core.registration.linear import fit_affine
from ....core.registration.pair import Pair, Template
from ....io.frames import flip_ras_lps
from ....io.images.opening import open_image
from ....numerics.deferred import ndimage
from ....numerics.grid import Array, Grid, Volume
from ....numerics.mapping import SpatialMapping
from ....numerics.morphology import expand_labels
from ....numerics.sampling import nearest, sample
from ....progress import Advance
from ..sides import paired_layer
from ..standard import CSF, GM, STRUCTURE_PARTS, TISSUE_TABLE, WM, structure
from . import atlas_from, mbm
from .mbm import BRAIN_MEDIAN, CORTEX_TYPE, GRAY_TYPE, WHITE_TYPE, mirrored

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


def assemble(recipe: Fields, files: Mapping[str, Path], advance: Advance) -> Atlas:
    def read(role: str) -> Volume:
        return open_image(files[role]).volume()

    brains = {contrast: mbm.padded(files[contrast]) for contrast in ("T1w", "T2w")}
    grid, inside = brains["T1w"].grid, brains["T1w"].array > 0
    to_riken = _register(recipe, brains["T1w"], read("head_brain"), lambda done: advance(0.5 * done))
    in_riken = to_riken.to_scan(grid.points())
    templates = {name: _with_head(brain, inside, read(f"head_{name}"), in_riken) for name, brain in brains.items()}
    advance(0.6)
    types = np.where(inside, mbm.padded(files["types"]).array, 0)
    bulbs = mbm.olfactory_bulbs(recipe, templates["T2w"], inside)
    structures = _structures(types, inside, _propagated_labels(read("head_labels"), in_riken), grid)
    structures[bulbs] = structure("bulb")
    gray = (types == CORTEX_TYPE) | (types == GRAY_TYPE) | bulbs | np.isin(structures, _MYELINATED)
    tissues = np.select([gray, types == WHITE_TYPE, inside], [GM, WM, CSF]).astype(np.uint8)
    advance(0.8)
    layers = {
        TISSUES: Layer(Volume(tissues, grid), TISSUE_TABLE),
        STRUCTURES: paired_layer(Volume(structures, grid), STRUCTURE_PARTS),
        **mbm.cortical_layers(recipe, files, Volume(types == CORTEX_TYPE, grid))[0],
    }
    return replace(atlas_from(recipe, templates, Volume(inside | bulbs, grid), layers), flat_map=mbm.flat_map(files))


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
    around = (around + mirrored(around)) / 2
    image = np.where(inside, brain.array / np.median(brain.array[inside]), around / np.median(around[inside]))
    known = inside | (seen & mirrored(seen))
    return brain.with_array((np.clip(np.rint(image * BRAIN_MEDIAN), 1, 65535) * known).astype(np.uint16))


def _propagated_labels(riken_labels: Volume, in_riken: Array) -> Array:
    """RIKEN's structures: the argmax of their Gaussian-smoothed, symmetrised masks."""
    carried = nearest(riken_labels, in_riken)
    best = np.full(carried.shape, 0.2, np.float32)
    winner = np.zeros(carried.shape, np.uint8)
    for name, numbers in _FREESURFER.items():
        smoothed = ndimage.gaussian_filter(np.isin(carried, numbers).astype(np.float32), 1.0)
        smoothed = (smoothed + mirrored(smoothed)) / 2
        winner[smoothed > best] = structure(name)
        best = np.maximum(best, smoothed)
    return winner


def _structures(types: Array, inside: Array, carried: Array, grid: Grid) -> Array:
    """MBM decides what is cortex, gray, white and fluid; RIKEN names the gray, and the hindbrain's white."""
    cerebral = np.isin(carried, [structure("WM"), structure("cortex")])
    gray = expand_labels(carried * ~cerebral, types == GRAY_TYPE, grid, NUCLEUS_REACH_MM)
    nearest_named = expand_labels(carried, inside, grid)
    hindbrain = np.isin(nearest_named, [structure("cerebellum"), structure("stem")])
    rules = [
        (types == CORTEX_TYPE, structure("cortex")),
        (gray > 0, gray),
        ((types == WHITE_TYPE) & np.isin(carried, _MYELINATED), carried),
        (hindbrain & np.isin(types, (GRAY_TYPE, WHITE_TYPE)), nearest_named),
        (types == GRAY_TYPE, structure("otherGM")),
        (types == WHITE_TYPE, structure("WM")),
        (inside, structure("CSF")),
    ]
    return np.select([where for where, _ in rules], [np.asarray(value, np.uint8) for _, value in rules])
