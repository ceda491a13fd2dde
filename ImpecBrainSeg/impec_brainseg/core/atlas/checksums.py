"""Checksums of an atlas's content, which do not depend on how its files were packed."""

import hashlib

import numpy as np

from ...numerics.grid import Volume
from ...numerics.threads import thread_map
from .model import Atlas, Layer


def _of_volume(volume: Volume, dtype: str) -> str:
    placement = np.rint(volume.grid.matrix * 1000).astype("<i8").tobytes() + repr(volume.grid.shape).encode()
    digest = hashlib.sha256(placement)
    digest.update(np.ascontiguousarray(volume.array, dtype).data)
    return digest.hexdigest()


def layer_checksum(layer: Layer) -> str:
    """Of where each label lies. Results store it, so that scores are never computed from other labels."""
    if layer.population:
        both = np.concatenate([layer.population.labels, np.rint(1000 * layer.population.shares)])
        return _of_volume(layer.labels.with_array(both), "<u4")
    return _of_volume(layer.labels, "<u4")


def layer_checksums(atlas: Atlas) -> dict[str, str]:
    return dict(zip(atlas.layers, thread_map(layer_checksum, atlas.layers.values()), strict=True))


def atlas_checksum(atlas: Atlas, of_layers: dict[str, str] | None = None) -> str:
    """`of_layers` are the layers' checksums, where the caller has them already."""
    parts = thread_map(lambda volume: _of_volume(volume, "<f4"), [*atlas.templates.values(), atlas.mask])
    parts += [f"{own} {atlas.layers[name].table}" for name, own in (of_layers or layer_checksums(atlas)).items()]
    parts += [f"{mark.id} {np.round(mark.position, 4).tolist()}" for mark in atlas.landmarks]
    parts += [f"{name} {_of_volume(volume, '<f4')}" for name, volume in atlas.channels.items()]
    parts += [f"{name} {layer_checksum(layer)} {layer.table}" for name, layer in atlas.other_areas.items()]
    return hashlib.sha256(repr([*atlas.templates, *atlas.layers, *parts]).encode()).hexdigest()
