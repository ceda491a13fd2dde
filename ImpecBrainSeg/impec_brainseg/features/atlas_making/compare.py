"""How well two label maps agree."""

from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from ...core.result.folder import read_result
from ...core.result.layout import RUN
from ...errors import InputError
from ...io.images.limits import check_size
from ...io.images.opening import open_image
from ...labels import Label, Table, label_columns
from ...numerics.deferred import ndimage, spatial
from ...numerics.grid import Array, Box, Grid, Volume, move
from ...numerics.sampling import nearest

PLAIN = "labels"


@dataclass(frozen=True, eq=False)
class _Side:
    layers: Mapping[str, Volume]
    tables: Mapping[str, Table]
    header_to_true: Array


def _read(path: Path) -> _Side:
    if path.is_dir() or path.name.endswith(RUN):
        files = read_result(path)
        return _Side(
            {name: files.labels(name).padded_to(files.grid) for name in files.layers},
            files.tables,
            files.header_to_true,
        )
    return _Side({PLAIN: open_image(path).labels()}, {}, np.eye(4))


def compare(first: Path, second: Path, layer: str | None) -> list[dict[str, Any]]:
    """On the first's voxels. Each layer ends with a row, `all`, for its labels together and their share in dispute."""
    one = _read(first)
    other = _read(second)
    choices = [
        name for name in one.tables or other.tables if all(name in side.tables for side in (one, other) if side.tables)
    ]
    if one.tables and other.tables and not choices:
        raise InputError(f"{first.name} and {second.name} share no layer. Give two of their label maps instead.")
    if (layer and layer not in choices) or (bool(one.tables) != bool(other.tables) and not layer):
        raise InputError(
            f"Say which layer to compare with --layer: {', '.join(choices) or 'two label maps have none'}."
        )
    rows = []
    for name in [layer] if layer else choices or [PLAIN]:
        _check_meanings(name, one, other)
        ours, theirs = (side.layers.get(name) or side.layers[PLAIN] for side in (one, other))
        if not theirs.grid.matches(ours.grid):
            points = theirs.filled_points()
            if not ours.grid.contains(points).any():
                raise InputError(
                    f"{first.name} and {second.name} do not overlap. Carry one to the other's space with `warp`."
                )
            ours = ours.padded_to(_widened(ours.grid, points))
            theirs = ours.with_array(nearest(theirs, ours.grid.points()))
        to_true = one.header_to_true if one.tables else other.header_to_true
        rows += _layer_rows(name, ours.moved(to_true), theirs.array, one.tables.get(name) or other.tables.get(name, ()))
    return rows


def _check_meanings(layer: str, one: _Side, other: _Side) -> None:
    names = {label.index: label.abbreviation for label in one.tables.get(layer, ())}
    for label in other.tables.get(layer, ()):
        if names.get(label.index, label.abbreviation) != label.abbreviation:
            raise InputError(
                f"In {layer}, {label.index} is {names[label.index]} in the first result and {label.abbreviation} in "
                "the second. Use one atlas for both, or give their label maps to compare them by number."
            )


def _widened(grid: Grid, points: Array) -> Grid:
    """Slicer crops a segmentation to its segments, and the other map's labels beyond that crop count too."""
    index = np.rint(move(grid.inverse, points)).astype(int)
    low = np.minimum(index.min(1), 0)
    high = np.maximum(index.max(1) + 1, grid.shape)
    wider = grid.crop(tuple(map(slice, low.tolist(), high.tolist())))
    check_size(wider.shape[::-1], "A grid that holds both maps")
    return wider


def _layer_rows(layer: str, first: Volume, second: Array, table: Table) -> list[dict[str, Any]]:
    known = {label.index: label for label in table}
    present = np.setdiff1d(np.union1d(first.array, second), [0])
    ranks = [np.searchsorted(np.append(0, present), array) for array in (first.array, second)]
    boxes = dict(zip(present.tolist(), ndimage.find_objects(np.stack(ranks)), strict=True))
    rows = []
    for index in sorted({*known, *boxes}):
        box: Box = boxes[index][1:] if index in boxes else (slice(0, 1),) * 3
        figures = _figures(first.crop(box).with_array(first.array[box] == index), second[box] == index)
        rows.append(label_columns(layer, known.get(index) or Label(index, "", str(index), "", "")) | figures)
    either = np.count_nonzero((first.array > 0) | (second > 0))
    whole = _figures(first.with_array(first.array > 0), second > 0)
    whole["share_disagreeing"] = np.count_nonzero(first.array != second) / either if either else None
    return [*rows, label_columns(layer, None) | {"abbreviation": "all"} | whole]


def _figures(first: Volume, second: Array) -> dict[str, Any]:
    own, other, both = (np.count_nonzero(mask) for mask in (first.array, second, first.array & second))
    distances_mm = None
    if own and other:
        edges = [
            first.with_array(mask & ~ndimage.binary_erosion(mask)).filled_points().T for mask in (first.array, second)
        ]
        distances_mm = np.concatenate([spatial.KDTree(to).query(start)[0] for start, to in (edges, edges[::-1])])
    return {
        "dice": 2 * both / (own + other) if own + other else None,
        "jaccard": both / (own + other - both) if own + other else None,
        "first_mm3": own * first.grid.voxel_mm3,
        "difference_mm3": (other - own) * first.grid.voxel_mm3,
        "mean_distance_mm": None if distances_mm is None else float(distances_mm.mean()),
        "distance_95_mm": None if distances_mm is None else float(np.percentile(distances_mm, 95)),
        "share_disagreeing": 1 - both / (own + other - both) if own + other else None,
    }
