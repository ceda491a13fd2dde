"""A generated, marmoset-like head and its atlas, for demonstrations and tests where no real data can be had."""

import functools
from dataclasses import replace

import numpy as np

from ...core.atlas.model import AREAS, REGIONS, STRUCTURES, TISSUES, Atlas, Layer
from ...io.frames import flip_ras_lps, grid_from_ras
from ...numerics.grid import Array, Grid, Volume, affine, move
from ...numerics.separable import blur
from .colors import distinct_colors
from .recipes import atlas_from, marmoset_facts
from .sides import Part, paired_layer
from .standard import CSF, GM, REGION_PARTS, STRUCTURE_PARTS, TISSUE_TABLE, WM, structure

PHANTOM = "phantom"
SCAN_NAME = "synthetic-phantom"
_BONE, _MUSCLE, _FAT, _EYE = 20, 21, 22, 23

# Ellipsoids on the right side, later ones on top: what, centre and half-axes in RAS millimetres.
_SHAPES: tuple[tuple[str, tuple[float, ...], tuple[float, ...]], ...] = (
    ("stem", (0, -2.5, 4), (2.8, 6.5, 3)),
    ("cerebellum", (0, -6, 6), (7.5, 4.5, 4)),
    ("bulb", (0.9, 23, 9), (0.9, 2, 1.3)),
    ("cortex", (4.6, 4, 13), (6.8, 14.5, 6)),
    ("cortex", (3, 14.5, 12), (4.6, 7.5, 4.6)),
    ("cortex", (7.5, 7, 6.5), (4.2, 7, 5)),
    ("WM", (4.8, 4, 13), (4.4, 12.2, 3.9)),
    ("WM", (3.2, 14, 12), (2.4, 5.8, 2.6)),
    ("WM", (7.3, 6.5, 7), (2.3, 4.8, 3.4)),
    ("otherGM", (0, 8.5, 6.5), (2.2, 3, 3)),
    ("WM", (0, 8.5, 13), (4, 6.2, 1.2)),
    ("thalamus", (2.2, 5.5, 9.5), (2.3, 3.2, 2.2)),
    ("CSF", (1.6, 10.5, 11.8), (0.9, 4, 0.9)),
    ("CSF", (0, 7.5, 8), (0.5, 2, 2)),
    ("caudate", (3.1, 13, 11.2), (1.2, 3.2, 1.5)),
    ("putamen", (5.9, 10.5, 10.2), (1.1, 3, 1.8)),
    ("pallidum", (4.2, 10, 8.6), (0.9, 1.3, 1)),
    ("accumbens", (2.2, 13.5, 8.8), (1, 1.2, 0.9)),
    ("hippocampus", (5.8, 4.5, 6), (1.4, 3, 1.4)),
    ("amygdala", (5.6, 10, 5), (1.5, 1.5, 1.5)),
    ("WM", (0, 11.2, 9.4), (3, 0.7, 0.7)),
)
_AREA_SEEDS = {
    "occipital": {"V1": (4, -9, 13), "V2": (8, -4, 15)},
    "temporal": {"TE1": (9, 10, 3), "TEO": (10, 1, 7)},
    "parietal": {"PE": (3, 3, 18), "A3b": (8, 7, 17)},
    "limbic": {"A23b": (0, 4, 15), "A30": (0, -2, 12)},
    "insular": {"GI": (11, 7, 11), "AI": (8, 13, 9)},
    "prefrontal": {"A10": (2, 21, 12), "A32": (0, 16, 10)},
    "motor": {"A4ab": (4, 11, 18), "A6DR": (4, 16, 16)},
}
_INTENSITIES = {
    "T1w": {"": 100, "WM": 170, "CSF": 30, "stem": 150, "thalamus": 130, "pallidum": 150, "caudate": 110},
    "T2w": {"": 130, "WM": 75, "CSF": 240, "stem": 90, "thalamus": 105, "pallidum": 70, "caudate": 125},
}
_HEAD_INTENSITIES = {"T1w": (15, 80, 230, 35), "T2w": (15, 50, 150, 250)}


def _radius(ras: Array, centre: tuple[float, ...], half_axes: tuple[float, ...], wider_mm: float = 0.0) -> Array:
    """Under 1 inside an ellipsoid or its mirror image."""
    along = (np.abs(ras[0]), ras[1], ras[2])
    return np.asarray(sum(((x - c) / (a + wider_mm)) ** 2 for x, c, a in zip(along, centre, half_axes, strict=True)))


