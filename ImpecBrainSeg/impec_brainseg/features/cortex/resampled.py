"""An animal's cortex on the common mesh."""

from collections.abc import Callable

import numpy as np

from ...core.result.files import ResultFiles
from ...io.frames import flip_ras_lps
from ...io.surfaces import gifti
from ...numerics.grid import Array, move
from ...numerics.meshes import averaging, edges_of, repeated
from ...numerics.threads import thread_map
from .common_mesh import CommonMesh
from .files import VERTEX_THICKNESS, common_file
from .ribbon import SIDES
from .streamlines import Streamlines
from .surfaces import KINDS

SMOOTHING_PASSES = 4


def common_files(files: ResultFiles, mesh: CommonMesh, trace: Callable[[Array], Streamlines]) -> dict[str, bytes]:
    """Each vertex is carried to the scan, and then along its streamline. `trace` takes true millimetres.

    Where no line is measured, as on the medial wall or in a lesion, the thickness is NaN and the surfaces meet.
    """
    to_true, encoded = files.header_to_true, dict[str, bytes]()
    handedness = int(np.sign(np.linalg.det(files.mapping.atlas_to_scan)))
    for side, (points, triangles) in mesh.sides.items():
        seeds = move(to_true, files.mapping.to_scan(points))
        lines = trace(seeds)
        is_measured = np.isfinite(lines.thickness_mm) & (lines.label > 0)
        smoothing = averaging(edges_of(triangles), len(is_measured))
        white, pial = (
            seeds + repeated(smoothing, ((ends - seeds) * is_measured).T, SMOOTHING_PASSES).T
            for ends in (lines.white, lines.pial)
        )
        surfaces = [
            (move(np.linalg.inv(to_true), one), triangles[:, ::handedness], side, kind)
            for one, kind in zip((white, (white + pial) / 2, pial), KINDS, strict=True)
        ]
        names = (common_file(side, f"{kind}.surf") for kind in KINDS)
        encoded |= dict(zip(names, thread_map(lambda one: gifti.encode_surface(*one), surfaces), strict=True))
        thickness_mm = np.where(is_measured, lines.thickness_mm, np.nan)
        encoded[common_file(side, VERTEX_THICKNESS)] = gifti.encode_values(thickness_mm, side, "thickness_mm")
    return encoded


def common_thickness(files: ResultFiles) -> dict[str, Array]:
    """By side. Empty for a result that is not on the common mesh."""
    found = {side: files.files.get(common_file(side, VERTEX_THICKNESS)) for side in SIDES}
    return {side: gifti.decode_arrays(data)[0] for side, data in found.items() if data}


def common_surface(files: ResultFiles, side: str) -> tuple[Array, Array]:
    """At mid-thickness: (3, N) points of the scan, and triangles."""
    ras, triangles = gifti.decode_arrays(files.files[common_file(side, "midthickness.surf")])
    return flip_ras_lps(ras.astype(float)).T, triangles
