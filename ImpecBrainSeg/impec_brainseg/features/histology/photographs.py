"""One section's photograph, downsampled, with its tissue."""

from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

import numpy as np
from PIL import Image

from ...errors import InputError
from ...io.images.micrographs import Micrograph, read_micrograph
from ...numerics.deferred import ndimage, spatial
from ...numerics.grid import Array
from .channels import StainChannel
from .tissue import FEWEST_PIXELS, Tissue, nearest_label, on_slide

WIDEST_GAP = 0.25  # Of the square root of the tissue's area.


@dataclass(frozen=True, eq=False)
class Photograph:
    """Downsampled by `reduction`. `stain` and `pieces` are as in `Tissue`, and `slide` is all but the padding.

    A pixel is (x, y) in the file, from the top left pixel's centre. A spot is (x, y) millimetres from the centroid.
    """

    path: Path
    size: tuple[int, int]
    reduction: int
    file_pixel_mm: float
    picture: Image.Image
    stain: Array
    pieces: Array
    slide: Array

    @cached_property
    def outline(self) -> Array:
        return self.pieces > 0

    @property
    def pixel_mm(self) -> float:
        return self.reduction * self.file_pixel_mm

    @property
    def area_mm2(self) -> float:
        return float(self.outline.sum() * self.pixel_mm**2)

    @cached_property
    def _centre(self) -> Array:
        return np.array(np.nonzero(self.outline)).mean(1)[:, None]

    def spots(self, index: Array) -> Array:
        """Of (2, N) rows and columns in the reduced picture."""
        return (index - self._centre)[::-1] * self.pixel_mm

    def spots_of_pixels(self, pixels: Array) -> Array:
        return self.spots((pixels[::-1] + 0.5) / self.reduction - 0.5)

    def read(self, array: Array, spots: Array, sigma_mm: float = 0.0) -> Array:
        """An array of the reduced picture's shape at (2, N) spots, blurred, and zero beyond its edge."""
        blurred = ndimage.gaussian_filter(array.astype(np.float32), sigma_mm / self.pixel_mm, mode="constant")
        return ndimage.map_coordinates(blurred, spots[::-1] / self.pixel_mm + self._centre, order=1)

    def _pixels(self, spots: Array) -> tuple[tuple[Array, ...], Array]:
        """The picture's nearest rows and columns, and whether the spots are in it at all."""
        index = np.rint(spots[::-1] / self.pixel_mm + self._centre).astype(int)
        clipped = index.clip(0, np.array(self.pieces.shape)[:, None] - 1)
        return tuple(clipped), (clipped == index).all(0)

    @cached_property
    def territories(self) -> Array:
        """At each pixel, the number of the nearest piece."""
        return nearest_label(self.pieces)

    @cached_property
    def piece_centres(self) -> Array:
        """(2, pieces) spots."""
        numbers = np.arange(1, self.pieces.max() + 1)
        return self.spots(np.array(ndimage.center_of_mass(self.outline, self.pieces, numbers)).T)

    @cached_property
    def piece_shifts(self) -> Array:
        """(2, pieces) millimetres that bring each piece up against the larger ones, and keep the tissue's centre."""
        masks = (self.pieces == n + 1 for n in range(self.pieces.max()))
        placed, *others = (self.spots(np.array(np.nonzero(one & ~ndimage.binary_erosion(one)))).T for one in masks)
        shifts = [np.zeros(2)]
        for edge in others:
            distances, nearest = spatial.KDTree(placed).query(edge)
            shifts.append((placed[nearest] - edge)[distances.argmin()])
            placed = np.vstack([placed, edge + shifts[-1]])
        return np.transpose(shifts - np.average(shifts, 0, np.bincount(self.pieces[self.outline])[1:]))

    def piece_at(self, spots: Array) -> Array:
        return self.territories[self._pixels(spots)[0]]

    @cached_property
    def _continued(self) -> Array:
        """The outline, drawn on into the padding and out to the picture's edge where it reaches them."""
        inner = ndimage.binary_erosion(self.slide, iterations=2)
        return nearest_label((self.outline + np.uint8(1)) * inner) == 2

    @cached_property
    def _gaps(self) -> Array:
        """The glass between pieces that may have lain together."""
        if self.pieces.max() < 2:
            return np.zeros_like(self.outline)
        distances = np.sort([ndimage.distance_transform_edt(self.pieces != n + 1) for n in range(self.pieces.max())], 0)
        widths = distances[0] + distances[1]
        # Beside the pieces the two distances grow together; only between them does one fall as the other rises.
        is_between = np.hypot(*np.gradient(widths)) < 1
        return is_between & (widths < WIDEST_GAP * self.outline.sum() ** 0.5) & ~self.outline

    def is_unknown(self, spots: Array) -> Array:
        """Whether the brain may go on there: between pieces, or beyond where the picture's edge cuts the tissue."""
        pixels, inside = self._pixels(spots)
        return (self._continued[pixels] & ~(inside & self.outline[pixels])) | (self._gaps[pixels] & inside)

    @cached_property
    def unknown_spots(self) -> Array:
        spots = self.lattice(2 * self.pixel_mm, 6 * self.pixel_mm).reshape(2, -1)
        return spots[:, self.is_unknown(spots)]

    @cached_property
    def sparse(self) -> tuple[Array, Array]:
        """A sparse set of spots in the tissue, and their stain."""
        index = np.array(np.nonzero(self.outline))[:, ::23]
        return self.spots(index), self.stain[tuple(index)]

    @cached_property
    def box(self) -> Array:
        """The tissue's lowest and highest spot, as columns."""
        spots = self.spots(np.array(np.nonzero(self.outline)))
        return np.stack([spots.min(1), spots.max(1)], 1)

    def lattice(self, step_mm: float, margin_mm: float) -> Array:
        """(2, rows, columns) spots over the tissue and a margin."""
        return np.array(np.meshgrid(*(np.arange(low - margin_mm, high + margin_mm, step_mm) for low, high in self.box)))


def reduction_to(wanted_mm: float, file_pixel_mm: float) -> int:
    return max(1, round(wanted_mm / file_pixel_mm))


def read_photograph(path: Path, file_pixel_mm: float, reduction: int, channel: StainChannel) -> Photograph:
    picture = read_micrograph(path, reduction)
    if min(picture.channels.shape[1:]) ** 2 < FEWEST_PIXELS:
        raise InputError(
            f"{path.name} would be only {picture.size[0] * file_pixel_mm:.2g} mm wide. Give --pixel in millimetres "
            "per pixel."
        )
    slide = on_slide(picture.channels)
    tissue = channel.tissue(path, picture, slide)
    shown = _shown(picture, channel, tissue)
    return Photograph(path, picture.size, reduction, file_pixel_mm, shown, tissue.stain, tissue.pieces, slide)


def _shown(picture: Micrograph, channel: StainChannel, tissue: Tissue) -> Image.Image:
    """A bright field as it is. A fluorescent channel in gray, and as bright as shows its tissue."""
    values = picture.channels[channel.number - 1][None] if channel.number else picture.channels
    if tissue.contrast > 0:
        values = values * 230 / max(np.percentile(values[:, tissue.pieces > 0], 99), 1e-9)
    elif picture.is_deep:
        values = values * 255 / max(np.percentile(values, 99.5), 1e-9)
    planes = values if len(values) == 3 else values.mean(0, keepdims=True).repeat(3, 0)
    return Image.fromarray(np.moveaxis(planes.round().clip(0, 255).astype(np.uint8), 0, -1))
