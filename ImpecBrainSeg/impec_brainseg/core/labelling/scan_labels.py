"""The labels and tissue probabilities that a registration propagates to the scan, in the brain's bounding box."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from ...numerics.grid import Grid, Volume, mean_scale, picked
from ...numerics.mapping import SpatialMapping
from ..atlas.model import AREAS, TISSUES, Atlas
from .antialiasing import antialiased, needs_antialiasing
from .highest_score import by_highest_score
from .parcels import Parcels
from .probabilities import tissue_probabilities
from .propagation import brain_box, propagate_labels
from .scores import Scores
from .slabs import AtlasPoints


@dataclass(frozen=True, eq=False)
class Labelling:
    """`source` are the atlas's own parcels, `in_atlas` is where each voxel lies there, and `probabilities` are by
    tissue abbreviation. `carried` are the parcels before any border was moved."""

    source: Parcels
    parcels: Parcels
    in_atlas: AtlasPoints
    probabilities: Mapping[str, Volume]
    carried: Parcels

    @property
    def mask(self) -> Volume:
        return self.parcels.volume.with_array(self.parcels.volume.array > 0)


def label_scan(
    atlas: Atlas, mapping: SpatialMapping, scan_grid: Grid, present: Volume, *, by_score: bool = False
) -> Labelling:
    """`present` is the part of the atlas's brain that the specimen has."""
    parcels = Parcels.of(atlas)
    grid = brain_box(present, mapping, scan_grid)
    in_atlas = AtlasPoints(mapping, grid)
    own = parcels.within(present)
    carried = chosen = propagate_labels(
        antialiased(own) if needs_antialiasing(atlas.mask, mapping, grid) else own, mapping, grid, in_atlas
    )
    if by_score and AREAS in atlas.layers:
        chosen = by_highest_score(carried, atlas, in_atlas)
    labelling = Labelling(source=parcels, parcels=chosen, in_atlas=in_atlas, probabilities={}, carried=carried)
    return with_probabilities(labelling, atlas, mapping)


def with_probabilities(labelling: Labelling, atlas: Atlas, mapping: SpatialMapping) -> Labelling:
    if TISSUES not in atlas.layers:
        return labelling
    tissues = labelling.parcels.layer(TISSUES)
    voxel_mm = mean_scale(tissues.grid.matrix) / mean_scale(mapping.atlas_to_scan)
    maps = tissue_probabilities(atlas.layers[TISSUES], tissues, labelling.in_atlas, atlas.size_mm, voxel_mm)
    return replace(labelling, probabilities=maps)


def area_confidence(atlas: Atlas, labelling: Labelling) -> Volume:
    areas = labelling.parcels.layer(AREAS)
    confidence, scores = np.zeros(areas.grid.shape, np.float16), None
    for rows, points in labelling.in_atlas:
        cortex = areas.array[rows] > 0
        where = picked(points, cortex), areas.array[rows][cortex]
        scores = scores.at(*where) if scores else Scores(atlas.layers[AREAS], atlas.blur_mm, *where)
        confidence[rows][cortex] = scores.of_own()
    return areas.with_array(confidence)
