"""Version 2 of the marmoset atlas: MBM v3's brain in its own head, with its authors' nuclei and two other atlases."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from ....core.atlas.manifest import Fields
from ....core.atlas.model import AREAS, STRUCTURES, TISSUES, Atlas, Layer
from ....io.frames import flip_ras_lps
from ....io.images.opening import open_image
from ....numerics.deferred import ndimage
from ....numerics.grid import Array, Volume
from ....numerics.morphology import expand_labels
from ....progress import Advance
from ..creation import layer_of
from ..on_shared import on_shared
from ..placing import placed_layer
from ..sides import Part, named_parts, paired_layer
from ..standard import CSF, GM, STRUCTURE_PARTS, TISSUE_TABLE, VENTRICLE_PARTS, WM, structure
from . import atlas_from, marmoset_outlines, mbm

_NUCLEI_OF = {
    "hippocampus": "HipF",
    "amygdala": "Amy",
    "thalamus": "Thal MGN LGN HB",
    "caudate": "Cd",
    "putamen": "Pu",
    "pallidum": "GP",
    "accumbens": "Acb",
}
LEAST_SEEN = 0.05  # The head is a mean of scans that end at different places. A fainter part is mostly rounding.
EDGE_MM = 0.45  # MBM's outline of the cerebellum leaves out slivers of its tissue.


def assemble(recipe: Fields, files: Mapping[str, Path], advance: Advance) -> Atlas:
    def read(role: str) -> Array:
        return mbm.from_dsi_studio(open_image(files[role]).volume().array)

    brain = mbm.padded(files["T1w"])
    grid, inside = brain.grid, brain.array > 0
    templates = {name: _head(recipe, brain.with_array(read(f"whole_{name}")), inside) for name in ("T1w", "T2w")}
    types = np.where(inside, mbm.padded(files["types"]).array, 0)
    bulbs = mbm.olfactory_bulbs(recipe, templates["T2w"], inside)
    for image in (one.array for one in templates.values()):  # Restored by the eyes, the bulbs are a little bright.
        image[bulbs] = image[bulbs] * (np.median(image[types == mbm.CORTEX_TYPE]) / np.median(image[bulbs]))
    names = mbm.names_in(recipe, files["names"], "M N O")
    nuclei = read("nuclei").astype(np.uint8) * np.isin(types, (mbm.GRAY_TYPE, mbm.WHITE_TYPE))
    nuclei[marmoset_outlines.within(grid, recipe.get("medulla", dict))] = 0  # MBM's cerebellum spills into it.
    structures = _structures(recipe, templates["T2w"], types, nuclei, names)
    structures[inside & (structures == 0)] = structure("CSF")
    structures[bulbs] = structure("bulb")
    is_fluid = np.isin(structures, [structure("CSF"), *(part.index for part in VENTRICLE_PARTS)])
    is_white = (types == mbm.WHITE_TYPE) & ~np.isin(structures, list(map(structure, _NUCLEI_OF)))
    tissues = np.select([is_fluid, is_white, structures > 0], [CSF, WM, GM]).astype(np.uint8)
    advance(0.2)
    cortical, areas = mbm.cortical_layers(recipe, files, brain.with_array(types == mbm.CORTEX_TYPE))
    deep = brain.with_array(nuclei * ~is_fluid)
    layers = {
        TISSUES: Layer(Volume(tissues, grid), TISSUE_TABLE),
        STRUCTURES: paired_layer(Volume(structures, grid), STRUCTURE_PARTS + VENTRICLE_PARTS),
        **cortical,
        "nuclei": paired_layer(deep, named_parts(deep, names)),
    }
    atlas = atlas_from(recipe, templates, Volume(inside | bulbs, grid), layers)
    advance(0.4)
    others = {
        "BrainMINDS": _brain_minds(recipe, files, atlas, read("brain_minds").astype(np.uint16), areas),
        "NenckiMonash": _nencki_monash(files["nencki_monash"], atlas, areas, lambda done: advance(0.5 + 0.5 * done)),
    }
    moved = recipe.get("moved_landmarks", dict)  # To where this head has the optic nerves.
    landmarks = (
        replace(one, position=flip_ras_lps(moved[one.id])) if one.id in moved else one for one in atlas.landmarks
    )
    return replace(atlas, landmarks=tuple(landmarks), flat_map=mbm.flat_map(files), other_areas=others)


def _head(recipe: Fields, head: Volume, inside: Array) -> Volume:
    """It fades in front of the brain, where the bulbs lie. The eyes are even, so they tell by how much."""
    right, front, up = mbm.ras_of(head.grid)
    eye = Fields(recipe.get("eye", dict), "eye")
    centre = eye.get("centre", list)
    core = np.hypot(np.abs(right) - centre[0], up - centre[2]) <= eye.content["radius_mm"]
    ahead_mm = front - centre[1] - eye.content["scans_slope"] * (up - centre[2])
    steps = np.floor(np.maximum(ahead_mm, 0) / 0.2 + 0.003).astype(int)
    levels = np.nan_to_num(ndimage.mean(head.array[core & (ahead_mm > 0)], steps[core & (ahead_mm > 0)], range(40)))
    seen = np.minimum(levels / levels[0], 1)[np.minimum(steps, len(levels) - 1)]
    blurred, seen = (ndimage.gaussian_filter1d(one.astype(float), 1.5, 1) for one in (head.array, seen))
    restored = np.where(seen >= LEAST_SEEN, blurred / np.maximum(seen, LEAST_SEEN), 0)
    image = np.where(inside | (seen > 0.9), head.array, restored)
    return head.with_array(np.rint(image * mbm.BRAIN_MEDIAN / np.median(image[inside])).clip(0, 65535).astype("u2"))


def _structures(
    recipe: Fields, t2w: Volume, types: Array, nuclei: Array, names: Mapping[int, tuple[str, str]]
) -> Array:
    def among(abbreviations: str) -> Array:
        return np.isin(nuclei, [index for index, (_, one) in names.items() if one in abbreviations.split()])

    cortex, tissue = types == mbm.CORTEX_TYPE, np.isin(types, (mbm.GRAY_TYPE, mbm.WHITE_TYPE))
    forebrain = {name: among(members) for name, members in _NUCLEI_OF.items()}
    in_forebrain, cerebellum = np.any(list(forebrain.values()), axis=0), among("CeB")
    stem = marmoset_outlines.brain_stem(recipe, t2w.with_array(tissue & ~in_forebrain & ~cerebellum))
    rules = {
        "cortex": cortex,
        **marmoset_outlines.ventricles(recipe, t2w, types == mbm.FLUID_TYPE, nuclei > 0),
        **forebrain,
        "stem": stem,
        "cerebellum": expand_labels(cerebellum, tissue, t2w.grid, EDGE_MM),
        "otherGM": types == mbm.GRAY_TYPE,
        "WM": types == mbm.WHITE_TYPE,
    }
    return np.select(list(rules.values()), [np.uint8(structure(name)) for name in rules]) * (types > 0)


def _brain_minds(
    recipe: Fields, files: Mapping[str, Path], atlas: Atlas, labels: Array, areas: Sequence[Part]
) -> Layer:
    """Under its own indices. Its rim of cortex differs from MBM's, so its labels are grown to fill that."""
    names = mbm.names_in(recipe, files["brain_minds_names"], "P Q R")
    names |= {int(index): (name, short) for index, (name, short) in recipe.get("brain_minds_others", dict).items()}
    known = (labels * np.isin(labels, list(names)))[atlas.mask.box_in(atlas.grid)]
    filled = atlas.mask.with_array(expand_labels(known, atlas.layers[AREAS].labels.array > 0, atlas.mask.grid))
    colors = {part.abbreviation: part.color for part in areas}
    parts = [replace(part, color=colors.get(part.abbreviation, part.color)) for part in named_parts(filled, names)]
    return paired_layer(filled, parts)


def _nencki_monash(file: Path, atlas: Atlas, areas: Sequence[Part], advance: Advance) -> Layer:
    """One hemisphere of another brain, with the atlas's indices. It has no image, so the areas guide the fit."""
    hemisphere = layer_of(open_image(file).labels(), None)
    transfer = on_shared(atlas, AREAS, hemisphere, file.name, None, advance)
    return paired_layer(placed_layer(atlas, hemisphere, file.name, transfer)[0].labels, areas)
