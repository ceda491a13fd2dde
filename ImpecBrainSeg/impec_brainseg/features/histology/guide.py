"""The brain that sections are fitted to: the atlas, or the animal's own scan turned to lie as the atlas does."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from ...core.atlas.model import TISSUES, Atlas, Layer
from ...core.registration.templates import one_side
from ...core.result.subject import Subject
from ...numerics.deferred import ndimage
from ...numerics.grid import Array, Grid, Volume, affine, move, nearest_rotation
from ...numerics.mapping import SpatialMapping
from ...numerics.sampling import nearest, resample
from ...numerics.separable import regrid

VOXELS_ACROSS = 80  # Of the brain's size: 0.25 mm in a marmoset.
KNOTS = (1, 20, 40, 60, 80, 99)  # Percentiles of an image at which the stain's dependence on it may bend.


@dataclass(frozen=True, eq=False)
class Guide:
    """In true LPS millimetres, on a grid whose planes are coronal: its axes run along y, z and x.

    `features` and `labels` are (count, brain voxels): what a stain may depend on. Both sides share their labels.
    `to_output` leads to the scan's header frame.
    """

    brain: Volume
    outline: Volume
    image: Volume
    features: Array
    labels: list[Array]
    size_mm: float
    voxel_mm: float
    layers: Mapping[str, Layer]
    to_output: Array
    scan_mapping: SpatialMapping | None

    def to_atlas(self, points: Array) -> Array:
        return self.scan_mapping.to_atlas(move(self.to_output, points)) if self.scan_mapping else points


def atlas_guide(atlas: Atlas, side: str) -> Guide:
    grid = _coronal_grid(atlas.mask.grid.corners(), atlas.size_mm)
    brain = _on(grid, one_side(atlas, side)) > 0.5
    images = [_on(grid, template) for template in atlas.templates.values()]
    tissues = _tissues(grid, atlas.layers[TISSUES]) if TISSUES in atlas.layers else {}
    voxel_mm = float(atlas.grid.spacing_mm.mean())
    parts = _parts(Volume(brain, grid), images, tissues)
    labels = _labels(Volume(brain, grid).filled_points(), atlas.layers)
    return Guide(*parts, labels, atlas.size_mm, voxel_mm, atlas.layers, np.eye(4), None)


def scan_guide(subject: Subject, side: str) -> Guide:
    files = subject.files
    turn = nearest_rotation(files.header_to_true @ files.mapping.atlas_to_scan)
    to_guide = affine(turn.T) @ files.header_to_true
    to_guide[:3, 3] -= move(to_guide, files.brain.grid.centre)
    to_output = np.linalg.inv(to_guide)
    grid = _coronal_grid(move(to_guide, files.brain.filled_points(every=3)), subject.size_mm)
    in_scan = grid.moved(to_output)
    layers = {name: subject.atlas_layer(name) for name in files.layers}
    brain = Volume(_on(in_scan, files.brain) > 0.5, grid)
    if side:
        in_atlas = files.mapping.to_atlas(move(to_output, brain.filled_points()))
        leftwards = in_atlas[0] - subject.midline_mm
        brain.array[brain.array.copy()] = leftwards > 0 if side == "L" else leftwards < 0
    tissues = _tissues(in_scan, Layer(files.labels(TISSUES), files.table(TISSUES))) if TISSUES in layers else {}
    voxel_mm = float(files.grid.moved(to_guide).spacing_mm.mean())
    parts = _parts(brain, [_on(in_scan, files.corrected)], tissues)
    labels = _labels(files.mapping.to_atlas(move(to_output, brain.filled_points())), layers)
    return Guide(*parts, labels, subject.size_mm, voxel_mm, layers, to_output, files.mapping)


def _coronal_grid(points: Array, size_mm: float) -> Grid:
    step_mm = size_mm / VOXELS_ACROSS
    low, high = points.min(1) - 6 * step_mm, points.max(1) + 6 * step_mm
    shape = np.ceil((high - low) / step_mm).astype(int)[[1, 2, 0]]
    return Grid(tuple(shape.tolist()), affine(step_mm * np.eye(3)[:, [1, 2, 0]], low))


def _on(grid: Grid, volume: Volume) -> Array:
    """`regrid` is many times faster than `resample`, but needs the grids' axes parallel and in the same order."""
    steps = np.abs((volume.grid.inverse @ grid.matrix)[:3, :3]) > 1e-6
    if steps.sum() > 3:
        return np.nan_to_num(resample(volume, grid).array)
    order = steps.argmax(0).tolist()
    turned = Grid(tuple(volume.grid.shape[axis] for axis in order), volume.grid.matrix[:, [*order, 3]])
    return regrid(Volume(np.nan_to_num(volume.array).transpose(order), turned), grid, zero_outside=True).array


def _tissues(grid: Grid, layer: Layer) -> dict[str, Array]:
    return {
        one.abbreviation: _on(grid, layer.labels.with_array(layer.labels.array == one.index)) for one in layer.table
    }


def _labels(in_atlas: Array, layers: Mapping[str, Layer]) -> list[Array]:
    found = []
    for name, layer in layers.items():
        if name != TISSUES:
            labels, first = nearest(layer.labels, in_atlas), {one.stem: one.index for one in reversed(layer.table)}
            sideless = np.zeros(max([labels.max(), *(one.index for one in layer.table)]) + 1, np.uint16)
            for one in layer.table:
                sideless[one.index] = first[one.stem]
            found.append(sideless[labels])
    return found


def _parts(
    brain: Volume, images: Sequence[Array], tissues: Mapping[str, Array]
) -> tuple[Volume, Volume, Volume, Array]:
    """The brain, its outline as sections show it, its first image, and its features."""
    inside = brain.array
    rows = [np.ones(inside.sum(), np.float32), *(tissue[inside] for tissue in tissues.values())]
    for image in images:
        values = image[inside]
        knots = np.percentile(values[::7], KNOTS).tolist()
        rows += [np.clip((values - low) / (high - low or 1), 0, 1) for low, high in pairwise(knots)]
    solid = inside & (tissues.get("CSF", 0) < 0.5)  # The fluid round a brain is not on the slide.
    outline = np.array([ndimage.binary_fill_holes(plane) for plane in solid])
    return brain, brain.with_array(outline), brain.with_array(images[0] * inside), np.stack(rows)
