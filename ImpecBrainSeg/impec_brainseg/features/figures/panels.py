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
from .overlay import Overlay
from .paint import Paint
from .shapes import Shapes

VIEWS = ("lateral", "medial", "dorsal", "ventral", "flat", "axial", "coronal", "sagittal")
PLANES = {"axial": pictures.AXIAL, "coronal": pictures.CORONAL, "sagittal": pictures.SAGITTAL}
_LIGHT = np.array([-0.35, -0.25, -0.9])  # towards the lamp: down the page, along it, and into it
BORDER = 0.45  # How much darker a border is.
SPECK = 0.001  # Of a hemisphere. A smaller island would only float beside it.
OVERLAY_DEPTHS = (0.015, 0.035, 0.055)  # Of the brain's size: through a marmoset's cortex.
_SHARES = {
    pictures.CORONAL: (0.2, 0.35, 0.5, 0.65, 0.8),
    pictures.AXIAL: (0.35, 0.5, 0.65, 0.8),
    pictures.SAGITTAL: (0.55, 0.65, 0.75),
}
_AXES = ("ML", "AP", "DV")


@dataclass(frozen=True, eq=False)
class Panel:
    """`labels` are its pixels'. `is_to_scale` says whether the scale bar holds for it. `letters` mark its edges."""

    pixels: Array
    labels: Array
    title: str
    letters: str = ""
    is_to_scale: bool = True


@dataclass(frozen=True, eq=False)
class Scene:
    """All that the panels of one figure share. Without `slices_mm` the places of slices are chosen."""

    shapes: Shapes
    paint: Paint
    overlay: Overlay | None
    pixel_mm: float
    slices_mm: Sequence[float] = ()


def draw_view(scene: Scene, view: str, sides: Sequence[str]) -> list[Panel]:
    if view in PLANES:
        return _slices(scene, PLANES[view])
    if view == "flat":
        return [_flat(scene)]
    if view in ("dorsal", "ventral"):
        down = (0, 0, -1) if view == "dorsal" else (0, 0, 1)
        return [Panel(*_cast(scene, sides, down, (0, 1, 0)), view, "LR" if view == "dorsal" else "RL")]
    panels = []
    for side in sides:
        from_left = (side != "R") == (view == "lateral")
        drawn = _cast(scene, [side], (-1 if from_left else 1, 0, 0), (0, 0, -1))
        panels.append(Panel(*drawn, f"{SIDE_NAMES.get(side, '')} {view}".strip(), "AP" if from_left else "PA"))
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
        pieces = ndimage.label(inside)[0]
        sizes = np.bincount(pieces[inside], minlength=1)
        inside &= sizes[pieces] > SPECK * sizes.max()
    else:
        leftwards = shapes.grid.points()[0] - shapes.grid.centre[0]
        on_side = np.any([leftwards * {"L": 1, "R": -1}.get(side, 0) >= 0 for side in sides], axis=0)
        solid = [one.index for one in files.table(paint.layer) if one.abbreviation != "CSF"]
        inside = np.isin(labels.array, solid) & on_side
    return blur(labels.with_array(inside), 0.02 * shapes.subject.size_mm)


def _cast(scene: Scene, sides: Sequence[str], ray: Sequence[int], down: Sequence[int]) -> tuple[Array, Array]:
    """An orthographic view along one of the brain's axes, and its labels. `down` points down the page."""
    shapes, paint, pixel_mm = scene.shapes, scene.paint, scene.pixel_mm
    solid = _solid(shapes, paint, sides)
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
    labels = _evened(labels, hit, 0.9 * steps_mm[0] / pixel_mm) * hit
    beneath = [move(shapes.to_scan, points + depth * shapes.subject.size_mm * inwards) for depth in OVERLAY_DEPTHS]
    colors = _on_surface(scene, labels, hit, beneath) * lit[..., None]
    return _trimmed(np.where(hit[..., None], np.minimum(colors, 255), 255).astype(np.uint8), labels, hit)


def _on_surface(scene: Scene, labels: Array, shown: Array, beneath: Sequence[Array]) -> Array:
    """`beneath` are the shown pixels' points at some depths. A mask shows if it is at any, and values by their mean."""
    colors = scene.paint.colors[labels]
    if overlay := scene.overlay:
        found, values = np.array(list(map(overlay.field, beneath))), np.full(shown.shape, np.nan)
        counts = np.isfinite(found).sum(0)
        values[shown] = np.nansum(found, 0) / np.where(counts, counts, np.nan) if overlay.scale else found.max(0)
        colors = _with_overlay(scene, colors, values, 1.0)
    return np.asarray(colors * (1 - BORDER * ndimage.gaussian_filter(_on_border(labels) * 1.3, 0.5))[..., None])


