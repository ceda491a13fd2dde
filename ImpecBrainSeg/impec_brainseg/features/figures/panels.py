"""The panels of a figure. Rays are cast with numpy, so neither a display nor VTK is needed."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ...core.atlas.model import AREAS
from ...core.drawing import pictures
from ...errors import InputError
from ...io.frames import flip_ras_lps
from ...labels import SIDE_NAMES
from ...numerics.deferred import ndimage
from ...numerics.grid import Array, Grid, Volume, affine, bounding_box, move
from ...numerics.sampling import resample, sample
from ...numerics.separable import blur, regrid
from ..cortex.closed_surfaces import SAMPLING_DEPTH
from ..cortex.measuring import flat_map_of
from .paint import Paint
from .shapes import Shapes

VIEWS = ("lateral", "medial", "dorsal", "ventral", "flat", "axial", "coronal", "sagittal")
_PLANES = {"axial": pictures.AXIAL, "coronal": pictures.CORONAL, "sagittal": pictures.SAGITTAL}
_LIGHT = np.array([-0.35, -0.25, -0.9])  # towards the lamp: down the page, along it, and into it
BORDER = 0.45  # How much darker a border is.


@dataclass(frozen=True, eq=False)
class Panel:
    """`is_to_scale` says whether the scale bar holds for it. `letters` mark its left and right edges."""

    pixels: Array
    title: str
    letters: str = ""
    is_to_scale: bool = True


def draw_view(shapes: Shapes, paint: Paint, view: str, sides: Sequence[str], pixel_mm: float) -> list[Panel]:
    if view in _PLANES:
        return _slices(shapes, paint, _PLANES[view], pixel_mm)
    if view == "flat":
        return [_flat(shapes, paint, pixel_mm)]
    if view in ("dorsal", "ventral"):
        down = (0, 0, -1) if view == "dorsal" else (0, 0, 1)
        pixels = _cast(shapes, paint, _solid(shapes, paint, sides), down, (0, 1, 0), pixel_mm)
        return [Panel(pixels, view, "LR" if view == "dorsal" else "RL")]
    panels = []
    for side in sides:
        from_left = (side != "R") == (view == "lateral")
        pixels = _cast(
            shapes, paint, _solid(shapes, paint, [side]), (-1 if from_left else 1, 0, 0), (0, 0, -1), pixel_mm
        )
        panels.append(Panel(pixels, f"{SIDE_NAMES.get(side, '')} {view}".strip(), "AP" if from_left else "PA"))
    return panels


def _solid(shapes: Shapes, paint: Paint, sides: Sequence[str]) -> Volume:
    """The hemispheres; or, for a layer that is not of the cortex, its own labels."""
    files = shapes.subject.files
    labels = shapes.on_grid(paint.layer)
    cortex = (
        np.any([shapes.cortex_of(side) > 0 for side in shapes.sides], axis=0) if shapes.sides else np.zeros(1, bool)
    )
    if shapes.sides and np.mean(cortex[labels.array > 0] if labels.array.any() else 1) > 0.9:
        inside = np.any([(shapes.cortex_of(side) > 0) | shapes.interior_of(side) for side in sides], axis=0)
    else:
        leftwards = shapes.grid.points()[0] - shapes.grid.centre[0]
        on_side = np.any([leftwards * {"L": 1, "R": -1}.get(side, 0) >= 0 for side in sides], axis=0)
        solid = [one.index for one in files.table(paint.layer) if one.abbreviation != "CSF"]
        inside = np.isin(labels.array, solid) & on_side
    return blur(labels.with_array(inside), 0.02 * shapes.subject.size_mm)


def _cast(
    shapes: Shapes, paint: Paint, solid: Volume, ray: Sequence[int], down: Sequence[int], pixel_mm: float
) -> Array:
    """An orthographic view along one of the brain's axes. `down` points down the page."""
    axes = np.array([ray, down, np.cross(np.array(down), np.array(ray))], float).T
    extent_mm = np.abs(axes.T) @ shapes.grid.extent_mm
    steps_mm = np.array([shapes.grid.spacing_mm[0], pixel_mm, pixel_mm])
    counts = np.ceil(extent_mm / steps_mm).astype(int)
    screen = Grid(
        tuple(counts.tolist()), affine(axes * steps_mm, shapes.grid.centre - axes * steps_mm @ (counts - 1) / 2)
    )
    turned = resample(solid, screen.with_spacing(steps_mm[0]))
    values = regrid(turned, screen).array
    first = np.argmax(values >= 0.5, axis=0)
    hit = first > 0
    rows, columns = np.nonzero(hit)
    before, after = values[first[hit] - 1, rows, columns], values[first[hit], rows, columns]
    points = move(screen.matrix, np.array([first[hit] - (after - 0.5) / (after - before), rows, columns]))
    slopes = solid.with_array(np.array(np.gradient(blur(solid, 1.5 * steps_mm[0]).array)))
    inwards = sample(slopes, points)
    inwards /= np.linalg.norm(inwards, axis=0) + 1e-12
    labels = np.zeros(hit.shape, np.int32)
    labels[hit] = shapes.labels_at(
        paint.layer, move(shapes.to_scan, points + SAMPLING_DEPTH * shapes.subject.size_mm * inwards)
    )
    lit = np.ones(hit.shape)
    lit[hit] = 0.42 + 0.62 * np.maximum(-(axes[:, [1, 2, 0]] @ _LIGHT) @ inwards, 0)
    colors = _painted(_evened(labels, hit, 0.9 * steps_mm[0] / pixel_mm), paint) * lit[..., None]
    return _trimmed(np.where(hit[..., None], np.minimum(colors, 255), 255).astype(np.uint8), hit)


