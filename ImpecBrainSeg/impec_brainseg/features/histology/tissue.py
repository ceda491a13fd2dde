"""Telling a section from what else a photograph shows: padding, glass, dirt and the edge of the next section."""

from dataclasses import dataclass

import numpy as np

from ...numerics.deferred import ndimage
from ...numerics.grid import Array

FEWEST_PIXELS = 100
PADDING_TOLERANCE = 0.012  # Of the picture's range. JPEG ripples by as much.
RECTILINEAR = 0.75  # Padding ends in straight lines at right angles, which score 1. A section's edge scores below 0.5.
MIN_STAIN = 0.2  # Of the stain's lower tercile. White matter is pale in a Nissl stain, and must still count as tissue.
MOST_STAIN = 3.0  # Of the median stain: a tracer or a crumb must not outweigh the anatomy.
MIN_PIECE = 0.015  # Of the largest piece's area: anything smaller is dirt.
FAR = 0.5  # Of the square root of the largest piece's area. What lies farther off must be large to belong to it,
LARGE = 0.3  # which is this much of its area.
THREAD = 0.03  # Of the square root of the tissue's area: half the width of a bridge that holds nothing in place.
MOST_PIECES = 6


@dataclass(frozen=True, eq=False)
class Tissue:
    """`stain` is 0 on glass and about 1 in tissue. `pieces` numbers what lies apart from 1, largest first, with its
    holes filled. `contrast` is the median stain in units of the glass's noise, and negative if the tissue is darker.
    """

    stain: Array
    pieces: Array
    contrast: float


def on_slide(channels: Array) -> Array:
    """All but the padding, with which scanners and viewers fill what was not photographed."""
    slide = np.ones(channels.shape[1:], bool)
    rim = _rim(slide)
    tolerance = PADDING_TOLERANCE * float(np.ptp(channels))
    colors, counts = np.unique(channels[:, rim], axis=1, return_counts=True)
    fills = (channels.max(), tolerance), (channels.min(), tolerance), (colors[:, counts.argmax(), None, None], 0)
    for color, within in fills:
        flat = (np.abs(channels - color) <= within).all(0)
        regions, _ = ndimage.label(ndimage.minimum_filter(flat, 2))
        padding = np.isin(regions, regions[rim & (regions > 0)])
        if padding.any() and _rectilinearity(padding) > RECTILINEAR:
            slide &= ~ndimage.maximum_filter(padding, 5)  # Its edge is blurred by resampling.
    return slide


def _rectilinearity(mask: Array) -> float:
    """The coherence of its boundary's directions, modulo a right angle."""
    smooth = ndimage.gaussian_filter(mask.astype(np.float32), 2, mode="nearest")
    down, across = np.gradient(smooth)
    lengths = np.hypot(down, across)
    return float(np.abs((lengths * np.exp(4j * np.arctan2(down, across))).sum()) / (lengths.sum() + 1e-9))


def _rim(slide: Array) -> Array:
    return slide & ~ndimage.minimum_filter(slide, 5, mode="constant")


