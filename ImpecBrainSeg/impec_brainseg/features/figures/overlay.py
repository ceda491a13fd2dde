"""A lesion, an image or a statistical map, as it is laid over a figure's slices and surfaces."""

import re
import zlib
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from ...core.atlas.model import AREAS
from ...core.drawing import plots
from ...core.result.layout import LESION_MASK
from ...core.result.subject import Subject
from ...errors import InputError
from ...io.files import check_readable
from ...io.images.image_file import ImageFile
from ...io.images.opening import stem
from ...io.names import alphanumeric
from ...io.surfaces.gifti import decode_arrays
from ...numerics.deferred import spatial
from ...numerics.grid import Array, Volume, move
from ...numerics.sampling import nearest, sample
from ..cortex.common_mesh import common_mesh
from ..images.mean import mean_frame
from .paint import Cutoff, scale_of

LESION_COLOR = (235, 40, 40)
_OF_P = re.compile(r"stat-p(corrected)?_")
_NAMED = re.compile(r"stat-([a-z]+)_", re.IGNORECASE)

Field = Callable[[Array], Array]
"""Takes (3, ...) points of the scan to values, with NaN for none."""


@dataclass(frozen=True, eq=False)
class OverlaySource:
    name: str
    field: Field
    is_mask: bool = False


@dataclass(frozen=True, eq=False)
class Overlay:
    """A mask has no `scale`, and values from 0 to 1. `strongest` are points of the scan, by which slices are chosen."""

    title: str
    field: Field
    scale: plots.Scale | None
    is_cut_off: bool
    strongest: Array

    def laid_over(self, pixels: Array, values: Array, opacity: float) -> Array:
        if not self.scale:
            shown, colors = np.nan_to_num(values) >= 0.5, np.array(LESION_COLOR)
        else:
            shown, colors = np.isfinite(values), self.scale.colored(values)
        return np.asarray(pixels + (colors - pixels.astype(float)) * (opacity * shown)[..., None])


def own_lesion(subject: Subject) -> OverlaySource:
    if not (lesion := subject.files.lesion):
        raise InputError(f"{subject.files.name} has no lesion to show. Give a mask's file as --overlay.")
    return of_mask("lesion", lesion)


def of_mask(name: str, mask: Volume, to_mask: Field = np.asarray) -> OverlaySource:
    shares = mask.with_array((mask.array != 0).astype(np.float32))
    return OverlaySource(
        name, lambda points: sample(shares, at := to_mask(points)) * mask.grid.contains(at), is_mask=True
    )


def lies_in_atlas(subject: Subject, image: ImageFile) -> bool:
    """By its name, or by a grid that only `warp` or `group` would give it."""
    spaces = ("atlas", alphanumeric(subject.files.record.atlas.name))
    if any(f"space-{space}_" in image.name for space in spaces):
        return True
    atlas, grid = subject.atlas_grid, image.grid
    if grid.matches(subject.files.grid):
        return False
    index = move(atlas.inverse, move(grid.matrix, np.eye(3, 4)))
    is_on_lattice = np.allclose(index, index.round(), atol=0.01) and np.allclose(grid.voxel_mm3, atlas.voxel_mm3)
    is_most_of_it = grid.size > atlas.size / 2 and atlas.contains(grid.corners()).all()
    centres = (atlas.centre, subject.atlas_mask.grid.centre)
    return bool((is_on_lattice and is_most_of_it) or any(np.allclose(grid.centre, one, atol=1e-3) for one in centres))


def of_image(subject: Subject, image: ImageFile, is_in_atlas: bool, cutoff: Cutoff, holds_p: bool) -> OverlaySource:
    """Zeros are no value, as in a map's empty surround, and are not interpolated with. Nor are p-values.

    An image with one value is a mask, unless there is a range to colour it by.
    """
    if image.frame_count > 1:
        subject.notes.append(f"The figure shows the mean of the {image.frame_count} volumes of {image.name}.")
    volume = mean_frame(image) if image.frame_count > 1 else image.volume()
    to_image = subject.files.mapping.to_atlas if is_in_atlas else image.from_scan
    values = np.nan_to_num(volume.array.astype(np.float32), posinf=0, neginf=0)
    if is_in_atlas and not volume.grid.contains(subject.atlas_mask.filled_points(every=17)).any():
        raise InputError(f"{image.name} does not overlap the atlas's brain. If it is the animal's, add --space scan.")
    is_known = values != 0
    if holds_p or _OF_P.search(image.name):
        if values.min() < 0 or values.max() > 1:
            raise InputError(f"{image.name} has values outside 0 to 1, so they are no p-values. Give another map.")
        p = volume.with_array(values)
        return OverlaySource(
            image.name, lambda points: np.where((found := nearest(p, to_image(points))) > 0, found, np.nan)
        )
    is_flat = is_known.any() and np.ptp(values[is_known]) == 0 and not _NAMED.search(image.name)
    if (is_flat or image.name.endswith(LESION_MASK)) and cutoff.limits is None:
        return of_mask(image.name, volume.with_array(is_known & np.isfinite(cutoff.applied(values, None))), to_image)
    both = volume.with_array(np.stack([values, is_known], dtype=np.float32))

    def field(points: Array) -> Array:
        total, share = sample(both, at := to_image(points))
        return np.asarray(total / np.where((share > 0.5) & volume.grid.contains(at), share, np.nan))

    return OverlaySource(image.name, field)


