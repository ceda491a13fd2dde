"""What lies at a point, and where a label lies."""

from collections.abc import Iterator
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ...core.atlas.model import AREAS, TISSUES
from ...core.labelling.scores import scores_at
from ...core.result.layout import ATLAS_LABELS, MASK, labels_file
from ...core.result.subject import Subject
from ...errors import InputError
from ...io.frames import flip_ras_lps
from ...io.points.lists import FARTHEST_MM
from ...labels import Label, label_columns
from ...numerics.deferred import ndimage
from ...numerics.grid import Array, Volume, move
from ...numerics.sampling import nearest
from ...numerics.threads import thread_map
from .agreement import Agreement
from .coordinates import Frames, MoreColumns
from .pia import Pia
from .targets import Targets

Row = dict[str, Any]

LEAST_SCORE = 0.01
NEAREST_AREAS = 3


def given_point(ras: ArrayLike) -> Array:
    """A user's R, A, S as LPS."""
    try:
        point = flip_ras_lps(np.reshape(ras, 3))
    except (TypeError, ValueError):
        point = np.full(3, np.nan)
    if not (np.abs(point) < FARTHEST_MM).all():
        raise InputError(f"The point cannot be {ras!r}. Give three numbers: R, A and S in the scan's millimetres.")
    return point


