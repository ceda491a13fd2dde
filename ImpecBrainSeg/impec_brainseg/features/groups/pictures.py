"""Effects drawn on the atlas's slices and flat map. What survives correction is outlined."""

from collections.abc import Callable

import numpy as np
from PIL import Image

from ...core.atlas.model import AREAS
from ...core.drawing import pictures, plots
from ...core.result.layout import corrected_file
from ...core.result.subject import Subject
from ...errors import InputError
from ...numerics.deferred import ndimage
from ...numerics.grid import Array, Volume
from ...numerics.mapping import SpatialMapping
from ..cortex.flat_map import FlatMap
from ..cortex.pictures import outlined_flat

Field = Callable[[Array], tuple[Array, Array]]
"""Takes atlas points to their effects, NaN for none, and whether each survives correction."""

_OPACITY = 0.9  # Of the largest effects. Small ones fade, so that the anatomy shows.
WHOLE = 100.0  # percent
_OUTLINE = (0, 230, 90)


def scale_for(effects: Array, found: Array, unit: str) -> plots.Scale:
    """It spans the findings and most other effects, but no outlier among either, and no more than a total loss."""
    sizes = np.abs(effects)
    usual = plots.usual_range(sizes)[1]
    most = np.percentile(sizes[sizes <= usual], 98) if usual else 0
    top = float(max(most, plots.usual_range(sizes[found])[1])) or 1.0
    top = min(top, max(WHOLE, most)) if "%" in unit or "percent" in unit else top
    return plots.Scale(-top, top, plots.DIVERGING, unit).showing(effects)


def _ringed(colors: Array, found: Array) -> Array:
    colors[ndimage.binary_dilation(found, iterations=2) & ~found] = _OUTLINE
    return colors


class Canvas:
    """The atlas's space, with one animal's scan behind the effects. `flat` is None if there is no flat map."""

    def __init__(self, subject: Subject, notes: list[str]) -> None:
        run = subject.files.record
        self._brain = subject.atlas_mask
        self._scan = subject.files.open(corrected_file(run.contrast, run.atlas.name)).volume()
        self._scan = self._scan.with_array(self._scan.array.astype(np.float32, copy=False))
        self._white = pictures.white_level(self._scan, self._brain.filled_points(every=50))
        self.flat = _flat_map(subject, notes)

    def slices(self, field: Field, scale: plots.Scale, peak: Array | None = None) -> Image.Image:
        """Coronal and axial planes. In each row, the nearest to `peak` is moved onto it."""

        def draw(points: Array) -> Array:
            effects, found = field(points)
            opacity = _OPACITY * np.sqrt(np.minimum(np.abs(np.nan_to_num(effects)) / scale.high, 1))[..., None]
            behind = pictures.gray(self._scan, points, self._white)
            return _ringed((behind * (1 - opacity) + scale.colored(effects) * opacity).astype(np.uint8), found)

        rows, corners = [], self._brain.grid.corners()
        for normal in (pictures.CORONAL, pictures.AXIAL):
            shares = np.linspace(0.2, 0.8, 5)
            if peak is not None:
                share = (peak[normal] - corners[normal].min()) / np.ptp(corners[normal])
                shares[np.abs(shares - share).argmin()] = share
            rows.append(pictures.drawn(pictures.planes_across(self._brain.grid, normal, shares.tolist(), 220), draw))
        return plots.with_scale(pictures.stacked(rows), scale)


def flat_effects(flat: FlatMap, effects: Array, found: Array, scale: plots.Scale) -> Image.Image:
    """`effects` and `found` are by pixel."""
    lined = np.array(outlined_flat(flat, scale.colored(effects)))
    return plots.with_scale(Image.fromarray(_ringed(lined, found)), scale)


def _flat_map(subject: Subject, notes: list[str]) -> FlatMap | None:
    if AREAS not in subject.files.layers or not subject.files.record.atlas.flat_map:
        return None
    try:
        areas = subject.verified_layer(AREAS)
    except InputError:
        notes.append("There is no flat map, because the atlas that made these results was not found.")
        return None
    if subject.atlas.flat_map is None:
        return None
    still = Volume(np.zeros((3, 2, 2, 2), np.float32), areas.labels.grid.crop((slice(0, 2),) * 3))
    identity = SpatialMapping(np.eye(4), still, still)
    return FlatMap(subject.atlas.flat_map, identity, areas.labels, areas.table, 0.08 * subject.size_mm)
