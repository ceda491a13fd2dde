"""A result's labels as smooth shapes, at the atlas's own resolution."""

from dataclasses import replace
from functools import cached_property

import numpy as np

from ...core.atlas.model import AREAS, REGIONS, STRUCTURES
from ...core.labelling.parcels import Parcels
from ...core.labelling.propagation import vote
from ...core.labelling.volumes import ABSENT
from ...core.registration.backends import BACKENDS
from ...core.result.files import ResultFiles
from ...core.result.subject import Subject
from ...labels import Label
from ...numerics.deferred import ndimage
from ...numerics.grid import Array, Grid, Volume, affine, move, nearest_rotation
from ...numerics.meshes import contour, label_faces
from ...numerics.morphology import closed_mask
from ...numerics.sampling import nearest
from ...numerics.separable import blur
from ..cortex.closed_surfaces import ClosedSurface, Hemisphere, facing_outwards
from ..queries.coordinates import Frames

VOXEL = 1 / 75  # of the brain's size
_OUTSIDE_CORTEX = ("cerebellum", "stem", "bulb", "CSF", "cortex")
_NOT_DEEP = ("cortex", "WM", "CSF", "otherGM")


class Shapes:
    """`grid` lies in the brain's own frame, in true millimetres, and `to_scan` takes that to the scan's header."""

    def __init__(self, subject: Subject) -> None:
        self.subject, self._files = subject, subject.files
        self.to_scan = np.linalg.inv(Frames(subject).to_stereotaxic)
        corners = move(np.linalg.inv(self.to_scan), self._files.brain.filled_points(every=3))
        voxel_mm = VOXEL * subject.size_mm
        counts = np.ceil(np.ptp(corners, axis=1) / voxel_mm).astype(int) + 12
        self.grid = Grid(tuple(counts.tolist()), affine(np.eye(3) * voxel_mm, corners.min(1) - 6 * voxel_mm))
        self._hemispheres: dict[str, Hemisphere] = {}

    @cached_property
    def follows_atlas(self) -> bool:
        """Whether the labels are just the warped atlas's. Once a border has been moved, only the voxels know."""
        record = self._files.record
        is_changed = record.options.refine or BACKENDS[record.options.method].labels_by_score or record.edits
        is_whole = not (record.start.hemisphere or record.input.mask or record.atlas.fused_with)
        return bool(is_whole and not is_changed and self.subject.has_atlas_labels)

    def _source(self, layer: str) -> Volume:
        if not self.follows_atlas:
            return self._files.labels(layer)
        own = self.subject.atlas_layer(layer)
        absent = {row["index"] for row in self._files.volumes if row["layer"] == layer and row["caveat"] == ABSENT}
        return own.labels.with_array(own.lookup({one.index: one.index for one in own.table if one.index not in absent}))

    def labels_at(self, layer: str, scan_points: Array) -> Array:
        indices = np.arange(max(one.index for one in self._files.table(layer)) + 1)
        points = self._files.mapping.to_atlas(scan_points) if self.follows_atlas else scan_points
        return np.asarray(
            vote(Parcels(self._source(layer), {layer: indices}), points) * self._files.grid.contains(scan_points)
        )

    @cached_property
    def _places(self) -> tuple[Array, Array]:
        placed = self.grid.moved(self.to_scan)
        points = self._files.mapping.grid_to_atlas(placed) if self.follows_atlas else placed.points()
        return points, self._files.grid.contains(placed.points())

    def on_grid(self, layer: str) -> Volume:
        points, seen = self._places
        return Volume(nearest(self._source(layer), points) * seen, self.grid)

    def faces(self, layer: str) -> tuple[Array, Array, Array]:
        """Points in the scan, triangles, and the two labels at each."""
        points, triangles, sides = label_faces(self._source(layer))
        if self.follows_atlas:
            points = self._files.mapping.to_scan(points)
        seen = self._files.grid.contains(points)[triangles].all(1)
        return points, triangles[seen], sides[seen]

    @property
    def sides(self) -> list[str]:
        return sorted({one.hemisphere for one in self._files.tables.get(AREAS, ())})

    @cached_property
    def _areas(self) -> Volume:
        return self.on_grid(AREAS)

    @cached_property
    def structures(self) -> Volume | None:
        return self.on_grid(STRUCTURES) if STRUCTURES in self._files.layers else None

    def hemisphere(self, side: str) -> Hemisphere:
        if side not in self._hemispheres:
            own = self._areas.with_array(self.cortex_of(side))
            self._hemispheres[side] = Hemisphere(own, self.interior_of(side), self.subject.size_mm)
        return self._hemispheres[side]

    def cortex_of(self, side: str) -> Array:
        indices = [one.index for one in self._files.table(AREAS) if one.hemisphere == side]
        return np.asarray(self._areas.array * np.isin(self._areas.array, indices))

    def interior_of(self, side: str) -> Array:
        """All that a side's cortex wraps: white matter, nuclei and ventricles."""
        if self.structures:
            table = self._files.table(STRUCTURES)
            inner = [
                one.index
                for one in table
                if one.hemisphere == side and not one.abbreviation.startswith(_OUTSIDE_CORTEX)
            ]
            if (interior := np.isin(self.structures.array, inner)).any():
                return np.asarray(blur(Volume(interior, self.grid), self.grid.spacing_mm).array > 0.35) & (
                    self._areas.array == 0
                )
        cortex = self._areas.with_array(self.cortex_of(side) > 0)
        return np.asarray(closed_mask(cortex, 0.3 * self.subject.size_mm) & (self._areas.array == 0))

    def surface(self, side: str, kind: str) -> ClosedSurface | None:
        """In the scan's header frame. None for a side with no cortex."""
        if not self.cortex_of(side).any() or not (found := self.hemisphere(side).surface(kind)):
            return None
        turn = nearest_rotation(self.to_scan)
        return replace(
            found,
            points=move(self.to_scan, found.points),
            within=move(self.to_scan, found.within),
            normals=turn @ found.normals,
            triangles=found.triangles[:, :: int(np.sign(np.linalg.det(turn)))],
        )

    def deep_structures(self) -> list[tuple[Label, Array, Array]]:
        """Each one's label, points in the scan, and triangles."""
        if not (labels := self.structures):
            return []
        boxes = ndimage.find_objects(labels.array, max(one.index for one in self._files.table(STRUCTURES)))

        def surface(label: Label) -> tuple[Label, Array, Array]:
            own = labels.crop(boxes[label.index - 1])
            wider = own.grid.with_spacing(own.grid.spacing_mm, 4 * own.grid.spacing_mm)
            own = own.with_array(own.array == label.index).padded_to(wider)
            points, triangles = contour(blur(own, 1.3 * self.grid.spacing_mm), 0.45)
            points = move(self.to_scan, points)
            return label, points, facing_outwards(points, triangles) if len(triangles) else triangles

        table = self._files.table(STRUCTURES)
        return [surface(one) for one in table if boxes[one.index - 1] and not one.abbreviation.startswith(_NOT_DEEP)]


def regions_of_areas(files: ResultFiles) -> dict[int, int]:
    """The region that holds most of each area."""
    if not {AREAS, REGIONS} <= set(files.layers):
        return {}
    areas, regions = (
        files.labels(layer).array[files.labels(AREAS).array > 0].astype(np.int64) for layer in (AREAS, REGIONS)
    )
    codes, counts = np.unique(areas << 32 | regions, return_counts=True)
    return dict(divmod(code, 1 << 32) for code in codes[np.argsort(counts, kind="stable")].tolist())
