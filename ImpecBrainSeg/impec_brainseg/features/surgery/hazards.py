"""What a needle should keep away from."""

from collections.abc import Iterator

import numpy as np

from ...core.atlas.model import STRUCTURES, TISSUES
from ...core.result.subject import Subject
from ...errors import InputError
from ...labels import Label, Named
from ...numerics.deferred import ndimage, spatial, special
from ...numerics.grid import Array, Volume, bounding_box, move
from ...numerics.sampling import nearest
from ...numerics.separable import regrid

Cloud = tuple[Array, float]
VENTRICLES, CISTERNS, SINUS = "the ventricles", "the deep cisterns and sulci", "the midline sinus"
# Parts of the brain's size.
DEEP = 0.1  # Fluid further below the surface than this is a ventricle, or a cistern beside one.
SINUS_RADIUS = 0.03
CREST_WIDTH = 0.08


class Hazard:
    """Clouds of points in the frame, each with a radius."""

    def __init__(self, name: str, *clouds: Cloud) -> None:
        self.name = name
        self._trees = [(spatial.KDTree(points.T, balanced_tree=False), mm) for points, mm in clouds if points.size]

    def __bool__(self) -> bool:
        return bool(self._trees)

    def clearance_mm(self, points: Array) -> Array:
        """For each (..., samples) line of (3, ..., samples) points. It is 0 for one that touches."""
        distances_mm = [tree.query(np.moveaxis(points, 0, -1))[0].min(-1) - mm for tree, mm in self._trees]
        return np.asarray(np.maximum(np.min(distances_mm, axis=0), 0))


def _surface(mask: Volume, to_frame: Array) -> Cloud:
    if not mask.array.any():
        return np.zeros((3, 0)), 0.0
    mask = mask.crop(bounding_box(mask.array)).moved(to_frame)
    surface = mask.with_array(mask.array & ~ndimage.binary_erosion(mask.array))
    return surface.filled_points(), float(np.linalg.norm(mask.grid.spacing_mm)) / 2.5


def ventricle_labels(subject: Subject) -> list[Label]:
    return [one for one in subject.files.tables.get(STRUCTURES, ()) if one.is_ventricle]


def _of_labels(subject: Subject, name: str, named: Named, to_frame: Array) -> Hazard:
    """A ventricle is mostly a slit that the scan's voxels miss, so the atlas's own voxels are carried over too."""
    files, labels = subject.files, subject.files.labels(named.layer)
    clouds = [_surface(labels.with_array(np.isin(labels.array, [one.index for one in named.labels])), to_frame)]
    if (slits := [one.index for one in named.labels if one.is_ventricle]) and subject.has_atlas_labels:
        drawn = subject.atlas_layer(named.layer).labels
        points = files.mapping.to_scan(drawn.with_array(np.isin(drawn.array, slits)).filled_points())
        points = points[:, nearest(files.brain, points) > 0]
        clouds.append((move(to_frame, points), float(np.linalg.norm(drawn.grid.spacing_mm)) / 2))
    return Hazard(name, *clouds)


def of_label(subject: Subject, name: str, named: Named, to_frame: Array) -> Hazard:
    are_ventricles = len(named.labels) > 2 and set(named.labels) == set(ventricle_labels(subject))
    title = VENTRICLES if are_ventricles else " and ".join(one.abbreviation for one in named.labels)
    if not (hazard := _of_labels(subject, title, named, to_frame)):
        raise InputError(f"{name} has no voxel in this scan, so it cannot be avoided. Leave it out.")
    return hazard


def _fluids(subject: Subject, to_frame: Array) -> Iterator[Hazard]:
    """Where the atlas draws no ventricles, all deep fluid stands for them."""
    files = subject.files
    if ventricles := ventricle_labels(subject):
        yield _of_labels(subject, VENTRICLES, Named(STRUCTURES, ventricles), to_frame)
    if fluid := [one.index for one in files.tables.get(TISSUES, ()) if one.abbreviation == "CSF"]:
        sigma_mm = DEEP * subject.size_mm / subject.true_scale / 2
        depth = regrid(files.brain, files.brain.grid, sigma_mm, zero_outside=True)
        deep = np.isin(files.labels(TISSUES).array, fluid) & (depth.array > special.ndtr(2))
        if ventricles:
            deep &= ~np.isin(files.labels(STRUCTURES).array, [one.index for one in ventricles])
        yield Hazard(CISTERNS if ventricles else VENTRICLES, _surface(depth.with_array(deep), to_frame))


def usual_hazards(subject: Subject, to_frame: Array) -> list[Hazard]:
    """No atlas draws the sinus, so it is taken to run along the brain's crest in the midline."""
    files, size_mm = subject.files, subject.size_mm
    brain, midline = subject.atlas_mask.filled_points(every=3), subject.midline_mm
    middle = brain[:, np.abs(brain[0] - midline) < CREST_WIDTH * size_mm]
    step_mm = float(subject.atlas_mask.grid.spacing_mm.max())
    station = np.rint((middle[1] - middle[1].min()) / step_mm).astype(int)
    stations = np.unique(station)
    heights = ndimage.maximum(middle[2], station, stations)
    crest = np.array([np.full(len(stations), midline), middle[1].min() + stations * step_mm, heights])
    sinus = Hazard(SINUS, (move(to_frame, files.mapping.to_scan(crest)), SINUS_RADIUS * size_mm))
    return [*filter(None, _fluids(subject, to_frame)), sinus]
