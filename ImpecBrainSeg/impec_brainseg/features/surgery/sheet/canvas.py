"""A picture of a plane in the frame, with marks and text over it that print sharply."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from PIL import Image

from ....core.drawing.markup import Html, data_address, tag
from ....core.drawing.naming import NAME_FONT, placed_names
from ....io.frames import flip_ras_lps
from ....numerics.grid import Array
from ..frame import AXES, sign_factors
from ..tracks import LayerLabel

TARGET_COLOR = (255, 150, 0)
LEFT, BELOW = 50, 28  # Pixels for the axes' numbers.
CLEAR = 26  # Pixels round a mark that no name may take.
MOST_TICKS = 9


def round_step(least: float) -> float:
    """The first of 1, 2, 5, 10 and so on, or of their tenths, that is at least this."""
    decade = 10.0 ** math.floor(math.log10(least))
    return next(decade * factor for factor in (1, 2, 5, 10) if decade * factor >= least)


class SheetPicture:
    """`centre`, and the unit vectors `right` and `top`, are in the frame's LPS. `size` is in pixels."""

    def __init__(self, centre: Array, right: Array, top: Array, width_mm: float, size: tuple[int, int]) -> None:
        self.centre, self._axes, self.size, self.pixel_mm = centre, np.array([right, -top]), size, width_mm / size[0]
        self._marks: list[Html] = []
        self._round_it: list[Html] = []

    def points(self, every: int = 1) -> Array:
        """(3, rows, columns): the middles of the pixels, or of blocks of them."""
        x, y = np.meshgrid(
            *((np.arange(0, count, every) + every / 2 - count / 2) * self.pixel_mm for count in self.size)
        )
        return np.asarray(self.centre[:, None, None] + np.tensordot(self._axes.T, [x, y], 1))

    def places(self, points: Array) -> Array:
        """(N, 2) pixels for (3, N) points. Those that are NaN are left out."""
        known = points[:, np.isfinite(points[0])]
        return np.asarray((self._axes @ (known - self.centre[:, None])).T / self.pixel_mm + np.divide(self.size, 2))

    def line(self, points: Array, kind: str) -> None:
        """Broken at each point that is NaN."""
        for part in np.split(points, np.flatnonzero(np.isnan(points[0])), axis=1):
            corners = " ".join(f"{x:.1f},{y:.1f}" for x, y in self.places(part))
            self._marks += [tag("polyline", points=corners, class_=f"{layer} {kind}") for layer in ("halo", "ink")]

    def dots(self, points: Array, radius: float, kind: str) -> None:
        self._marks += [
            tag("circle", cx=f"{x:.1f}", cy=f"{y:.1f}", r=f"{radius:.1f}", class_=kind) for x, y in self.places(points)
        ]

    def write(self, text: str, x: float, y: float, kind: str = "name") -> None:
        self._marks.append(_text(text, x, y, kind))

    def name(self, places: Array, labels: Sequence[LayerLabel | None], marks: Array) -> None:
        """The labels of a map that `finest_map` made, clear of (3, N) marked points and of the picture's edges."""
        free = np.pad(places[2 * CLEAR : -CLEAR, CLEAR:-CLEAR], ((2 * CLEAR, CLEAR), (CLEAR, CLEAR)))
        for x, y in self.places(marks).round().astype(int):
            free[max(y - CLEAR // 2, 0) : max(y + CLEAR // 2, 0), max(x - CLEAR, 0) : max(x + CLEAR, 0)] = 0
        table = [replace(one[1], index=place) for place, one in enumerate(labels) if one]
        for one in placed_names(free, table, None):
            self.write(one.text, one.x, one.y)

    def letter_edges(self, left: str, right: str, top: str = "") -> None:
        width = self.size[0]
        for text, x, anchor in ((left, 6, "start"), (right, width - 6, "end"), (top, width / 2, "middle")):
            self.write(text, x, NAME_FONT, f"edge {anchor}")

    def scale_bar(self) -> None:
        width, height = self.size
        mm = round_step(width * self.pixel_mm / 10)
        corners = f"10,{height - 12} {10 + mm / self.pixel_mm:.1f},{height - 12}"
        self._marks += [tag("polyline", points=corners, class_=f"{layer} bar") for layer in ("halo", "ink")]
        self.write(f"{mm:g} mm", 18 + mm / self.pixel_mm, height - 12, "name start")

    def rule(self, signs: str) -> None:
        """The frame's readings along both edges, which must run along its axes."""
        factors, step_mm = sign_factors(signs), round_step(max(self.size) * self.pixel_mm / MOST_TICKS)
        for number, (direction, count) in enumerate(zip(self._axes, self.size, strict=True)):
            axis = int(np.abs(direction).argmax())
            middle, slope = ((flip_ras_lps(one) * factors)[axis] for one in (self.centre, direction))
            reach_mm = (count / 2 - CLEAR) * self.pixel_mm
            for steps in range(math.ceil((middle - reach_mm) / step_mm), math.floor((middle + reach_mm) / step_mm) + 1):
                at, text = count / 2 + (steps * step_mm - middle) / slope / self.pixel_mm, f"{steps * step_mm:g}"
                if number:
                    ends, label = f"-6,{at:.1f} 0,{at:.1f}", _text(text, -9, at, "tick end")
                else:
                    ends = f"{at:.1f},{self.size[1]} {at:.1f},{self.size[1] + 6}"
                    label = _text(text, at, self.size[1] + NAME_FONT, "tick")
                self._round_it += [tag("polyline", points=ends, class_="tick"), label]
            y = NAME_FONT / 2 if number else self.size[1] + NAME_FONT
            self._round_it.append(_text(AXES[axis].upper(), -9, y, "tick axis end"))

    def figure(self, colors: Array, caption: str, kind: str) -> Html:
        """`colors` are the RGB bytes under the marks."""
        width, height = (str(count) for count in self.size)
        image = tag("image", href=data_address(Image.fromarray(colors)), width=width, height=height)
        left, below = (LEFT, BELOW) if self._round_it else (0, 0)
        whole = tag(
            "svg",
            tag("svg", image, *self._marks, width=width, height=height),
            *self._round_it,
            viewBox=f"{-left} 0 {self.size[0] + left} {self.size[1] + below}",
            role="img",
            aria_label=caption,
        )
        return tag("figure", whole, tag("figcaption", caption), class_=kind)


def _text(text: str, x: float, y: float, kind: str) -> Html:
    return tag("text", text, x=f"{x:.1f}", y=f"{y:.1f}", class_=kind)


def filled(colors: Array, inside: Array, share: float) -> Array:
    """With the target's colour over it."""
    return np.where(inside[..., None], (1 - share) * colors + share * np.array(TARGET_COLOR), colors).astype(np.uint8)
