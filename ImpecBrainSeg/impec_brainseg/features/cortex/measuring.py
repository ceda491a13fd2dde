"""Measuring a result's cortex, and encoding what was measured."""

import importlib.util
from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np

from ...core.atlas.model import AREAS, STRUCTURES, TISSUES
from ...core.labelling.scores import unmasked
from ...core.labelling.volumes import LESION
from ...core.result import layout
from ...core.result.files import ResultFiles
from ...core.result.overlap import check_overlap
from ...core.result.subject import Subject
from ...errors import InputError
from ...io.images.image_file import ImageFile
from ...io.surfaces import gifti
from ...io.tables import tsv
from ...labels import Table, label_columns
from ...numerics.grid import Array, Volume, move
from ...numerics.sampling import sample
from ...numerics.threads import thread_map, together
from .common_mesh import MeshEntry, common_mesh
from .files import (
    COLUMN_CONFIDENCE,
    COLUMNS,
    DEPTH,
    PROFILES,
    THICKNESS,
    THICKNESS_TABLE,
    VERTEX_AREA,
    VERTEX_LABELS,
    VERTEX_THICKNESS,
    surface_file,
)
from .flat_map import FlatMap
from .laplace import Potential, Ribbon, solve
from .resampled import common_files
from .ribbon import SIDES, build_ribbon
from .streamlines import Streamlines, trace
from .surfaces import Surfaces, hemisphere_surfaces
from .thickness_table import Row, doubt_notes, thickness_rows

WORKING_VOXEL = 1 / 80  # of the brain's size
THICKEST = 0.3  # Of the brain's size. A longer line has lost its way.
FEWEST_VOXELS_ACROSS = 3
DEPTH_BINS = 8
RELEASE_WITHOUT_BOUNDARIES = "0.1.0"
_OF_ALL_AREAS = {"coarse": "too coarse", "unfitted": "were not fitted"}  # Stored warnings are known by these words.


@dataclass(frozen=True, eq=False, kw_only=True)
class Cortex:
    """`thickness_mm` and the image's `values` are those of the areas' non-zero voxels. `rows` are by area."""

    files: dict[str, bytes]
    rows: list[Row]
    thickness_mm: Array
    values: Array
    quartiles: dict[str, Array]
    flat_map: FlatMap | None
    mesh: MeshEntry | None
    notes: list[str]


def measure_cortex(subject: Subject, image: ImageFile | None = None) -> Cortex:
    """Depth profiles are those of `image`, or else of the scan."""
    files, to_true = subject.files, subject.files.header_to_true
    if (
        AREAS not in files.layers
        or TISSUES not in files.layers
        or not all(layout.probability_file(one) in files.files for one in ("GM", "WM"))
    ):
        raise InputError("Measuring the cortex needs an atlas with areas, and with tissues called GM and WM.")
    needed = [*map(layout.probability_file, ("GM", "WM")), *map(layout.labels_file, (AREAS, STRUCTURES))]
    # Importing holds the interpreter and decoding does not, so the two go well together.
    together(lambda: importlib.import_module("scipy.ndimage"), lambda: files.decode_ahead(needed))
    areas = files.labels(AREAS)
    table = files.table(AREAS)
    size_mm = subject.size_mm
    if not areas.array.any():
        raise InputError(f"{files.name} holds no cortex. Check its report.")
    if image:
        check_overlap(subject, image.grid, image.name)
    voxels, map_notes = areas.filled_points(), list[str]()

    def solved() -> tuple[Ribbon, Potential]:
        gray, white = (_in_cerebrum(files, tissue).moved(to_true) for tissue in ("GM", "WM"))
        ribbon = build_ribbon(areas.moved(to_true), table, gray, white, WORKING_VOXEL * size_mm, files.lesion)
        return ribbon, solve(ribbon)

    def sampled() -> Array:
        shown, points = (image.volume(), image.from_scan(voxels)) if image else (files.corrected, voxels)
        return np.where(shown.grid.contains(points), sample(shown, points), np.nan)

    (ribbon, potential), flat_map, values = together(solved, lambda: flat_map_of(subject, map_notes), sampled)
    traced = partial(trace, ribbon, potential, labels=areas.moved(to_true), longest_mm=THICKEST * size_mm)
    lines = traced(move(to_true, voxels))
    if not np.isfinite(lines.thickness_mm).any():
        raise InputError(f"The cortex in {files.name} nowhere joins white matter. Check its report.")
    own = areas.array[areas.array > 0]
    notes = _notes(subject, lines)
    surfaces, (profiles, quartiles), added = together(
        lambda: _surfaces(subject, ribbon, potential, notes),
        lambda: _profiles(table, own, lines.depth, values),
        lambda: _volumes(files, areas, lines),
    )
    mesh = common_mesh(subject, map_notes)
    meshes, resampled, rows = together(
        lambda: _surface_files(surfaces, table, np.linalg.inv(to_true)),
        lambda: common_files(files, mesh, traced) if mesh else {},
        lambda: _thickness_rows(files, own, lines, surfaces, flat_map),
    )
    added |= meshes | resampled
    added[THICKNESS_TABLE] = tsv.format_table(rows, list(rows[0])).encode()
    added[PROFILES + ".tsv"] = tsv.format_table(profiles, list(profiles[0])).encode()
    return Cortex(
        files=added,
        rows=rows,
        thickness_mm=lines.thickness_mm,
        values=values,
        quartiles=quartiles,
        flat_map=flat_map,
        mesh=mesh.entry if mesh else None,
        notes=notes + doubt_notes(rows) + map_notes,
    )


