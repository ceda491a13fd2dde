"""Fluid where the atlas has tissue: wide ventricles, and a lesion's cavity."""

from dataclasses import replace

import numpy as np

from ...numerics.grid import Array, Volume, bounding_box
from ...numerics.morphology import expand_labels
from ...numerics.sampling import on_grid
from ..atlas.model import TISSUES, Atlas
from ..labelling.parcels import Parcels
from ..labelling.scan_labels import Labelling
from .model import FLUID, Injury


def with_fluid(labelling: Labelling, injury: Injury, atlas: Atlas) -> Labelling:
    """A wide ventricle is a ventricle in every layer. A cavity is CSF among the tissues, and in the other layers it
    keeps the labels of what was lost."""
    if not injury.is_any:
        return labelling
    grid, indices = labelling.parcels.volume.grid, labelling.parcels.indices
    parcels = labelling.parcels.volume.array.copy()
    fluid = np.zeros(grid.shape, bool)
    if injury.ventricles:
        is_ventricle = np.any(
            [
                np.isin(indices[name], [label.index for label in layer.table if label.is_ventricle])
                for name, layer in atlas.layers.items()
            ],
            axis=0,
        )
        fluid = on_grid(injury.ventricles, grid) & (parcels > 0) & is_ventricle[parcels].any()
        box = bounding_box(fluid | is_ventricle[parcels])
        own = parcels[box] * is_ventricle[parcels[box]]
        if fluid.any():
            parcels[box] = np.where(fluid[box], expand_labels(own, True, grid), parcels[box])
    tissues = atlas.layers[TISSUES].table if TISSUES in atlas.layers else ()
    probabilities = labelling.probabilities
    if csf := next((label.index for label in tissues if label.abbreviation == "CSF"), 0):
        if injury.lesion:
            cavity = (on_grid(injury.lesion, grid) == FLUID) & (parcels > 0)
            parcels, indices = _as_csf(parcels, dict(indices), cavity, csf)
            fluid |= cavity
        probabilities = {
            name: one.with_array(np.where(fluid, one.array.dtype.type(name == "CSF"), one.array))
            for name, one in probabilities.items()
        }
    return replace(labelling, parcels=Parcels(Volume(parcels, grid), indices), probabilities=probabilities)


def _as_csf(parcels: Array, indices: dict[str, Array], where: Array, csf: int) -> tuple[Array, dict[str, Array]]:
    """Each parcel that is there gets a twin whose tissue is CSF."""
    originals, ranks = np.unique(parcels[where], return_inverse=True)
    count = len(indices[TISSUES])
    parcels = parcels.astype(np.min_scalar_type(count + len(originals)))
    parcels[where] = count + ranks
    indices = {name: np.append(table, table[originals]) for name, table in indices.items()}
    indices[TISSUES][count:] = csf
    return parcels, indices
