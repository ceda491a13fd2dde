"""One mesh for all animals of an atlas, so that a vertex is the same place in each."""

import hashlib
import importlib.util
from dataclasses import dataclass

import numpy as np

from ...core.atlas.model import AREAS, TISSUES
from ...core.result.subject import Subject
from ...errors import InputError
from ...io.frames import flip_ras_lps
from ...io.surfaces.gifti import decode_arrays
from ...numerics.deferred import ndimage
from ...numerics.grid import Array, Volume
from ...numerics.meshes import averaging, contour, edges_of, largest_piece, repeated
from ...numerics.sampling import nearest
from ...numerics.separable import blur
from ..atlas_making.builtin import published_surface
from .closed_surfaces import facing_outwards

PUBLISHED, DERIVED = "Marmoset Brain Mapping v3's mesh", "a mesh of the atlas's own cortex"
VOXEL = 1 / 64  # of the brain's size


@dataclass(frozen=True, kw_only=True)
class MeshEntry:
    """Results can be compared vertex by vertex if their `checksum` is the same. `edge_mm` is the mean in the atlas."""

    name: str
    checksum: str
    edge_mm: float


@dataclass(frozen=True, eq=False)
class CommonMesh:
    """By side, (3, N) atlas points at mid-thickness, and triangles that face outwards."""

    name: str
    sides: dict[str, tuple[Array, Array]]

    @property
    def entry(self) -> MeshEntry:
        digest, lengths = hashlib.sha256(), []
        for points, triangles in self.sides.values():
            digest.update(triangles.astype("<i4").tobytes())
            lengths.append(np.linalg.norm(np.subtract(*points.T[edges_of(triangles)]), axis=1).mean())
        return MeshEntry(name=self.name, checksum=digest.hexdigest()[:16], edge_mm=round(float(np.mean(lengths)), 4))


def common_mesh(subject: Subject, notes: list[str]) -> CommonMesh | None:
    """None if it cannot be had. No other mesh then stands in, since the other animals would not have that."""
    try:
        published = published_surface(subject.files.record.atlas.name, subject.files.record.atlas.version)
    except InputError as error:
        notes.append(f"There are no surfaces on the common mesh. {error}")
        return None
    if published:
        ras, triangles = decode_arrays(published)
        left = flip_ras_lps(ras.astype(float)).T
        triangles = facing_outwards(left, triangles)
        return CommonMesh(PUBLISHED, {"L": (left, triangles), "R": ((left.T * [-1, 1, 1]).T, triangles[:, ::-1])})
    if not subject.has_atlas_labels or not importlib.util.find_spec("vtkmodules"):
        return None
    sides = {side: _derived(subject, side) for side in sorted({one.hemisphere for one in subject.files.table(AREAS)})}
    found = {side: mesh for side, mesh in sides.items() if len(mesh[1])}
    return CommonMesh(DERIVED, found) if found else None


def _derived(subject: Subject, side: str) -> tuple[Array, Array]:
    """The sheet that is as far from the white matter as from the cortex's other face."""
    areas, tissues, voxel_mm = subject.atlas_layer(AREAS), subject.atlas_layer(TISSUES), VOXEL * subject.size_mm
    grid = areas.labels.grid.with_spacing(voxel_mm, 3 * voxel_mm)
    places = grid.points()
    cortex = np.isin(nearest(areas.labels, places), [one.index for one in areas.table if one.hemisphere == side])
    white = np.isin(nearest(tissues.labels, places), [one.index for one in tissues.table if one.abbreviation == "WM"])
    level = ndimage.distance_transform_edt(cortex | white) - ndimage.distance_transform_edt(~white | cortex)
    points, triangles = contour(blur(Volume(level.astype(np.float32), grid), voxel_mm), 0)
    triangles = largest_piece(triangles[nearest(Volume(cortex, grid), points)[triangles].all(1)])
    if not len(triangles):
        return points, triangles
    used, triangles = np.unique(triangles, return_inverse=True)
    triangles = triangles.reshape(-1, 3)
    points = repeated(averaging(edges_of(triangles), len(used)), points[:, used].T, 4).T
    return points, facing_outwards(points, triangles)
