"""What a needle should keep away from."""

import numpy as np

from ...core.atlas.model import TISSUES
from ...core.result.subject import Subject
from ...errors import InputError
from ...labels import find_labels
from ...numerics.deferred import ndimage, spatial, special
from ...numerics.grid import Array, Volume, bounding_box, move
from ...numerics.separable import regrid

VENTRICLES, SINUS = "the ventricles", "the midline sinus"
# Parts of the brain's size.
DEEP = 0.1  # Fluid further below the surface than this is a ventricle, or a cistern beside one.
SINUS_RADIUS = 0.03
CREST_WIDTH = 0.08


class Hazard:
    """Points in the frame, each with a radius."""

    def __init__(self, name: str, points: Array, radius_mm: float) -> None:
        self.name, self._radius_mm = name, radius_mm
        self._tree = spatial.KDTree(points.T, balanced_tree=False)

    def clearance_mm(self, points: Array) -> Array:
        """For each (..., samples) line of (3, ..., samples) points. It is 0 for one that touches."""
        distances_mm = self._tree.query(np.moveaxis(points, 0, -1))[0]
        return np.asarray(np.maximum(distances_mm.min(-1) - self._radius_mm, 0))


def _of_mask(name: str, mask: Volume, to_frame: Array) -> Hazard:
    mask = mask.crop(bounding_box(mask.array)).moved(to_frame)
    surface = mask.with_array(mask.array & ~ndimage.binary_erosion(mask.array))
    return Hazard(name, surface.filled_points(), float(np.linalg.norm(mask.grid.spacing_mm)) / 2.5)


def of_label(subject: Subject, name: str, to_frame: Array) -> Hazard:
    layer, chosen = find_labels(subject.files.tables, name)
    labels = subject.files.labels(layer)
    inside = np.isin(labels.array, [one.index for one in chosen])
    if not inside.any():
        raise InputError(f"{name} has no voxel in this scan, so it cannot be avoided. Leave it out.")
    return _of_mask(" and ".join(one.abbreviation for one in chosen), labels.with_array(inside), to_frame)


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
    hazards = [Hazard(SINUS, move(to_frame, files.mapping.to_scan(crest)), SINUS_RADIUS * size_mm)]
    if fluid := [one.index for one in files.tables.get(TISSUES, ()) if one.abbreviation == "CSF"]:
        depth = regrid(files.brain, files.brain.grid, DEEP * size_mm / subject.true_scale / 2, zero_outside=True)
        deep = np.isin(files.labels(TISSUES).array, fluid) & (depth.array > special.ndtr(2))
        if deep.any():
            hazards.insert(0, _of_mask(VENTRICLES, depth.with_array(deep), to_frame))
    return hazards