def _in_cerebrum(files: ResultFiles, tissue: str) -> Volume:
    """Where the cortex lies against the hindbrain, that is its pial surface."""
    probability = files.probability(tissue)
    if STRUCTURES not in files.layers:
        return probability
    hindbrain = [one.index for one in files.table(STRUCTURES) if one.abbreviation.startswith(("cerebellum", "stem"))]
    return probability.with_array(probability.array * ~np.isin(files.labels(STRUCTURES).array, hindbrain))


def _notes(subject: Subject, lines: Streamlines) -> list[str]:
    voxel_mm = subject.files.grid.moved(subject.files.header_to_true).spacing_mm.max()
    typical_mm = np.nanmedian(lines.thickness_mm)
    notes = []
    if FEWEST_VOXELS_ACROSS * voxel_mm > typical_mm:
        notes.append(
            f"Voxels of {voxel_mm:.2g} mm are too coarse for a cortex {typical_mm:.2g} mm thick. "
            f"Thickness needs {FEWEST_VOXELS_ACROSS} across."
        )
    record = subject.files.record
    if record.options.method == "classic" or record.release == RELEASE_WITHOUT_BOUNDARIES:
        notes.append(
            f"The cortex's boundaries were not fitted (release {record.release}, method {record.options.method}), so "
            "this is mostly the atlas's thickness. Segment again with the default method."
        )
    return notes


def doubts_in(warnings: Sequence[str]) -> list[str]:
    """A word for each of a result's warnings that holds against every area's thickness."""
    return [word for word, phrase in _OF_ALL_AREAS.items() if any(phrase in one for one in warnings)]


def _surfaces(subject: Subject, ribbon: Ribbon, potential: Potential, notes: list[str]) -> dict[str, Surfaces]:
    if not importlib.util.find_spec("vtkmodules"):
        notes.append("Surfaces and their areas need VTK. Install impec-brainseg's `surfaces` extra to get them.")
        return {}
    areas = subject.files.labels(AREAS).moved(subject.files.header_to_true)
    longest_mm = THICKEST * subject.size_mm
    present = [side for side, number in SIDES.items() if (ribbon.cortex.array[ribbon.side == number] > 0.5).any()]
    found = thread_map(lambda side: hemisphere_surfaces(ribbon, potential, areas, SIDES[side], longest_mm), present)
    return dict(zip(present, found, strict=True))


