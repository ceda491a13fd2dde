"""An atlas's layers as one label map, so that they stay consistent under resampling."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from ...numerics.grid import Array, Volume
from ..atlas.model import Atlas


@dataclass(frozen=True, eq=False)
class Parcels:
    """A parcel is a combination of labels that occurs in the atlas; 0 is outside the brain.

    `indices[layer][parcel]` is that parcel's label in a layer.
    """

    volume: Volume
    indices: Mapping[str, Array]

    @classmethod
    def of(cls, atlas: Atlas) -> "Parcels":
        mask = atlas.mask.array.reshape(-1)
        maps = {name: layer.labels.array.reshape(-1) for name, layer in atlas.layers.items()}
        changes = np.any([one[1:] != one[:-1] for one in (mask, *maps.values())], axis=0)
        starts = np.flatnonzero(np.append(True, changes))  # Run-length encoding.
        inside = starts[mask[starts]]
        values = {name: labels[inside] for name, labels in maps.items()}
        parcel = np.zeros(len(inside), np.intp)
        for labels in values.values():
            parcel = _ranks(parcel * (int(labels.max()) + 1) + labels)
        of_runs = np.zeros(len(starts), np.min_scalar_type(parcel.max() + 1))
        of_runs[mask[starts]] = parcel + 1
        array = np.repeat(of_runs, np.diff(starts, append=len(mask))).reshape(atlas.mask.grid.shape)
        indices = {name: np.zeros(parcel.max() + 2, labels.dtype) for name, labels in values.items()}
        for name, labels in values.items():
            indices[name][parcel + 1] = labels
        return cls(atlas.mask.with_array(array), indices)

    def within(self, mask: Volume) -> "Parcels":
        return Parcels(self.volume.with_array(self.volume.array * mask.array), self.indices)

    def layer(self, name: str) -> Volume:
        return self.volume.with_array(self.indices[name][self.volume.array])


def _ranks(codes: Array) -> Array:
    """Each code's dense rank, from 0."""
    if codes.max() > 1 << 24:
        return np.unique(codes, return_inverse=True)[1]
    return np.asarray((np.cumsum(np.bincount(codes) > 0) - 1)[codes])