def _anatomy(points: Array) -> Array:
    """The structure or the head's tissue at (3, ...) LPS points."""
    ras = flip_ras_lps(points.T).T.astype(np.float32)
    parts = np.zeros(ras.shape[1:], np.uint8)
    for value, wider_mm in ((_FAT, 4.0), (_MUSCLE, 3.0), (_BONE, 1.2)):
        for _, centre, half_axes in _SHAPES[:6]:
            parts[_radius(ras, centre, half_axes, wider_mm) < 1] = value
    parts[_radius(ras, (6.5, 21, 4), (3.5, 3.5, 3.5)) < 1] = _EYE
    parts[_radius(ras, (0, 7.6, 3.0), (1.3, 1, 0.8)) < 1] = _FAT
    for name, centre, half_axes in _SHAPES:
        parts[_radius(ras, centre, half_axes) < 1] = structure(name)
    return parts


def _image(parts: Volume, contrast: str) -> Volume:
    values, by_name = np.zeros(_EYE + 1, np.float32), _INTENSITIES[contrast]
    values[[part.index for part in STRUCTURE_PARTS]] = [
        by_name.get(p.abbreviation, by_name[""]) for p in STRUCTURE_PARTS
    ]
    values[_BONE:] = _HEAD_INTENSITIES[contrast]
    return blur(parts.with_array(values[parts.array] + 1), 0.3)


def _named_synthetic(layer: Layer) -> Layer:
    return Layer(layer.labels, tuple(replace(label, name=f"synthetic {label.name}") for label in layer.table))


@functools.cache
def phantom_atlas() -> Atlas:
    grid = grid_from_ras((56, 92, 66), affine(np.eye(3) * 0.5, (-16.25, -16, -3.5)))
    parts = Volume(_anatomy(grid.points()), grid)
    structures = parts.array * (parts.array < _BONE)
    white = np.isin(structures, [structure("WM"), structure("stem")])
    tissues = np.select([structures == structure("CSF"), white, structures > 0], [CSF, WM, GM]).astype(np.uint8)
    seeds = [(region, *seed) for region in REGION_PARTS for seed in _AREA_SEEDS[region.abbreviation].items()]
    ras = flip_ras_lps(grid.points().T).T
    nearest = np.argmin([_radius(ras, centre, (1, 1, 1)) for _, _, centre in seeds], axis=0)
    areas = ((nearest + 1) * (structures == structure("cortex"))).astype(np.uint8)
    colors = distinct_colors(areas, range(1, len(seeds) + 1))
    area_parts = [Part(index, f"area {name}", name, colors[index]) for index, (_, name, _) in enumerate(seeds, 1)]
    regions = np.array([0, *(region.index for region, _, _ in seeds)], np.uint8)[areas]
    layers = {
        TISSUES: Layer(parts.with_array(tissues), TISSUE_TABLE),
        STRUCTURES: paired_layer(parts.with_array(structures), STRUCTURE_PARTS),
        AREAS: paired_layer(parts.with_array(areas), area_parts),
        REGIONS: paired_layer(parts.with_array(regions), REGION_PARTS),
    }
    templates = {contrast: _image(parts, contrast) for contrast in _INTENSITIES}
    marked = {name: _named_synthetic(layer) for name, layer in layers.items()}
    return replace(
        atlas_from(marmoset_facts(), templates, parts.with_array(structures), marked),
        name=PHANTOM,
        species="none: a synthetic, marmoset-like shape",
        licence="BSD-3-Clause. Synthetic: it shows no real anatomy.",
        credits=(),
        synthetic=True,
        location=PHANTOM,
    )


_TILT = np.radians(12)
_POSE = affine(
    1.04 * np.array([[1, 0, 0], [0, np.cos(_TILT), -np.sin(_TILT)], [0, np.sin(_TILT), np.cos(_TILT)]]), (1.5, 7, -8)
)


def _displacement(points: Array) -> Array:
    return 0.6 * np.sin(np.roll(points, 1, axis=0) / 5 + 1)


def phantom_to_atlas(scan_points: Array) -> Array:
    """The true place in the atlas of (3, ...) points of the phantom's scan."""
    points = move(np.linalg.inv(_POSE), scan_points)
    return points + _displacement(points)


def phantom_landmarks() -> Array:
    """The landmarks in the phantom's scan, as RAS rows."""
    wanted = points = np.array([landmark.position for landmark in phantom_atlas().landmarks]).T
    for _ in range(20):
        points = wanted - _displacement(points)
    return flip_ras_lps(move(_POSE, points).T)


def phantom_scan(contrast: str = "T1w", grid: Grid | None = None) -> Volume:
    """The head rotated, scaled and warped, with a bias field and Rician noise."""
    grid = grid or grid_from_ras((66, 100, 76), affine(np.eye(3) * 0.5, (-20, -24, -15)))
    points = grid.points()
    clean = _image(Volume(_anatomy(phantom_to_atlas(points)), grid), contrast).array * np.exp(points[2] / 60)
    noise = np.random.default_rng(0).normal(0, 4, (2, *grid.shape))
    return Volume(np.hypot(clean + noise[0], noise[1]).astype(np.float32), grid)