def _with_overlay(scene: Scene, colors: Array, values: Array, opacity: float) -> Array:
    """A mask has an outline, and is filled unless that would hide the labels' own values."""
    assert scene.overlay
    if scene.overlay.scale:
        return scene.overlay.laid_over(colors, values, opacity)
    inside = np.nan_to_num(values) >= 0.5
    filled = scene.overlay.laid_over(colors, values, 0.6 * opacity * scene.paint.is_blank)
    return scene.overlay.laid_over(filled, inside & ~ndimage.binary_erosion(inside, iterations=3), 1)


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


def _trimmed(pixels: Array, labels: Array, shown: Array) -> tuple[Array, Array]:
    box = bounding_box(shown[None], 2)[1:] if shown.any() else (slice(1), slice(1))
    return pixels[box], labels[box]


def _slice_places(scene: Scene, normal: int) -> Array:
    """In the brain's own LPS frame. An overlay that is cut off gets slices through what is left of it."""
    shapes, overlay, sign = scene.shapes, scene.overlay, flip_ras_lps(np.ones(3))[normal]
    centre, extent_mm = shapes.grid.centre[normal], shapes.grid.extent_mm[normal]
    if outside := [one for one in scene.slices_mm if not abs(sign * one - centre) <= extent_mm / 2]:
        low, high = sorted(sign * (centre + half * extent_mm) for half in (-0.5, 0.5))
        raise InputError(
            f"There is no slice at {_AXES[normal]} {outside[0]:g} mm. Give stereotaxic millimetres from "
            f"{math.ceil(low)} to {math.floor(high)}."
        )
    if scene.slices_mm:
        return np.asarray(sign * np.array(scene.slices_mm))
    if overlay and overlay.is_cut_off and overlay.strongest.size:
        along = move(np.linalg.inv(shapes.to_scan), overlay.strongest)[normal]
        return np.unique(np.quantile(along, np.linspace(0.08, 0.92, len(_SHARES[normal])), method="nearest").round(1))
    return np.asarray(centre + (np.array(_SHARES[normal]) - 0.5) * extent_mm)


def _slices(scene: Scene, normal: int) -> list[Panel]:
    shapes, paint, overlay, files, panels = scene.shapes, scene.paint, scene.overlay, scene.shapes.subject.files, []
    white = pictures.white_level(files.corrected, files.brain.filled_points(every=17))
    for place in _slice_places(scene, normal):
        centre = np.where(np.arange(3) == normal, place, shapes.grid.centre)
        plane = pictures.Plane.through(centre, normal, shapes.grid.extent_mm / 2, scene.pixel_mm)
        points = move(shapes.to_scan, plane.points)
        labels = shapes.labels_at(paint.layer, points).astype(np.int32)
        labels = _evened(labels, np.ones(labels.shape, bool), 0.4 * shapes.grid.spacing_mm[0] / scene.pixel_mm)
        line, fill = (0.5, 0) if paint.is_blank else (0.9, 0.85 if paint.scale else 0.35)
        cover = (np.where(_on_border(labels), line, fill) * (labels > 0))[..., None]
        pixels = pictures.gray(files.corrected, points, white) * (1 - cover) + paint.colors[labels] * cover
        if overlay:
            pixels = _with_overlay(scene, pixels, overlay.field(points), 0.9 if overlay.is_cut_off else 0.7)
        title = f"{_AXES[normal]} {flip_ras_lps(centre)[normal]:z.1f} mm"
        panels.append(Panel(pixels.astype(np.uint8), labels, title, plane.letters))
    return panels


def _flat(scene: Scene) -> Panel:
    shapes, paint, subject, notes = scene.shapes, scene.paint, scene.shapes.subject, list[str]()
    if AREAS not in subject.files.layers or not (flat := flat_map_of(subject, notes)):
        raise InputError(notes[0] if notes else "This atlas has no flat map. Choose another --view.")
    labels = np.zeros(flat.shown.shape, np.int32)
    labels[flat.shown] = shapes.labels_at(paint.layer, flat.points)
    zoom = 3.6 * subject.size_mm / scene.pixel_mm / flat.shown.shape[1]
    shown = ndimage.zoom(ndimage.gaussian_filter(flat.shown * 1.0, 1.5), zoom, order=1) > 0.5
    labels = ndimage.zoom(labels, zoom, order=0)
    labels = _evened(labels, labels > 0, 2.5 * zoom) * shown
    points = np.zeros((4, *flat.shown.shape))
    points[:3, flat.shown], points[3] = flat.points, flat.shown
    points = np.array([ndimage.zoom(one, zoom, order=1)[shown] for one in points]) if scene.overlay else points[:, 0]
    colors = _on_surface(scene, labels, shown, [points[:3] / np.maximum(points[3], 1e-6)])
    pixels = np.where(shown[..., None], colors, 255).astype(np.uint8)
    return Panel(*_trimmed(pixels, labels, shown), "flat map, not to scale", "LR", is_to_scale=False)
