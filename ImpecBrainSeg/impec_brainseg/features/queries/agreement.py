"""What other atlases call a point of the cortex, and how far they agree there."""

from collections.abc import Mapping
from functools import cached_property
from typing import Any

import numpy as np

from ...core.atlas.model import AREAS, Layer
from ...core.result.subject import Subject
from ...labels import Label
from ...numerics.deferred import ndimage, spatial
from ...numerics.grid import Array, bounding_box, mean_scale
from ...numerics.sampling import nearest

COLUMNS = ("atlases_agreeing", "atlases_compared", "disagreement_mm", "other_names")
NEAREST = 200  # So many of the atlas's voxels are measured in the animal, where another may be the nearest.


class Agreement:
    """The layer of areas is one opinion, and the atlas's `other_areas` are the rest. They agree by abbreviation."""

    def __init__(self, subject: Subject) -> None:
        self._subject = subject
        self._border_errors_mm: dict[Label, float | None] = {}

    def compares(self, layer: str) -> bool:
        return bool(self._subject.other_areas) and layer in (AREAS, *self._subject.other_areas)

    def label_at(self, name: str, point: Array, side: str) -> Label | None:
        """As the result's own layer has it, if there is one. Else the nearest on that side, since outlines differ."""
        files = self._subject.files
        if name in files.layers:
            table, index = files.table(name), nearest(files.labels(name), point)
        else:
            layer, in_atlas = self._subject.other_areas[name], files.mapping.to_atlas(point)
            table = tuple(one for one in layer.table if not side or one.hemisphere in (side, ""))
            near = layer.labels.crop(layer.labels.grid.box_around(in_atlas, self._subject.sigma_mm))
            usable = near.with_array(np.isin(near.array, [one.index for one in table]))
            if not usable.array.any():
                return None
            index = near.array[usable.array][np.linalg.norm(usable.filled_points().T - in_atlas, axis=1).argmin()]
        return next((one for one in table if one.index == index), None)

    @cached_property
    def _disputed(self) -> Array:
        """The atlas's points of cortex to which they give more than one name."""
        own = self._subject.atlas_layer(AREAS)
        index_of = {one.abbreviation: one.index for one in own.table}

        def differs(layer: Layer) -> Array:
            as_own = layer.lookup({one.index: index_of.get(one.abbreviation, 0) for one in layer.table})
            return np.asarray(as_own != own.labels.array)

        disputed = np.any([differs(layer) for layer in self._subject.other_areas.values()], axis=0)
        return own.labels.with_array(disputed & (own.labels.array > 0)).filled_points()

    def _disagreement_mm(self, point: Array) -> float | None:
        files = self._subject.files
        if not self._disputed.size:
            return None
        squares = np.square(self._disputed - files.mapping.to_atlas(point)[:, None]).sum(0)
        near = self._disputed[:, np.argpartition(squares, min(NEAREST, len(squares) - 1))[:NEAREST]]
        offsets = files.header_to_true[:3, :3] @ (files.mapping.to_scan(near) - point[:, None])
        half_voxel_mm = self._subject.atlas_mask.grid.spacing_mm.min() / 2
        return round(max(float(np.linalg.norm(offsets, axis=0).min() - half_voxel_mm), 0), 2)

    def border_error_mm(self, area: Label) -> float | None:
        """The 90th percentile of the distances between an area's border and the others' borders of it, both ways."""
        if area not in self._border_errors_mm:
            subject = self._subject
            own = _border(subject.atlas_layer(AREAS), area.abbreviation)
            others = [_border(layer, area.abbreviation) for layer in subject.other_areas.values()]
            pairs = [pair for one in others if one.size and own.size for pair in ((own, one), (one, own))]
            apart_mm = [spatial.KDTree(first.T).query(second.T)[0] for first, second in pairs]
            scale = mean_scale(subject.files.header_to_true @ subject.files.mapping.atlas_to_scan)
            self._border_errors_mm[area] = (
                round(scale * np.quantile(np.hstack(apart_mm), 0.9).item(), 2) if pairs else None
            )
        return self._border_errors_mm[area]

    def figures(self, layer: str, label: Label | None, point: Array | None) -> dict[str, Any]:
        """For a target in an area. Empty if there are no other atlases, and None for any other target."""
        if point is None or not label or not self.compares(layer):
            return dict.fromkeys(COLUMNS if self._subject.other_areas else ())
        opinions = {name: self.label_at(name, point, label.hemisphere) for name in (AREAS, *self._subject.other_areas)}
        names = {name: one.abbreviation if one else "none" for name, one in (opinions | {layer: label}).items()}
        dissent = [f"{name}: {one}" for name, one in names.items() if one != label.abbreviation]
        distance_mm = 0.0 if dissent else self._disagreement_mm(point)
        return dict(zip(COLUMNS, (len(names) - len(dissent), len(names), distance_mm, "; ".join(dissent)), strict=True))


def _border(layer: Layer, abbreviation: str) -> Array:
    """An area's voxels that touch another area."""
    is_own = np.isin(layer.labels.array, [one.index for one in layer.table if one.abbreviation == abbreviation])
    box = bounding_box(is_own, 1)
    if not is_own.any():
        return np.zeros((3, 0))
    near = layer.labels.crop(box)
    return near.with_array(is_own[box] & ndimage.binary_dilation((near.array > 0) & ~is_own[box])).filled_points()


def describe_agreement(row: Mapping[str, Any]) -> list[str]:
    agreeing, compared, distance_mm, others = map(row.get, COLUMNS)
    if agreeing is None:
        return []
    if others:
        return [f"Only {agreeing} of {compared} atlases put the target in this area ({others})."]
    nearby = "" if distance_mm is None else f"; they first disagree {distance_mm:.1f} mm away"
    return [f"All {compared} atlases agree at the target{nearby}."]
