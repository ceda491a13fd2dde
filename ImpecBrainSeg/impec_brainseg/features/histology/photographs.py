"""One section's photograph: reading it downsampled, and segmenting its tissue from the slide's background."""

from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

import numpy as np
from PIL import Image

from ...errors import InputError
from ...numerics.deferred import ndimage
from ...numerics.grid import Array

MIN_STAIN = 0.2  # Of the median stain. White matter is pale in a Nissl stain, and must still count as tissue.
MIN_COMPONENT = 0.03  # Of the largest connected component's area: anything smaller is dirt.
FEWEST_PIXELS = 100


@dataclass(frozen=True, eq=False)
class Photograph:
    """Downsampled by `reduction`. `stain` is 0 on glass and about 1 in tissue; `outline` is the filled tissue mask.

    A pixel is (x, y) in the file, from the top left pixel's centre. A spot is (x, y) millimetres from the centroid.
    """

    path: Path
    size: tuple[int, int]
    reduction: int
    file_pixel_mm: float
    picture: Image.Image
    stain: Array
    outline: Array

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

    @cached_property
    def box(self) -> Array:
        """The tissue's lowest and highest spot, as columns."""
        spots = self.spots(np.array(np.nonzero(self.outline)))
        return np.stack([spots.min(1), spots.max(1)], 1)

    def lattice(self, step_mm: float, margin_mm: float) -> Array:
        """(2, rows, columns) spots over the tissue and a margin."""
        return np.array(np.meshgrid(*(np.arange(low - margin_mm, high + margin_mm, step_mm) for low, high in self.box)))


def read_photograph(path: Path, file_pixel_mm: float, wanted_mm: float) -> Photograph:
    reduction = max(1, round(wanted_mm / file_pixel_mm))
    try:
        with Image.open(path) as image:
            size, picture = image.size, _downsampled(image, reduction)
    except Image.DecompressionBombError as error:
        raise InputError(f"{path.name} has too many pixels. Export it smaller, and give --pixel to match.") from error
    except (OSError, ValueError, SyntaxError) as error:
        raise InputError(f"{path.name} cannot be read ({error}). Export it again, or move it out.") from error
    if min(picture.size) ** 2 < FEWEST_PIXELS:
        raise InputError(
            f"{path.name} would be only {size[0] * file_pixel_mm:.2g} mm wide. Give --pixel in millimetres per pixel."
        )
    stain, outline = _segment_tissue(np.asarray(picture.convert("L"), np.float32))
    return Photograph(path, size, reduction, file_pixel_mm, picture, stain, outline)


def _downsampled(image: Image.Image, reduction: int) -> Image.Image:
    if image.mode[0] in "IF":  # Pillow would clip deep pixels at 255.
        deep = np.nan_to_num(np.asarray(image.convert("F").reduce(reduction)))
        return Image.fromarray((255 * (deep / (deep.max() or 1)).clip(0, 1)).astype(np.uint8)).convert("RGB")
    if image.has_transparency_data:
        small = image.convert("RGBA").reduce(reduction)
        return Image.alpha_composite(Image.new("RGBA", small.size, "white"), small).convert("RGB")
    return (image if image.mode in ("RGB", "L") else image.convert("RGB")).reduce(reduction).convert("RGB")


def _background_plane(gray: Array) -> tuple[Array, float]:
    """A plane fitted robustly to the picture's edges, bright or dark, and the noise about it."""
    terms = np.stack([np.ones(gray.shape), *np.indices(gray.shape)], -1)
    edge = np.ones(gray.shape, bool)
    edge[2:-2, 2:-2] = False
    values = gray[edge]
    residuals = np.abs(values - np.median(values))
    for _ in range(3):
        inliers = residuals <= 3 * np.median(residuals) + 1
        plane = terms @ np.linalg.lstsq(terms[edge][inliers], values[inliers])[0]
        residuals = np.abs(values - plane[edge])
    return plane, 1.5 * float(np.median(residuals)) + 1


def _segment_tissue(gray: Array) -> tuple[Array, Array]:
    background, noise = _background_plane(gray)
    stain = np.abs(gray - background)
    stained = stain > 5 * noise
    if stained.sum() < FEWEST_PIXELS:
        return np.zeros_like(gray), np.zeros_like(stained)
    median_stain = np.median(stain[stained])
    components, _ = ndimage.label(ndimage.binary_opening(stain > max(MIN_STAIN * median_stain, 4 * noise)))
    areas = np.bincount(components.ravel())
    areas[0] = 0
    outline = ndimage.binary_fill_holes((areas > MIN_COMPONENT * areas.max())[components])
    return (stain / median_stain * ndimage.binary_dilation(outline)).astype(np.float32), outline
