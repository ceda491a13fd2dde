"""The images of a reconstruction: labels on each photograph, and the photographs stacked."""

import numpy as np
from PIL import Image, ImageDraw, ImageFont

from ...core.atlas.model import Layer
from ...core.drawing.pictures import outlined, palette
from ...numerics.deferred import ndimage
from ...numerics.grid import Array, Grid, Volume, affine, move
from ...numerics.sampling import nearest
from .reconstruction import Reconstruction, Section

OVERLAY_ZOOM = 2
WORD_SIZE = 14
BRIGHT, DARKENED = 128, 0.6  # On brighter glass the lines' colours are darkened: pale ones vanish in a Nissl stain.
STACK_VOXELS_ACROSS = 200  # Of the brain's size: 0.1 mm in a marmoset.


def labels_on(found: Reconstruction, section: Section, layer: Layer) -> Array:
    """On the reduced photograph's pixels, and zero off its tissue."""
    photo = section.photograph
    labels = np.zeros(photo.outline.shape, np.uint16)
    spots = photo.spots(np.array(np.nonzero(photo.outline)))
    labels[photo.outline] = nearest(layer.labels, found.in_atlas(section, spots))
    return labels


def label_image(section: Section, labels: Array) -> Image.Image:
    """With the pixels of the photograph's file."""
    (width, height), reduction = section.photograph.size, section.photograph.reduction
    return Image.fromarray(labels[np.arange(height) // reduction][:, np.arange(width) // reduction])


def overlay(section: Section, labels: Array, layer: Layer) -> Image.Image:
    """With words for how the section was taken to lie, since outlines may look right on one that is upside down."""
    large = labels.repeat(OVERLAY_ZOOM, 0).repeat(OVERLAY_ZOOM, 1)
    pixels = np.asarray(section.photograph.picture.resize(large.shape[::-1], Image.Resampling.BILINEAR))
    colors = palette(layer.table) * (DARKENED if np.median(pixels) > BRIGHT else 1)
    image = Image.fromarray(outlined(pixels, large, colors))
    tissue = OVERLAY_ZOOM * np.argwhere(section.photograph.outline)[:, ::-1]
    centre, (leftwards, upwards) = tissue.mean(0), section.placement.rotation
    draw, font = ImageDraw.Draw(image), ImageFont.load_default(WORD_SIZE)
    for word, direction in (("top", upwards), ("left", leftwards), ("right", -leftwards)):
        place = centre + direction * (((tissue - centre) @ direction).max() + 1.5 * WORD_SIZE)
        x, y = np.clip(place, 1.2 * WORD_SIZE, np.array(image.size) - 1.2 * WORD_SIZE)
        draw.text((x, y), word, "white", font, "mm", stroke_width=2, stroke_fill="black")
    return image


def stack(found: Reconstruction) -> Volume:
    """The stain in percent of each section's usual one, a plane to a section, in the scan's frame or the atlas's."""
    guide = found.guide
    start, by_x, by_z, by_place = found.planes()
    normal = np.array([-by_x, 1, -by_z]) / np.linalg.norm([by_x, 1, by_z])
    leftwards = np.array([1, by_x, 0]) / np.hypot(1, by_x)
    step_mm = guide.size_mm / STACK_VOXELS_ACROSS
    axes = np.column_stack([by_place * normal[1] * normal, step_mm * np.cross(leftwards, normal), step_mm * leftwards])
    matrix = affine(axes, [0, start, 0])
    reach = move(np.linalg.inv(matrix), guide.brain.grid.corners())[1:]
    matrix = matrix @ affine(np.eye(3), [0, *reach.min(1)])
    grid = Grid((round(found.sections[-1].slot.place) + 1, *np.ptp(reach, axis=1).astype(int).tolist()), matrix)
    array = np.zeros(grid.shape, np.uint8)
    # The bend is smooth, so it is inverted at every fourth voxel only.
    nodes = 4 * np.indices((1, grid.shape[1] // 4 + 2, grid.shape[2] // 4 + 2), float)[:, 0]
    between = np.indices(grid.shape[1:]).reshape(2, -1) / 4
    for section in found.sections:
        nodes[0], photo = section.slot.place, section.photograph
        across, stain = move(matrix, nodes)[::2].reshape(2, -1), np.zeros(between.shape[1])
        for piece in range(1, section.placement.basis.piece_count + 1):
            sparse = section.placement.spots(across, piece).reshape(2, *nodes.shape[1:])
            spots = np.array([ndimage.map_coordinates(along, between, order=1) for along in sparse])
            stain = np.maximum(stain, photo.read(photo.stain * (photo.territories == piece), spots))
        array[round(section.slot.place)] = np.clip(100 * stain, 0, 255).reshape(grid.shape[1:])
    return Volume(array, grid.moved(guide.to_output))
