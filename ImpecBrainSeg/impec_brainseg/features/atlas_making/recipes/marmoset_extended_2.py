"""Version 2 of the extended atlas: MBM v1's coarser areas, the other atlases' areas as layers, and the tracts."""

from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path

import numpy as np

from ....core.atlas.manifest import Fields
from ....core.atlas.model import AREAS, STRUCTURES, TISSUES, Atlas, Layer
from ....io.images.opening import open_image
from ....numerics.deferred import ndimage
from ....numerics.grid import Array
from ....numerics.morphology import expand_labels
from ....progress import Advance
from ..sides import named_parts, paired_layer
from ..standard import CSF
from ..transfer import with_layers
from . import marmoset_2, mbm
from .marmoset_extended import nih_layers


def assemble(recipe: Fields, files: Mapping[str, Path], advance: Advance) -> Atlas:
    atlas = marmoset_2.assemble(recipe, files, lambda done: advance(0.5 * done))
    coarser = nih_layers(recipe, files, atlas, lambda done: advance(0.5 + 0.4 * done))
    return with_layers(atlas, atlas.name, {**coarser, **atlas.other_areas, "tracts": _tracts(recipe, files, atlas)})


def _tracts(recipe: Fields, files: Mapping[str, Path], atlas: Atlas) -> Layer:
    """Where masks overlap, the smallest wins. A label's index is its mask's place in the file, from 1.

    The list that comes with this copy is in another order than the masks, so the recipe names them instead.
    """
    names = {index: (name, short) for index, (short, name) in enumerate(recipe.get("tracts", dict).items(), 1)}
    box = atlas.mask.box_in(atlas.grid)
    masks = [np.flatnonzero(mbm.from_dsi_studio(one)[box]) for one in open_image(files["tracts"]).frames()]
    labels, callosum = np.zeros(atlas.mask.grid.shape, np.uint8), len(names)
    for index in sorted(range(1, callosum), key=lambda index: -len(masks[index - 1])):
        labels.flat[masks[index - 1]] = index
    labels[_corpus_callosum(recipe, atlas, labels > 0)] = callosum
    labels *= atlas.mask.array & (atlas.layers[AREAS].labels.array == 0) & (atlas.layers[TISSUES].labels.array != CSF)
    tracts, crossing = atlas.mask.with_array(labels), recipe.get("crossing_tracts", str).split()
    parts = [replace(part, paired=part.abbreviation not in crossing) for part in named_parts(tracts, names)]
    return paired_layer(tracts, parts)


def _corpus_callosum(recipe: Fields, atlas: Atlas, taken: Array) -> Array:
    """The copy lacks its mask. It is the white matter without a tract that crosses the midline in one piece."""
    structures, grid = atlas.layers[STRUCTURES], atlas.mask.grid
    white = structures.weight([one.index for one in structures.table if one.abbreviation in ("WM_L", "WM_R")])
    entry = Fields(recipe.get("corpus_callosum", dict), "corpus_callosum")
    right, _, up = mbm.ras_of(grid)
    free = white & ~taken & (np.abs(right) <= entry.content["half_width_mm"]) & (up >= entry.content["lowest_mm"])
    pieces = ndimage.label(ndimage.binary_opening(free))[0]
    return expand_labels(pieces == np.bincount(pieces[(pieces > 0) & (right == 0)]).argmax(), free, grid, 0.3)