def _volumes(files: ResultFiles, areas: Volume, lines: Streamlines) -> dict[str, bytes]:
    maps = {THICKNESS: lines.thickness_mm, DEPTH: lines.depth, COLUMN_CONFIDENCE: lines.confidence}
    columns = areas.with_array(unmasked(areas, lines.label).array.astype(areas.array.dtype))
    encoded = {name: files.encoder.image(unmasked(areas, np.nan_to_num(values))) for name, values in maps.items()}
    return encoded | files.encoder.layer(COLUMNS, columns, files.table(AREAS))


def _surface_files(surfaces: dict[str, Surfaces], table: Table, to_header: Array) -> dict[str, bytes]:
    files = {}
    for side, one in surfaces.items():
        triangles = one.triangles[:, :: int(np.sign(np.linalg.det(to_header)))]
        for kind, points in one.points.items():
            files[surface_file(side, f"{kind}.surf")] = gifti.encode_surface(
                move(to_header, points), triangles, side, kind
            )
        files[surface_file(side, VERTEX_THICKNESS)] = gifti.encode_values(one.thickness_mm, side, "thickness_mm")
        files[surface_file(side, VERTEX_AREA)] = gifti.encode_values(one.vertex_mm2(), side, "area_mm2")
        files[surface_file(side, VERTEX_LABELS)] = gifti.encode_values(one.label, side, AREAS, table)
    return files


def _thickness_rows(
    files: ResultFiles, own: Array, lines: Streamlines, surfaces: dict[str, Surfaces], flat_map: FlatMap | None
) -> list[Row]:
    table, to_true = files.table(AREAS), files.header_to_true
    length = max(label.index for label in table) + 1
    meshes_mm2 = [np.bincount(one.label, one.vertex_mm2(), length) for one in surfaces.values()]
    atlas_mm2 = flat_map.surface_mm2(to_true, length) if flat_map else None
    voxel_mm3 = files.grid.moved(to_true).voxel_mm3
    injured = {row["index"] for row in files.volumes if row["layer"] == AREAS and LESION in row["caveat"].split()}
    mesh_mm2 = np.sum(meshes_mm2, 0) if surfaces else None
    return thickness_rows(table, own, lines, voxel_mm3, mesh_mm2, atlas_mm2, injured)


def _profiles(table: Table, own: Array, depth: Array, values: Array) -> tuple[list[Row], dict[str, Array]]:
    known = np.isfinite(depth + values)
    own = own[known]
    values = values[known]
    bins = np.minimum(depth[known] * DEPTH_BINS, DEPTH_BINS - 1).astype(int)
    rows, quartiles = [], {}
    for label in table:
        here = own == label.index
        own_values, own_bins = values[here], bins[here]
        layers = [np.sort(own_values[own_bins == number]) for number in range(DEPTH_BINS)]
        found = [_quartiles(one) for one in layers]
        quartiles[label.abbreviation] = np.array(found).T
        rows += [
            label_columns(AREAS, label)
            | {"depth": (number + 0.5) / DEPTH_BINS, "median": median, "q1": lower, "q3": upper, "count": one.size}
            for number, (one, (lower, median, upper)) in enumerate(zip(layers, found, strict=True))
        ]
    return rows, quartiles


def _quartiles(ordered: Array) -> list[float]:
    """As np.percentile's, whose overhead would count here."""
    if not ordered.size:
        return [np.nan] * 3
    return list(np.interp(np.array([0.25, 0.5, 0.75]) * (ordered.size - 1), np.arange(ordered.size), ordered).tolist())


def flat_map_of(subject: Subject, notes: list[str]) -> FlatMap | None:
    """None if the atlas has none, or cannot be had."""
    files = subject.files
    if not files.record.atlas.flat_map:
        return None
    try:
        subject.verified_layer(AREAS)
    except InputError as error:
        notes.append(f"There are no flat maps. {error}")
        return None
    if subject.atlas.flat_map is None:
        return None
    reach_mm = 0.08 * subject.size_mm / subject.true_scale
    return FlatMap(subject.atlas.flat_map, files.mapping, files.labels(AREAS), files.table(AREAS), reach_mm)