def _evened(labels: Array, shown: Array, sigma: float) -> Array:
    """Each pixel takes the label that a blur favours, which rounds off the voxels' steps."""
    best, evened = np.zeros(labels.shape, np.float32), labels.copy()
    reach = math.ceil(3 * sigma)
    for number, box in enumerate(ndimage.find_objects((labels + 1) * shown)):
        if box:
            box = tuple(slice(max(along.start - reach, 0), along.stop + reach) for along in box)
            share = ndimage.gaussian_filter(((labels[box] == number) & shown[box]).astype(np.float32), sigma)
            evened[box][share > best[box]] = number
            best[box] = np.maximum(best[box], share)
    return evened


def _on_border(labels: Array) -> Array:
    return np.asarray(ndimage.maximum_filter(labels, 2) != ndimage.minimum_filter(labels, 2))


def _painted(labels: Array, paint: Paint) -> Array:
    return np.asarray(
        paint.colors[labels] * (1 - BORDER * ndimage.gaussian_filter(_on_border(labels) * 1.3, 0.5))[..., None]
    )


def _trimmed(pixels: Array, shown: Array) -> Array:
    return pixels[bounding_box(shown[None], 2)[1:]] if shown.any() else pixels[:1, :1]


def _slices(shapes: Shapes, paint: Paint, normal: int, pixel_mm: float) -> list[Panel]:
    files, panels = shapes.subject.files, []
    white = pictures.white_level(files.corrected, files.brain.filled_points(every=17))
    shares = {pictures.CORONAL: (0.2, 0.35, 0.5, 0.65, 0.8), pictures.AXIAL: (0.35, 0.5, 0.65, 0.8)}.get(
        normal, (0.55, 0.65, 0.75)
    )
    for share in shares:
        centre = shapes.grid.centre + (share - 0.5) * shapes.grid.extent_mm * np.eye(3)[normal]
        plane = pictures.Plane.through(centre, normal, shapes.grid.extent_mm / 2, pixel_mm)
        points = move(shapes.to_scan, plane.points)
        labels = shapes.labels_at(paint.layer, points).astype(np.int32)
        labels = _evened(labels, np.ones(labels.shape, bool), 0.4 * shapes.grid.spacing_mm[0] / pixel_mm)
        cover = (np.where(_on_border(labels), 0.9, 0.85 if paint.scale else 0.35) * (labels > 0))[..., None]
        pixels = pictures.gray(files.corrected, points, white) * (1 - cover) + paint.colors[labels] * cover
        title = f"{('ML', 'AP', 'DV')[normal]} {flip_ras_lps(centre)[normal]:.1f} mm"
        panels.append(Panel(pixels.astype(np.uint8), title, plane.letters))
    return panels


def _flat(shapes: Shapes, paint: Paint, pixel_mm: float) -> Panel:
    subject, notes = shapes.subject, list[str]()
    if AREAS not in subject.files.layers or not (flat := flat_map_of(subject, notes)):
        raise InputError(notes[0] if notes else "This atlas has no flat map. Choose another --view.")
    left = subject.atlas.flat_map
    assert left is not None
    points = np.concatenate([left, (left.T * [-1, 1, 1]).T[:, :, ::-1]], axis=2)[:, flat.shown]
    labels = np.zeros(flat.shown.shape, np.int32)
    labels[flat.shown] = shapes.labels_at(paint.layer, subject.files.mapping.to_scan(points))
    zoom = 3.6 * subject.size_mm / pixel_mm / flat.shown.shape[1]
    shown = ndimage.zoom(ndimage.gaussian_filter(flat.shown * 1.0, 1.5), zoom, order=1) > 0.5
    labels = ndimage.zoom(labels, zoom, order=0)
    labels = _evened(labels, labels > 0, 2.5 * zoom)
    pixels = np.where(shown[..., None], _painted(labels, paint), 255).astype(np.uint8)
    return Panel(_trimmed(pixels, shown), "flat map, not to scale", "LR", is_to_scale=False)
