"""A picture of a label's parts on the scan."""

import numpy as np
from PIL import Image, ImageDraw, ImageFont

from ...core.drawing import pictures
from ...core.result.subject import Subject
from ...numerics.grid import Array
from ...numerics.sampling import nearest
from .parcellation import Parcellation


def parts_picture(subject: Subject, found: Parcellation) -> bytes:
    """Three planes through the label, and a key."""
    scan, points, table = subject.files.corrected, found.seeds.in_atlas(subject), found.table
    parts, colors = found.in_scan(subject), pictures.palette(table)
    white = pictures.white_level(scan, subject.files.brain.filled_points(every=11))
    centre = points[:, np.linalg.norm(points.T - points.mean(1), axis=1).argmin()]
    half_mm = 1.4 * float(np.abs(points - centre[:, None]).max())
    planes = [pictures.Plane.through(centre, normal, np.full(3, half_mm), half_mm / 110) for normal in range(3)]

    def draw(atlas_points: Array) -> Array:
        in_scan = subject.files.mapping.to_scan(atlas_points)
        return pictures.outlined(pictures.gray(scan, in_scan, white), nearest(parts, in_scan), colors, 0.45)

    views = pictures.drawn(planes, draw)
    key = Image.new("RGB", (views.width, 20 * ((len(table) + 3) // 4) + 4))
    for place, label in enumerate(table):
        corner = (6 + place % 4 * views.width // 4, 3 + place // 4 * 20)
        ImageDraw.Draw(key).text(corner, label.abbreviation, label.color, ImageFont.load_default(14))
    return pictures.encoded(pictures.stacked([views, key]))
