"""The skull in an aligned CT: its mask and its two surfaces. All is in the scan's true millimetres."""

import numpy as np

from ...numerics.deferred import ndimage
from ...numerics.grid import Array, Grid, Volume
from ...numerics.meshes import contour
from ...numerics.sampling import resample, sample
from ...numerics.separable import coarsen, regrid
from .fit import BAND, FINEST, CtFit
from .search import Brain

GLARE_VOXELS = 2  # Blur gives metal a coat that is as dense as bone.
SLAB_VOXELS = 1 << 23  # Bounds the memory that a fine CT takes.


def bone_level(head: Volume, fit: CtFit) -> Volume:
    """Above 0.5 in the bone that hangs together with the brain's wall. Its voxels may be coarser than the CT's."""
    size_mm = fit.brain.size_mm
    density = fit.levels.density(coarsen(head, FINEST * size_mm))
    metal = ndimage.maximum_filter(density.array > fit.metal, 2 * GLARE_VOXELS + 1)
    # Counted inwards from the band's outer edge, so that the zeros beyond the brain's grid are outside too.
    depth = resample(fit.brain.distance.with_array(BAND[1] - fit.brain.distance.array / size_mm), density.grid).array
    possible = ~metal & (depth < BAND[1] - BAND[0])
    pieces, count = ndimage.label((density.array > fit.bone) & possible, np.ones((3, 3, 3)))
    at_wall = np.bincount(pieces[depth > 0], minlength=count + 1)
    at_wall[0] = 0
    kept = ndimage.maximum_filter((at_wall > 0.01 * at_wall.max())[pieces], 3) & possible
    return density.with_array(np.clip(density.array / np.float32(2 * fit.bone), 0, 1) * kept)


def skull_mask(level: Volume, grid: Grid) -> Volume:
    mask = np.zeros(grid.shape, np.uint8)
    step = max(1, SLAB_VOXELS // mask[0].size)
    for start in range(0, len(mask), step):
        box = (slice(start, min(start + step, len(mask))), *(slice(0, count) for count in grid.shape[1:]))
        mask[box] = regrid(level, grid.crop(box)).array > 0.5
    return Volume(mask, grid)


def skull_surfaces(level: Volume, brain: Brain) -> dict[str, tuple[Array, Array]]:
    """Points and triangles that face out of the bone. The inner surface faces the brain; the outer is all the rest."""
    points, triangles = contour(level)
    if not len(triangles):
        return {}
    a, b, c = points.T[triangles.T]
    centres, normals = (a + b + c).T / 3, np.cross(b - a, c - a).T
    normals /= np.maximum(np.linalg.norm(normals, axis=0), 1e-12)
    if sample(level, centres + normals * level.grid.spacing_mm.min() / 2).mean() > 0.5:
        triangles, normals = triangles[:, ::-1], -normals
    inner = sample(brain.distance, centres) < BAND[1] * brain.size_mm
    inner[inner] = np.sum(normals[:, inner] * brain.normals(centres[:, inner]), axis=0) < 0
    surfaces = {}
    for kind, chosen in (("inner", inner), ("outer", ~inner)):
        used, own = np.unique(triangles[chosen], return_inverse=True)
        surfaces[kind] = points[:, used], own.reshape(-1, 3)
    return surfaces
