"""The marmoset atlas with the coarser areas and the nuclei of MBM v1, which are drawn on another brain."""

from collections.abc import Mapping
from pathlib import Path

from ....core.atlas.manifest import Fields
from ....core.atlas.model import AREAS, Atlas, Layer
from ....io.images.opening import open_image
from ....progress import Advance
from ..creation import layer_of
from ..sides import named_parts, paired_layer
from ..transfer import by_labels, carried_layer, with_layers
from . import marmoset, mbm


def assemble(recipe: Fields, files: Mapping[str, Path], advance: Advance) -> Atlas:
    atlas = marmoset.assemble(recipe, files, lambda done: advance(0.4 * done))
    return with_layers(atlas, atlas.name, nih_layers(recipe, files, atlas, lambda done: advance(0.4 + 0.4 * done)))


def nih_layers(recipe: Fields, files: Mapping[str, Path], atlas: Atlas, advance: Advance) -> dict[str, Layer]:
    shared = layer_of(open_image(files["nih_areas"]).labels(), None)
    mapping = by_labels(atlas, AREAS, shared, open_image(files["nih_mask"]).labels(), advance)
    layers = {}
    for layer, columns in recipe.get("layers", dict).items():
        labels = carried_layer(atlas, layer_of(open_image(files[layer]).labels(), None), mapping).labels
        layers[layer] = paired_layer(labels, named_parts(labels, mbm.names_in(recipe, files["names"], columns)))
    return layers