class Locator:
    """Keeps what all questions about one result share, so that each after the first takes milliseconds."""

    def __init__(self, subject: Subject, more_columns: MoreColumns | None = None) -> None:
        self._subject, self._files = subject, subject.files
        self.frames = Frames(subject, more_columns)
        self.agreement = Agreement(subject)
        self.targets = Targets(subject)
        self._is_decoded = False

    def _true_points(self, volume: Volume) -> Array:
        return move(self.frames.to_stereotaxic, volume.filled_points()).astype(np.float32)

    @cached_property
    def _cortex(self) -> tuple[Array, Array]:
        areas = self._files.labels(AREAS)
        return self._true_points(areas), areas.array[areas.array > 0]

    @cached_property
    def _surface(self) -> tuple[Array, Array]:
        """The brain's outermost voxels, and which of them only end it because the scan does."""
        brain = self._files.brain
        outermost = (brain.array > 0) & ~ndimage.binary_erosion(brain.array)
        return self._true_points(brain.with_array(outermost)), self._subject.cut_faces.array[outermost]

    def _distances_mm(self, points: Array, point: Array) -> Array:
        offsets = points - move(self.frames.to_stereotaxic, point).astype(np.float32)[:, None]
        return np.sqrt(np.einsum("ij,ij->j", offsets, offsets))

    def scores(self, layer: str, own: Label, point: Array) -> dict[Label, float]:
        """With `own` among them; none at all without the atlas's labels."""
        if layer == TISSUES:
            probability = self._files.probability(own.abbreviation)
            return {own: round(float(nearest(probability, point)), 3)}
        if not self._subject.has_atlas_labels:
            return {}
        in_atlas = self._files.mapping.to_atlas(point)
        source = self._subject.atlas_layer(layer) if layer in self._files.layers else self._subject.other_areas[layer]
        scores = scores_at(source, self._subject.sigma_mm, in_atlas, own.hemisphere)
        return {label: round(score, 3) for label, score in ({own: 0.0} | scores).items()}

    def at_point(self, ras: ArrayLike) -> list[Row]:
        """A row for each layer; for the areas, one for each that scores here or, outside the cortex, the nearest.

        In the cortex there is also a row for each other atlas.
        """
        point = given_point(ras)
        found: list[tuple[str, Label | None, float | None, float | None]] = []
        self._decode_ahead(point)
        for layer in self._files.layers:
            if own := self._label_at(layer, point):
                scores = self.scores(layer, own, point)
                others = [label for label in scores if layer == AREAS and scores[label] >= LEAST_SCORE]
                ranked = sorted({own, *others}, key=lambda label: (-scores.get(label, 0), label.index))
                found += [(layer, label, scores.get(label), 0.0 if label == own else None) for label in ranked]
            elif layer == AREAS:
                found += [(layer, label, None, distance_mm) for label, distance_mm in self._nearest_areas(point)]
            else:
                found.append((layer, None, None, None))
        found += self._other_opinions(point)
        coordinates = self.frames.columns(point)
        return [
            label_columns(layer, label) | {"score": score, "distance_mm": distance_mm} | coordinates
            for layer, label, score, distance_mm in found or [("", None, None, None)]
        ]

    def _other_opinions(self, point: Array) -> Iterator[tuple[str, Label | None, float | None, float | None]]:
        if AREAS in self._files.layers and (own := self._label_at(AREAS, point)):
            for name in (one for one in self._subject.other_areas if one not in self._files.layers):
                label = self.agreement.label_at(name, point, own.hemisphere)
                yield (name, label, self.scores(name, label, point)[label], 0.0) if label else (name, None, None, None)

    def _label_at(self, layer: str, point: Array) -> Label | None:
        index = nearest(self._files.labels(layer), point)
        return next((label for label in self._files.table(layer) if label.index == index), None)

    def _decode_ahead(self, point: Array) -> None:
        """The first question spends most of its time on unpacking, which threads can share."""

        def decode(layer: str) -> None:
            if own := self._label_at(layer, point):
                self.scores(layer, own, point)

        if not self._is_decoded and ATLAS_LABELS in self._files.files:
            thread_map(decode, self._files.layers)
        self._is_decoded = True

    def _nearest_areas(self, point: Array) -> list[tuple[Label, float]]:
        points, areas = self._cortex
        distances_mm = self._distances_mm(points, point)
        by_index = {one.index: one for one in self._files.table(AREAS)}
        found: list[tuple[Label, float]] = []
        while len(found) < NEAREST_AREAS and np.isfinite(distances_mm.min(initial=np.inf)):
            best = distances_mm.argmin()
            found.append((by_index[areas[best]], round(float(distances_mm[best]), 2)))
            distances_mm[areas == areas[best]] = np.inf
        return found

    def of_label(self, name: str) -> list[Row]:
        """A target in each label that the name means: both sides, if it gives none."""
        named = self._subject.find(name)
        layer = named.layer
        self._files.decode_ahead([labels_file(layer), MASK])
        rows = []
        for label in named.labels:
            target = self.targets.of(layer, label)
            point = target.point if target else None
            self._subject.notes += [target.note] if target and target.note else []
            figures: Row = dict.fromkeys(("score", "depth_mm", "depth_from_above_mm"))
            if point is not None:
                above_mm = self._depth_from_above_mm(point)
                figures = {
                    "score": self.scores(layer, label, point).get(label),
                    "depth_mm": self._depth_mm(point, above_mm),
                    "depth_from_above_mm": above_mm,
                }
            figures |= self.frames.columns(point) | self.agreement.figures(layer, label, point)
            figures["depth_from_pia_mm"] = None if point is None else self._depth_from_pia_mm(point)
            rows.append(label_columns(layer, label) | figures)
        return rows

    @cached_property
    def _pia(self) -> Pia:
        return Pia(self._subject, self.frames.to_stereotaxic)

    def _depth_from_pia_mm(self, point: Array) -> float | None:
        (depth_mm,) = self._pia.heights_mm(move(self.frames.to_stereotaxic, point)[:, None], np.eye(3)[:, 2:])
        return None if np.isnan(depth_mm) else round(float(depth_mm), 2)

    def _depth_mm(self, point: Array, above_mm: float | None) -> float | None:
        """To the nearest point of the surface. None if a slab's face is nearer: the surface may be just beyond."""
        points, is_cut = self._surface
        distances_mm = self._distances_mm(points, point)
        if is_cut[distances_mm.argmin()]:
            return None
        nearest_mm = float(distances_mm.min()) + self._subject.half_voxel_mm
        return round(min(nearest_mm, np.inf if above_mm is None else above_mm), 2)

    def _depth_from_above_mm(self, point: Array) -> float | None:
        """How far a vertical needle travels from where it first meets the brain. None if that is outside the scan."""
        heights_mm = np.arange(0, 2, 0.001) * self._subject.size_mm
        up = np.linalg.inv(self.frames.to_stereotaxic)[:3, 2]
        inside = nearest(self._files.brain, point[:, None] + up[:, None] * heights_mm) > 0
        depth_mm = float(heights_mm[inside].max(initial=0))
        return None if nearest(self._subject.cut_faces, point + up * depth_mm) else round(depth_mm, 2)