def of_vertices(subject: Subject, path: Path) -> OverlaySource:
    """Values on the common mesh. The other hemisphere's file is taken too, if it lies beside this one."""
    mesh = common_mesh(subject, subject.notes) if AREAS in subject.files.layers else None
    places, values = [], []
    check_readable(path)
    for side, (points, _) in mesh.sides.items() if mesh else ():
        own = path.with_name(re.sub("hemi-[LR]", f"hemi-{side}", path.name)) if side else path
        if side and (f"hemi-{side}" not in own.name or not own.is_file()):
            found = np.full(points.shape[1], np.nan)
        elif (found := _vertex_values(own)).shape != points.shape[1:]:
            raise InputError(f"{own.name} does not have a value for each of the {points.shape[1]} common vertices.")
        places.append(points)
        values.append(np.where(found == 0, np.nan, found))
    if not mesh or (all(mesh.sides) and not re.search("hemi-[LR]", path.name)):
        raise InputError(
            f"{path.name} must hold values on this atlas's common mesh, with hemi-L or hemi-R in its name."
        )
    vertices, joined, areas = spatial.KDTree(np.hstack(places).T), np.concatenate(values), subject.atlas_layer(AREAS)

    def field(points: Array) -> Array:
        at = subject.files.mapping.to_atlas(points)
        inside, found = nearest(areas.labels, at) > 0, np.full(points.shape[1:], np.nan)
        found[inside] = joined[vertices.query(at[:, inside].T)[1]]
        return found

    return OverlaySource(path.name, field)


def _vertex_values(path: Path) -> Array:
    try:
        return decode_arrays(path.read_bytes())[0].astype(float)
    except (SyntaxError, LookupError, ValueError, zlib.error) as error:
        raise InputError(f"{path.name} is not a GIFTI file of values in base64 ({error}). Save it again.") from error


def overlay_of(subject: Subject, source: OverlaySource, p_values: OverlaySource | None, cutoff: Cutoff) -> Overlay:
    """Values are shown in the brain alone. A map of p-values is shown as their negative logarithm."""
    brain = subject.files.brain
    points = brain.filled_points(every=1 + int(np.count_nonzero(brain.array)) // 200_000)
    if source.is_mask:
        if p_values:
            raise InputError(f"{source.name} is a mask, and has no values to keep by their p. Leave out --p-values.")
        inside = source.field(points) >= 0.5
        subject.notes += [f"Nothing of {source.name} is shown in the brain."] * (not inside.any())
        return Overlay(stem(Path(source.name)), source.field, None, True, points[:, inside])
    is_p, named = bool(_OF_P.search(source.name)), _NAMED.search(source.name)
    title = named[1] if named else stem(Path(source.name))
    if is_p:
        cutoff, p_values, title = cutoff.for_p_map(), source, "-log10 p"

    def field(at: Array) -> Array:
        values = np.where(nearest(brain, at) > 0, source.field(at), np.nan)
        values = cutoff.applied(values, p_values.field(at) if p_values else None)
        return -np.log10(values) if is_p else values

    values = field(points)
    if not np.isfinite(values).any():
        subject.notes.append(
            f"Nothing of {source.name} is shown: no value in the brain passes {cutoff.words(bool(p_values)) or 'zero'}."
        )
    sizes = np.abs(values[np.isfinite(values)])
    strongest = points[:, np.abs(np.nan_to_num(values)) >= (np.percentile(sizes, 50) if sizes.size else np.inf)]
    title = ", ".join(filter(None, [title, cutoff.words(bool(p_values))]))
    is_cut_off = bool(p_values or cutoff.threshold)
    return Overlay(title, field, scale_of(values, title, cutoff.limits, plots.HOT, is_cut_off), is_cut_off, strongest)
