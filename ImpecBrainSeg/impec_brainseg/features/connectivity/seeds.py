"""The places whose connections are compared, and the places that they connect to."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ...core.atlas.model import AREAS, TISSUES
from ...core.result.subject import Subject
from ...errors import InputError
from ...labels import Label
from ...numerics.deferred import ndimage, spatial
from ...numerics.grid import Array, Volume
from ...numerics.sampling import nearest

FEWEST_SEEDS = 20
TARGET_SHARE = 1 / 8  # A target's width, of the brain's size: about 800 targets, each wide enough to gather counts.


@dataclass(frozen=True, eq=False)
class Seeds:
    """`region` is the label, and `seed_of` gives each of its voxels a seed: itself, or its column's foot.

    `voxels` are the seeds' indices in that grid, as (N, 3). `targets` numbers cubes of the atlas's brain from 1.
    Seeds that animals share lie in the atlas. One animal's are its scan's voxels, so that no border is resampled.
    """

    layer: str
    label: Label
    region: Volume
    seed_of: Array
    voxels: Array
    targets: Volume
    is_shared: bool

    @cached_property
    def points(self) -> Array:
        return self.region.filled_points()

    @cached_property
    def _tree(self) -> spatial.KDTree:
        return spatial.KDTree(self.points.T)

    def in_scan(self, subject: Subject) -> Array:
        return subject.files.mapping.to_scan(self.points) if self.is_shared else self.points

    def in_atlas(self, subject: Subject) -> Array:
        return self.points if self.is_shared else subject.files.mapping.to_atlas(self.points)

    def voxel_near(self, subject: Subject, scan_points: Array) -> Array:
        """Places among the region's voxels."""
        points = subject.files.mapping.to_atlas(scan_points) if self.is_shared else scan_points
        return np.asarray(self._tree.query(points.T)[1])

    @property
    def target_count(self) -> int:
        return int(self.targets.array.max())


def cubes(voxels: Array, width: Array | int) -> Array:
    """For rows of voxel indices, the cubes that hold them, numbered from 0."""
    coarse = (voxels // width).astype(np.intp)
    return np.unique(np.ravel_multi_index(tuple(coarse.T), coarse.max(0) + 1), return_inverse=True)[1]


def _white_border(subject: Subject, region: Volume, labels_of: Callable[[str], Volume]) -> Array:
    """Those of a cortical region's voxels that touch white matter; none for any other region."""
    none = np.zeros_like(region.array)
    if not {AREAS, TISSUES} <= set(subject.files.layers):
        return none
    if np.mean(nearest(labels_of(AREAS), region.filled_points()) > 0) < 0.9:
        return none
    white = [one.index for one in subject.files.table(TISSUES) if one.abbreviation.partition("_")[0] == "WM"]
    is_white = np.isin(nearest(labels_of(TISSUES), region.grid.points()), white)
    return np.asarray(region.array & ndimage.binary_dilation(is_white))


def _targets(subject: Subject, region_in_atlas: Array) -> Volume:
    """Without the region's surroundings, where blur and short streamlines would make any neighbours look alike."""
    brain, width_mm = subject.atlas_mask, TARGET_SHARE * subject.size_mm
    inside = brain.array > 0
    distance_mm = spatial.KDTree(region_in_atlas.T).query(brain.filled_points().T, distance_upper_bound=width_mm / 2)[0]
    inside[inside.copy()] = np.isinf(distance_mm)
    if not inside.any():
        raise InputError("That label leaves no brain for it to connect to. Choose a smaller one.")
    numbers = np.zeros(inside.shape, np.int32)
    numbers[inside] = cubes(np.argwhere(inside), width_mm / brain.grid.spacing_mm) + 1
    return brain.with_array(numbers)


def find_seeds(subject: Subject, name: str, columns: bool, is_shared: bool) -> Seeds:
    def labels_of(layer: str) -> Volume:
        return subject.atlas_layer(layer).labels if is_shared else subject.files.labels(layer)

    named = subject.find(name)
    layer, found = named.layer, named.labels
    if len(found) > len(named.chief):
        raise InputError(f"{named.note} Parcellate one of them, on one side.")
    if len(found) > 1:
        sides = " or ".join(label.abbreviation for label in found)
        raise InputError(f"{name} names both sides, which would be split into left and right. Give {sides}.")
    labels = labels_of(layer)
    region = labels.with_array(labels.array == found[0].index)
    if np.count_nonzero(region.array) < FEWEST_SEEDS:
        raise InputError(f"{name} has fewer than {FEWEST_SEEDS} voxels. Choose a larger label.")
    feet = _white_border(subject, region, labels_of) if columns else region.array
    voxels = np.argwhere(feet if np.count_nonzero(feet) >= FEWEST_SEEDS else region.array)
    spacing_mm = region.grid.spacing_mm
    seed_of = spatial.KDTree(voxels * spacing_mm).query(np.argwhere(region.array) * spacing_mm)[1]
    points = region.filled_points()
    targets = _targets(subject, points if is_shared else subject.files.mapping.to_atlas(points))
    return Seeds(layer, found[0], region, np.asarray(seed_of), voxels, targets, is_shared)
