"""The marmoset atlas with the coarser areas and the nuclei of MBM v1, which are drawn on another brain."""

from collections.abc import Mapping
from pathlib import Path

from ....core.atlas.manifest import Fields
from ....core.atlas.model import AREAS, Atlas
from ....io.images.opening import open_image
from ....io.tables.workbooks import read_sheet
from ....progress import Advance
from ..creation import layer_of
from ..sides import named_parts, paired_layer
from ..transfer import by_labels, carried_layer, with_layers
from . import marmoset


def assemble(recipe: Fields, files: Mapping[str, Path], advance: Advance) -> Atlas:
    atlas = marmoset.assemble(recipe, files, lambda done: advance(0.4 * done))
    shared = layer_of(open_image(files["nih_areas"]).labels(), None)
    mask = open_image(files["nih_mask"]).labels()
    mapping = by_labels(atlas, AREAS, shared, mask, lambda done: advance(0.4 + 0.4 * done))
    rows = read_sheet(files["names"])
    layers = {}
    for layer, columns in recipe.get("layers", dict).items():
        name, abbreviation, index = columns.split()
        names = {int(row[index]): (row[name], row[abbreviation]) for row in rows if row.get(index, "").isdecimal()}
        labels = carried_layer(atlas, layer_of(open_image(files[layer]).labels(), None), mapping).labels
        layers[layer] = paired_layer(labels, named_parts(labels, names))
    return with_layers(atlas, "marmoset-extended", layers)
