"""The brain's surface as the surgeon sees it: from above, and down the needle."""

import numpy as np
from PIL import Image

from ....core.drawing import pictures
from ....core.drawing.markup import Html
from ....core.drawing.naming import NAME_FONT
from ....numerics.deferred import ndimage
from ....numerics.grid import Array
from ..angles import across
from ..head import Head
from ..layout import Layout
from ..tracks import finest_map, labels_at
from .canvas import SheetPicture, filled

ABOVE_SIZE, ALONG_SIZE = (456, 576), (600, 600)
BLOCK = 4  # Pixels to each ray. The surface is smooth, so it is interpolated between them.
BORDER_COLOR = (70, 70, 70)
LEAST_ALONG = 0.4  # Of the brain's size: the least that the view down the needle shows.


def from_above(head: Head, layout: Layout) -> Html:
    brain = head.to_frame(head.subject.files.brain.filled_points(every=7))
    width_mm = 1.16 * max(np.ptp(brain[:2], axis=1) * (1, ABOVE_SIZE[0] / ABOVE_SIZE[1]))
    up = np.array([0.0, 0, 1])
    canvas = SheetPicture((brain.min(1) + brain.max(1)) / 2, *across(up), width_mm, ABOVE_SIZE)
    colors = _paint(canvas, head, layout, up)
    for path in layout.paths:
        canvas.line(np.hstack([path.needle.tips, path.needle.at_pia]), "needle aside")
        canvas.dots(path.needle.tips, 4, "target")
    canvas.dots(layout.needles.at_pia, *((2, "shank") if layout.shape else (6, "entry")))
    for path in layout.paths if layout.is_list else ():
        for x, y in canvas.places(path.needle.at_pia):
            is_right = x > ABOVE_SIZE[0] / 2  # A name then runs inwards, and stays in the picture.
            canvas.write(path.name, x + (-10 if is_right else 10), y, f"site {'end' if is_right else 'start'}")
    canvas.letter_edges("LEFT", "RIGHT", "NOSE")
    canvas.scale_bar()
    canvas.rule(head.frame.signs)
    return canvas.figure(colors, "From above. Red: entry. Yellow: target.", "above")


def along_needle(head: Head, layout: Layout) -> Html:
    """For an array or a chamber, which the view from above foreshortens."""
    needle, shape = layout.paths[0].needle, layout.shape
    span_mm = shape.pitch_mm * np.hypot(shape.rows - 1, shape.columns - 1) if shape else 0
    width_mm = max(1.5 * span_mm, 1.4 * layout.chamber.diameter_mm if layout.chamber else 0)
    up = needle.ups[:, 0]
    canvas = SheetPicture(needle.tips[:, 0], *across(up), max(width_mm, LEAST_ALONG * head.subject.size_mm), ALONG_SIZE)
    colors = _paint(canvas, head, layout, up)
    gap = shape.pitch_mm / canvas.pixel_mm if shape else np.inf
    canvas.dots(layout.needles.tips, min(5, gap / 4), "entry")
    if shape:
        corners = {0, shape.columns - 1, len(layout.sites) - shape.columns, len(layout.sites) - 1}
        places = canvas.places(layout.needles.tips)
        for number, (x, y) in enumerate(places):
            if gap > 2.2 * NAME_FONT:
                canvas.write(layout.sites[number]["site"], x, y - 0.8 * NAME_FONT, "site")
            elif number in corners:
                outwards = places[number] - places.mean(0)
                at = places[number] + 1.2 * NAME_FONT * outwards / (np.linalg.norm(outwards) or 1)
                canvas.write(layout.sites[number]["site"], at[0], at[1], "site")
    is_from_side = abs(up[0]) > np.sin(np.radians(45))
    edges = ("LEFT", "RIGHT") if not is_from_side else ("DOWN", "UP") if up[0] > 0 else ("UP", "DOWN")
    canvas.letter_edges(*edges, "FRONT")
    canvas.scale_bar()
    return canvas.figure(colors, "Down the needle, as its holder sees it.", "along")


def _paint(canvas: SheetPicture, head: Head, layout: Layout, up: Array) -> Array:
    """The shaded surface with its labels' borders. Their names and the craniotomy go onto the canvas."""
    subject, starts = head.subject, canvas.points(BLOCK)
    flat = starts.reshape(3, -1)
    heights_mm = head.pia.heights_mm(flat, up[:, None], subject.size_mm, step=1 / 40)
    is_hit = np.isfinite(heights_mm).reshape(starts.shape[1:])
    nearest_hit = ndimage.distance_transform_edt(~is_hit, return_distances=False, return_indices=True)
    on_pia = (
        (flat + up[:, None] * np.nan_to_num(heights_mm))
        .reshape(starts.shape)[(slice(None), *nearest_hit)]
        .reshape(3, -1)
    )

    def enlarged(values: Array) -> Array:
        image = Image.fromarray(values.reshape(is_hit.shape).astype(np.float32))
        return np.asarray(image.resize(canvas.size, Image.Resampling.BILINEAR))

    inside = enlarged(ndimage.gaussian_filter(is_hit.astype(float), 0.8)) > 0.5
    points = np.array([enlarged(along) for along in head.under_pia(on_pia)], float)
    places, labels = finest_map(subject, points)
    places *= inside
    light = 0.62 + 0.33 * enlarged(np.clip(up @ head.pia.normals(on_pia), 0, 1))
    colors = np.repeat(np.where(inside, 255 * light, 255)[..., None], 3, -1)
    for layer, label in {path.aim for path in layout.paths if path.aim}:
        colors = filled(colors, inside & (labels_at(subject, layer, points) == label.index), 0.6)
    if layout.chamber:
        canvas.line(np.hstack([layout.chamber.rim, layout.chamber.rim[:, :1]]), "rim")
    canvas.name(places, labels, layout.needles.at_pia)
    return pictures.outlined(colors, places, np.tile(np.array(BORDER_COLOR, np.uint8), (len(labels), 1)))
