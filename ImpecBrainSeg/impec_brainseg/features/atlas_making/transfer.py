"""Carrying labels from another brain into an atlas."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from ...core.atlas.model import AREAS, Atlas, Layer
from ...core.labelling.propagation import vote_labels
from ...errors import InputError
from ...numerics.grid import Array, Grid, Volume
from ...numerics.mapping import SpatialMapping
from ...numerics.morphology import closed_mask, expand_labels
from ...numerics.sampling import nearest
from ...progress import Advance
from .by_labels import register_labels
from .creation import LayerFiles, read_layer
from .namesakes import match_labels, twin_indices

INSIDE_SHARE = 0.93  # Another lab's outline of the same brain differs by less.
CORTICAL_SHARE = 0.7  # A layer that lands this much in the cortex, and fills this much of it, is a layer of areas.


def shared_labels(own: Layer, other: Layer) -> tuple[Volume, Volume]:
    """Both label maps renumbered so that twins and namesakes are equal. Bare numbers are matched by index."""
    mine, theirs = twin_indices(own.table), match_labels(own.table, other.table).indices
    if not theirs:
        raise InputError(
            "The --shared labels have none in common with the atlas's layer. Match their abbreviations or names, "
            "or leave out the table if they have the same indices."
        )
    mine = {index: value if value in theirs.values() else 0 for index, value in mine.items()}
    return own.labels.with_array(own.lookup(mine)), other.labels.with_array(other.lookup(theirs))


def shared_layer(atlas: Atlas, layer: str) -> Layer:
    if layer not in atlas.layers:
        raise InputError(f"{atlas.name} has no layer {layer!r} to share. Choose one of {', '.join(atlas.layers)}.")
    return atlas.layers[layer]


def label_outlines(atlas: Atlas, own: Volume, other: Volume) -> tuple[Volume, Volume]:
    """What stands for the two brains where the other has no mask."""
    radius_mm = 0.1 * atlas.size_mm
    return own.with_array(closed_mask(own, radius_mm)), other.with_array(closed_mask(other, radius_mm))


def by_labels(atlas: Atlas, layer: str, shared: Layer, mask: Volume, advance: Advance) -> SpatialMapping:
    """For a brain that is known to be whole."""
    return register_labels((atlas.mask, mask), shared_labels(shared_layer(atlas, layer), shared), advance=advance)


def voted_labels(atlas: Atlas, layer: Layer, mapping: SpatialMapping) -> Array:
    labels = np.zeros(atlas.mask.grid.shape, layer.labels.array.dtype)
    labels[atlas.mask.array] = vote_labels(layer.labels, mapping.to_scan(atlas.mask.filled_points()))
    return labels


def cortex_of(atlas: Atlas) -> Array:
    """Empty for an atlas without areas."""
    if AREAS not in atlas.layers:
        return np.zeros(atlas.mask.grid.shape, bool)
    return np.asarray(nearest(atlas.layers[AREAS].labels, atlas.mask.grid.points()) > 0)


def is_cortical(labels: Array, cortex: Array) -> bool:
    both = np.count_nonzero(labels[cortex])
    return bool(both > CORTICAL_SHARE * max(np.count_nonzero(labels), np.count_nonzero(cortex)))


def carried_layer(atlas: Atlas, layer: Layer, mapping: SpatialMapping) -> Layer:
    """Inside the atlas's brain. A layer of cortical areas is made to fill the atlas's cortex exactly."""
    labels, cortex = voted_labels(atlas, layer, mapping), cortex_of(atlas)
    if is_cortical(labels, cortex):
        labels = expand_labels(labels, cortex, atlas.mask.grid)
    return Layer(atlas.mask.with_array(labels), layer.table)


def layer_on_grid(atlas: Atlas, files: LayerFiles) -> Layer:
    """Labels that need no carrying, voxel for voxel."""
    layer = read_layer(files, atlas.grid)
    labels = layer.labels.array[atlas.mask.box_in(atlas.grid)]
    if outside := np.count_nonzero(layer.labels.array) - np.count_nonzero(labels[atlas.mask.array]):
        raise InputError(f"{files.labels.name} labels {outside} voxels outside the brain of {atlas.name}. Clear them.")
    return Layer(atlas.mask.with_array(labels), layer.table)


def with_layers(atlas: Atlas, name: str, layers: Mapping[str, Layer]) -> Atlas:
    if taken := [one for one in layers if one.lower() in map(str.lower, atlas.layers)]:
        raise InputError(f"{atlas.name} already has a layer called {taken[0]}. Give the new one another name.")
    return replace(atlas, name=name, version=None, layers={**atlas.layers, **layers})


def in_place(atlas: Atlas, layers: Mapping[str, Layer]) -> SpatialMapping:
    """The mapping that moves nothing, for labels that are said to lie on the atlas."""
    for name, layer in layers.items():
        if (share := nearest(atlas.mask, layer.labels.filled_points(every=7)).mean()) < INSIDE_SHARE:
            raise InputError(
                f"Only {share:.0%} of {name} lies in the brain of {atlas.name}, so it is in another space. "
                "Give its own --template instead of --aligned."
            )
    still = Volume(np.zeros((3, 2, 2, 2), np.float32), Grid((2, 2, 2), np.eye(4)))
    return SpatialMapping(np.eye(4), still, still)
