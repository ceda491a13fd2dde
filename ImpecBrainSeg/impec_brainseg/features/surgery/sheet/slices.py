"""The coronal and the sagittal slice through a target, upright as the head lies in the frame."""

import numpy as np

from ....core.drawing import pictures
from ....core.drawing.markup import Html
from ....numerics.grid import Array
from ..head import Head, Needles
from ..injection import sphere_radius_mm
from ..plans import Trajectory
from ..tracks import finest_map, labels_at
from .canvas import SheetPicture, filled

SIZE = (600, 420)
BORDER_COLOR = (120, 220, 255)
# Parts of the brain's size.
NARROWEST, MARGIN = 0.8, 0.13
IN_PLANE = 0.015  # A needle that enters further from the slice is only seen from the side, and is drawn dashed.
_TOP = np.array([0.0, 0, 1])
# The axis across each, its vector to the picture's right, and the words at its edges.
_VIEWS = {
    "Coronal": (1, np.array([-1.0, 0, 0]), ("LEFT", "RIGHT")),
    "Sagittal": (0, np.array([0, 1.0, 0]), ("FRONT", "BACK")),
}


def slices(head: Head, path: Trajectory, shanks: Needles | None = None, rim: Array | None = None) -> list[Html]:
    """Both at one scale. Of an array's `shanks`, those that end nearest to a slice are drawn in it."""
    files, size_mm, needle = head.subject.files, head.subject.size_mm, path.needle
    shown = np.hstack(
        [
            needle.tips,
            needle.at_pia,
            needle.at_skull,
            *([shanks.tips] if shanks else []),
            *([] if rim is None else [rim]),
        ]
    )
    low, high = np.nanmin(shown, 1) - MARGIN * size_mm, np.nanmax(shown, 1) + MARGIN * size_mm
    aspect = SIZE[0] / SIZE[1]
    width_mm = max(NARROWEST * size_mm, *(high - low) * (1, 1, aspect))
    half_mm, brain = width_mm / 2 / np.array([1, 1, aspect]), files.brain.filled_points(every=17)
    # As much of the brain as leaves all that in sight, so that a shallow target does not fill the picture with air.
    centre = np.clip(head.to_frame(brain).mean(1), np.minimum(high - half_mm, (low + high) / 2), low + half_mm)
    white, figures = pictures.white_level(files.corrected, brain), []
    for title, (across, right, edges) in _VIEWS.items():
        canvas = SheetPicture(np.where(np.arange(3) == across, needle.tips[:, 0], centre), right, _TOP, width_mm, SIZE)
        points = head.to_scan(canvas.points())
        places, labels = finest_map(head.subject, points)
        colors = pictures.gray(files.corrected, points, white)
        if path.aim:
            colors = filled(colors, labels_at(head.subject, path.aim[0], points) == path.aim[1].index, 0.5)
        colors = pictures.outlined(colors, places, np.tile(np.array(BORDER_COLOR, np.uint8), (len(labels), 1)))
        is_aside = _draw_needles(canvas, head, path, shanks, across)
        if rim is not None:
            canvas.line(np.hstack([rim, rim[:, :1]]), "rim")
        canvas.name(places, labels, np.linspace(needle.tips[:, 0], np.nan_to_num(needle.at_pia[:, 0]), 40, axis=1))
        canvas.letter_edges(*edges)
        canvas.scale_bar()
        canvas.rule(head.frame.signs)
        axis = "ap" if across else "ml"
        caption = f"{title}, at {axis.upper()} {path.figures[f'target_{axis}']:.2f}."
        caption += f" Orange: {path.aim[1].abbreviation}." if path.aim and across else ""
        caption += " Blue: the craniotomy." * bool(across and rim is not None)
        caption += " Dots: skull, pia, target." * (not across) + " Dashed: off this slice." * is_aside
        figures.append(canvas.figure(colors, caption, "slice"))
    return figures


def _draw_needles(canvas: SheetPicture, head: Head, path: Trajectory, shanks: Needles | None, across: int) -> bool:
    """Returns whether they lean out of the slice."""
    needle, size_mm = path.needle, head.subject.size_mm
    is_aside = bool(abs(needle.ups[across, 0] * path.figures["depth_mm"]) > IN_PLANE * size_mm)
    tips = needle.tips
    if shanks:
        apart_mm = np.abs(shanks.tips[across] - needle.tips[across])
        tips = shanks.tips[:, apart_mm <= apart_mm.min() + IN_PLANE * size_mm / 2]
    for tip in tips.T:
        ends = tip[:, None] + needle.ups * np.array([0, 3 * size_mm])
        canvas.line(ends, f"{'shank' if shanks else 'needle'}{' aside' * is_aside}")
    if volume_ul := path.figures["injection_ul"]:
        canvas.dots(tips, sphere_radius_mm(volume_ul) / canvas.pixel_mm, "sphere")
    canvas.dots(needle.at_skull, 5, "skull")
    canvas.dots(needle.at_pia, 4, "entry")
    canvas.dots(needle.tips, 5, "target")
    return is_aside
