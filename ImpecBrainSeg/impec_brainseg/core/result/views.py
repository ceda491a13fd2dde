"""The pictures of one result."""

from collections.abc import Mapping, Sequence

import numpy as np
from PIL import Image

from ...io.frames import flip_ras_lps
from ...labels import Label
from ...numerics.grid import Array, Volume, move
from ...numerics.mapping import SpatialMapping
from ...numerics.sampling import nearest
from ..atlas.model import AREAS, STRUCTURES, TISSUES, Atlas, Layer
from ..drawing import pictures
from ..drawing.pictures import AXIAL, CORONAL, SAGITTAL, drawn, gray, planes_across
from ..injury.model import LESION_LABELS
from .files import ResultFiles
from .run import Run

_SHARES = {AXIAL: (0.3, 0.45, 0.6, 0.75), CORONAL: (0.25, 0.42, 0.58, 0.78), SAGITTAL: (0.52, 0.62, 0.78)}
_PIXELS = 320
BRAIN = "brain"
# The pictures' names, by which the reports of earlier releases are read too.
OUTLINES, OVERVIEW, WARPED, TEMPLATE = "outlines of the {}", "cortical areas", "the warped scan", "the template"
LESION = "the lesion"
MOST_FOCI = 3


class Views:
    """All is in the scan's header frame. Planes follow the affine alone, so that the scan is shown unwarped."""

    def __init__(self, scan: Volume, mapping: SpatialMapping, atlas: Atlas, layers: Mapping[str, Layer]) -> None:
        self._scan, self._mapping, self._atlas, self._layers = scan, mapping, atlas, layers
        self._brain = atlas.mask.filled_points(every=97)
        self._white = pictures.white_level(scan, mapping.to_scan(self._brain))

    def _in_scan(self, points: Array) -> Array:
        return move(self._mapping.atlas_to_scan, points)

    def _three_planes(self, pixels: int = _PIXELS) -> list[pictures.Plane]:
        return [
            planes_across(self._atlas.mask.grid, normal, shares[1:2], pixels)[0] for normal, shares in _SHARES.items()
        ]

    def _outline(self, layer: Layer, points: Array, fill: float) -> Array:
        points = self._in_scan(points)
        labels = nearest(layer.labels, points)
        return pictures.outlined(gray(self._scan, points, self._white), labels, pictures.palette(layer.table), fill)

    def outlines(self, layer: str) -> list[Image.Image]:
        """A row of slices for each of the three planes."""
        rows = (planes_across(self._atlas.mask.grid, normal, shares, _PIXELS) for normal, shares in _SHARES.items())
        return [drawn(planes, lambda points: self._outline(self._layers[layer], points, 0)) for planes in rows]

    def overview(self, layer: str, fill: float = 0.3, pixels: int = _PIXELS) -> Image.Image:
        return drawn(self._three_planes(pixels), lambda points: self._outline(self._layers[layer], points, fill))

    def comparison(self, contrast: str) -> list[Image.Image]:
        """The scan warped to the atlas, and the template."""
        template = self._atlas.templates[contrast]
        white = pictures.white_level(template, self._brain)
        return [
            drawn(self._three_planes(), lambda points: gray(self._scan, self._mapping.to_scan(points), self._white)),
            drawn(self._three_planes(), lambda points: gray(template, points, white)),
        ]

    def lesion(self, mask: Volume, scan_point: Array) -> list[Image.Image]:
        """Three planes through a point: the scan alone, and with the lesion's outline."""
        brain, at = self._atlas.mask.grid, move(np.linalg.inv(self._mapping.atlas_to_scan), scan_point)
        shares = 0.5 + (at - brain.centre) / np.ptp(brain.corners(), axis=1)
        planes = [planes_across(brain, normal, [shares[normal]], _PIXELS)[0] for normal in _SHARES]
        return [
            drawn(planes, lambda points: gray(self._scan, self._in_scan(points), self._white)),
            drawn(planes, lambda points: self._outline(Layer(mask, LESION_LABELS), points, 0.12)),
        ]

    def spot(self, scan_point: Array) -> Image.Image:
        centre = move(np.linalg.inv(self._mapping.atlas_to_scan), scan_point)
        return pictures.spot(self._scan, centre, self._in_scan, 0.35 * self._atlas.size_mm, self._white)


def run_pictures(run: Run) -> dict[str, list[bytes]]:
    """The report's JPEGs by name. A landmark's has its label."""
    layers = {BRAIN: brain_layer(run.labelling.mask)} | run.layers
    views, outlined = Views(run.corrected, run.fit.mapping, run.inputs.atlas, layers), outline_layer(list(run.layers))
    warped, template = views.comparison(run.fit.start.pose.contrast)
    images = {point.label: [views.spot(point.position)] for point in run.landmarks if point.position is not None}
    images |= {OUTLINES.format(outlined): views.outlines(outlined), WARPED: [warped], TEMPLATE: [template]}
    if run.injury.lesion and (foci := run.quality.measures["lesion_foci"]):
        centres = [flip_ras_lps(np.array(focus["centre_ras"])) for focus in foci[:MOST_FOCI]]
        images[LESION] = [row for centre in centres for row in views.lesion(run.injury.lesion, centre)]
    if AREAS in layers:
        images[OVERVIEW] = [views.overview(AREAS)]
    return {name: [pictures.encoded(one, "JPEG") for one in row] for name, row in images.items()}


def outline_layer(layers: Sequence[str]) -> str:
    """The layer whose outlines show a misfit best."""
    return next((name for name in (STRUCTURES, TISSUES) if name in layers), BRAIN)


def brain_layer(mask: Volume) -> Layer:
    return Layer(mask.with_array(mask.array.astype(np.uint8)), (Label(1, BRAIN, BRAIN, "", "#ffe650"),))


def outlines_of(files: ResultFiles) -> Layer:
    name = outline_layer(files.layers)
    return Layer(files.labels(name), files.table(name)) if name in files.layers else brain_layer(files.brain)