def find_tissue(gray: Array, slide: Array, quantum: float) -> Tissue:
    """`quantum` is the least difference of `gray` that means anything."""
    nothing = Tissue(np.zeros_like(gray), np.zeros(gray.shape, np.uint8), 0.0)
    if slide.sum() < FEWEST_PIXELS:
        return nothing
    despeckled = ndimage.median_filter(gray, 3)
    glass, noise = _glass(despeckled, _rim(slide))
    clear = np.abs(despeckled - glass) < 5 * (noise + quantum)
    glass, noise = _glass(despeckled, _rim(slide) | (slide & ndimage.minimum_filter(clear, 9) & ~_inside(~clear)))
    noise = float(np.hypot(noise, quantum))
    difference = (despeckled - glass) * slide
    sign = np.sign(difference[np.abs(difference) > 4 * noise].sum())
    stained = ndimage.binary_opening(sign * difference > 4 * noise, iterations=2)
    if stained.sum() < FEWEST_PIXELS:
        return nothing
    pale, median = np.percentile(sign * difference[_without_dirt(stained, slide) & stained], (33, 50))
    mask = ndimage.binary_fill_holes(sign * difference > max(MIN_STAIN * pale, 3 * noise))
    # A low threshold takes in the blur round the tissue too. Its edge is where the stain is half way up.
    mask &= ndimage.binary_erosion(mask) | (sign * difference > 0.4 * ndimage.maximum_filter(sign * difference, 3))
    outline = _without_dirt(ndimage.binary_opening(mask, iterations=2), slide)
    stain = np.clip(sign * (gray - glass) / median, 0, MOST_STAIN) * (ndimage.binary_dilation(outline) & slide)
    return Tissue(stain.astype(np.float32), _pieces(outline), float(sign * median / noise))


def _inside(mask: Array) -> Array:
    return ndimage.binary_fill_holes(ndimage.binary_opening(mask))


def _glass(gray: Array, where: Array) -> tuple[Array, float]:
    """A quadratic, as of a lens's vignetting, fitted robustly to some pixels; and the noise about it."""
    y, x = (np.linspace(-1, 1, count, dtype=np.float32) for count in gray.shape)
    powers = [(a, b) for a in range(3) for b in range(3 - a)]
    rows, columns = (index[:: max(1, int(where.sum()) // 5000)] for index in np.nonzero(where))
    terms, values = np.array([y[rows] ** a * x[columns] ** b for a, b in powers], float).T, gray[rows, columns]
    residuals = np.abs(values - np.median(values))
    for _ in range(4):
        inliers = residuals <= 3 * np.median(residuals) + 1e-4 * np.ptp(values)
        weights = np.linalg.lstsq(terms[inliers], values[inliers], 1e-3)[0]
        residuals = np.abs(values - terms @ weights)
    glass = np.sum([weight * np.outer(y**a, x**b) for weight, (a, b) in zip(weights, powers, strict=True)], 0)
    return glass.astype(np.float32), 1.5 * float(np.median(residuals))


def _largest_first(mask: Array) -> tuple[Array, Array, Array]:
    """The connected components, the numbers of all but the specks, and their areas."""
    components, _ = ndimage.label(mask)
    areas = np.bincount(components.ravel())[1:]
    order = np.argsort(-areas, kind="stable")[: (areas > MIN_PIECE * areas.max(initial=0)).sum()]
    return components, order + 1, areas[order]


def _without_dirt(mask: Array, slide: Array) -> Array:
    components, numbers, areas = _largest_first(ndimage.binary_fill_holes(mask))
    if len(numbers) > 1:
        distances = ndimage.minimum(ndimage.distance_transform_edt(components != numbers[0]), components, numbers)
        reach = np.where(areas < LARGE * areas[0], FAR, np.inf)
        # What the picture's edge cuts is likely of the next section on the slide.
        reach[np.isin(numbers, components[_rim(slide)])] = FAR / 4
        numbers = numbers[distances < reach * areas[0] ** 0.5]
    return np.isin(components, numbers)


def _pieces(outline: Array) -> Array:
    """Parts that hang together by a thread have drifted as freely as those that lie apart."""
    cores, numbers, _ = _largest_first(ndimage.distance_transform_edt(outline) > THREAD * outline.sum() ** 0.5)
    if len(numbers) < 2:
        return outline.astype(np.uint8)
    ranks = np.zeros(cores.max() + 1, np.uint8)
    ranks[numbers[:MOST_PIECES]] = 1 + np.arange(len(numbers[:MOST_PIECES]))
    return nearest_label(ranks[cores]) * outline


def nearest_label(labels: Array) -> Array:
    """At each pixel, the nearest value that is not zero."""
    return labels[tuple(ndimage.distance_transform_edt(labels == 0, return_distances=False, return_indices=True))]
