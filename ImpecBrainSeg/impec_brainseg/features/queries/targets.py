"""The point that stands for a label. It is chosen in the atlas, so it is the same place in every scan."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ...core.atlas.model import AREAS
from ...core.result.layout import unedited_file
from ...core.result.subject import Subject
from ...labels import Label
from ...numerics.deferred import ndimage
from ...numerics.grid import Array, Grid, Volume, affine, bounding_box
from ...numerics.morphology import depths_mm
from ...numerics.sampling import nearest
from .pia import atlas_tissue

MOSTLY = 0.9  # A label of any layer is cortical if this much of it lies in the areas.
MOST_VOXELS, MOST_CANDIDATES = 400_000, 400  # More take longer, and move no target by more than a voxel or two.
# Parts of the brain's size.
ENOUGH_ROOM = 0.1  # Further than this from other areas, a place is no better.
SINUS_ROOM = 0.12  # Nearer than this to the midline, a craniotomy would open over the sinus.
AS_GOOD = 0.005
# In millimetres of path.
ROOM_WORTH = 2.0  # A millimetre from other areas. Missing the area is worse than a longer way into it.
TILT_COST = 0.5  # of each millimetre, for a level needle
BURIED = 4.0  # Half-thicknesses. A place that costs more cannot be reached from the surface, so only its room counts.

_TILTS, _BEARINGS = np.radians([(0, 0), *((tilt, turn) for tilt in (40, 75) for turn in range(0, 360, 45))]).T
_UPS = np.array([np.sin(_TILTS) * np.cos(_BEARINGS), np.sin(_TILTS) * np.sin(_BEARINGS), np.cos(_TILTS)])


@dataclass(frozen=True, eq=False)
class LabelTarget:
    """`point` is LPS in the scan."""

    point: Array
    note: str = ""


class Targets:
    def __init__(self, subject: Subject) -> None:
        self._subject = subject
        self._in_atlas: dict[tuple[str, int], Array | None] = {}

    def of(self, layer: str, label: Label) -> LabelTarget | None:
        """Where the result lacks the atlas's target, as after an edit or in a slab, its own innermost voxel."""
        files = self._subject.files
        labels = files.labels(layer)
        own = labels.with_array(labels.array == label.index)
        if not own.array.any():
            return None
        if (layer, label.index) not in self._in_atlas:
            self._in_atlas[layer, label.index] = self._chosen(layer, label) if self._subject.has_atlas_labels else None
        if (chosen := self._in_atlas[layer, label.index]) is None:
            note = "Without the atlas, a target is the middle of its label in this scan, and not the atlas's own."
            return LabelTarget(innermost(own), "" if self._subject.has_atlas_labels else note)
        point = files.mapping.to_scan(chosen)
        if nearest(own, point):
            return LabelTarget(point)
        if self._fell_between_voxels(layer, own, point):
            return LabelTarget(
                point,
                f"{label.abbreviation} is narrow for this scan's voxels. Its target is the atlas's, and lies in a "
                "voxel with another label.",
            )
        return LabelTarget(
            innermost(own),
            f"The atlas's target for {label.abbreviation} is not in that label here, so the target is the middle of "
            "what this result has of it. In another scan it will lie elsewhere.",
        )

    def _fell_between_voxels(self, layer: str, own: Volume, point: Array) -> bool:
        files = self._subject.files
        before = files.in_brain(unedited_file(layer)) if unedited_file(layer) in files.files else files.labels(layer)
        if not files.grid.contains(point) or nearest(before, point) != nearest(files.labels(layer), point):
            return False
        brain, voxel_mm = files.brain, own.grid.spacing_mm.max()
        return bool(
            brain.crop(brain.grid.box_around(point)).array.any()
            and own.crop(own.grid.box_around(point, 2 * voxel_mm)).array.any()
        )

    @cached_property
    def _tissue(self) -> Volume:
        return atlas_tissue(self._subject)

    def _chosen(self, layer: str, label: Label) -> Array | None:
        subject = self._subject
        labels = subject.atlas_layer(layer).labels
        own = labels.with_array(labels.array == label.index)
        if not own.array.any():
            return None
        if AREAS in subject.files.layers:
            cortex = subject.atlas_layer(AREAS).labels
            if np.mean(cortex.array[own.array] > 0) >= MOSTLY:
                return self._in_cortex(own, cortex)
        return innermost(own)

    def _in_cortex(self, own: Volume, areas: Volume) -> Array:
        """Half-way through the cortex, well away from other areas, and with a short way out that avoids the sinus."""
        size_mm = self._subject.size_mm
        near = _thinned(own.crop(bounding_box(own.array, np.ceil(ENOUGH_ROOM * size_mm / own.grid.spacing_mm))))
        cortex, tissue = (nearest(one, near.grid.points()) > 0 for one in (areas, self._tissue))

        def distances_mm(mask: Array) -> Array:
            if not mask.any():
                return np.full(np.count_nonzero(near.array), size_mm)
            return np.asarray(ndimage.distance_transform_edt(~mask, near.grid.spacing_mm)[near.array])

        white_mm, room_mm = distances_mm(tissue & ~cortex), distances_mm(cortex & ~near.array)
        room_mm = np.minimum(room_mm, ENOUGH_ROOM * size_mm)
        half_mm, voxel_mm = float(np.median(white_mm)), near.grid.spacing_mm.max()
        outer_mm = np.minimum(distances_mm(~tissue), half_mm)  # Where two banks touch, no pia is drawn between them.
        inside_mm = np.minimum(np.minimum(white_mm, outer_mm), room_mm)
        off_mm = np.where(inside_mm >= min(inside_mm.max(), 0.6 * half_mm), np.abs(white_mm - outer_mm), np.inf)
        middle = np.flatnonzero(off_mm <= off_mm.min() + 0.75 * voxel_mm)
        middle = middle[room_mm[middle] >= room_mm[middle].max() / 2]
        middle = middle[:: 1 + len(middle) // MOST_CANDIDATES]
        points = near.filled_points()[:, middle]
        costs_mm = self._reaching_costs_mm(own, points, half_mm) - outer_mm[middle] - ROOM_WORTH * room_mm[middle]
        return _most_central(points[:, costs_mm <= costs_mm.min() + AS_GOOD * size_mm], points.mean(1))

    def _reaching_costs_mm(self, own: Volume, points: Array, half_mm: float) -> Array:
        """The length of each point's best way out. Other labels on that way count twice."""
        along_mm = np.linspace(0, 2 * BURIED * half_mm, 48)
        rays = points[:, :, None, None] + _UPS[:, None, :, None] * along_mm
        tissue = nearest(self._tissue, rays)
        lengths_mm = (tissue * along_mm).max(-1)
        foreign_mm = (tissue & ~nearest(own, rays)).sum(-1) * along_mm[1]
        from_midline_mm = np.abs(points[0, :, None] + _UPS[0] * lengths_mm - self._subject.midline_mm)
        at_sinus_mm = np.maximum(SINUS_ROOM * self._subject.size_mm - from_midline_mm, 0)
        costs_mm = lengths_mm * (1 + TILT_COST * _TILTS / (np.pi / 2)) + foreign_mm + at_sinus_mm
        return np.asarray(np.minimum(costs_mm.min(1), BURIED * half_mm + SINUS_ROOM * self._subject.size_mm))


def innermost(own: Volume) -> Array:
    """The voxel furthest from a mask's borders. Among those nearly as far, the one nearest its centre."""
    own = _thinned(own.crop(bounding_box(own.array)))
    inside_mm = depths_mm(own.array, own.grid.spacing_mm)[own.array]
    points = own.filled_points()
    return _most_central(points[:, inside_mm >= 0.85 * inside_mm.max()], points.mean(1))


def _most_central(points: Array, centre: Array) -> Array:
    """Distances are rounded, so that a tie falls the same way on every machine."""
    return np.asarray(points[:, np.linalg.norm(points.T - centre, axis=1).round(6).argmin()])


def _thinned(mask: Volume) -> Volume:
    every = int(np.ceil((mask.grid.size / MOST_VOXELS) ** (1 / 3)))
    array = mask.array[::every, ::every, ::every]
    return Volume(array, Grid(array.shape, mask.grid.matrix @ affine(every * np.eye(3)))) if array.any() else mask
