"""A figure's panels laid out with their words, a scale bar and a key, as PNG or SVG."""

import base64
import io
import math
from collections.abc import Collection, Sequence
from xml.etree import ElementTree
from xml.etree.ElementTree import Element, SubElement

import numpy as np
from PIL import Image, ImageDraw, ImageFont

from ...core.drawing import pictures, plots
from ...core.drawing.naming import NAME_FONT, PlacedName, placed_names
from ...numerics.grid import Array
from .overlay import LESION_COLOR
from .panels import Panel, Scene

DOTS_PER_INCH = 300
GAP, FONT, BAR = 36, 30, 420  # in pixels
MOST_IN_KEY = 30


class Page:
    """Pictures, and texts by their left or middle, that both formats can draw. In an SVG the texts stay editable."""

    def __init__(self, rows: Sequence[Sequence[Panel]], scene: Scene, named: Collection[int] | None) -> None:
        """`named` are the labels that get their names, or None for all that have room."""
        paint, overlay, pixel_mm = scene.paint, scene.overlay, scene.pixel_mm
        self._table, self._named = scene.shapes.subject.files.table(paint.layer), named
        self._names: list[PlacedName] = []
        self._pictures: list[tuple[int, int, Array]] = []
        self._texts: list[tuple[float, float, str, bool]] = []
        self.width = max(2 * BAR + 4 * GAP, *(GAP + sum(one.pixels.shape[1] + GAP for one in row) for row in rows))
        self.height = GAP // 2
        for row in rows:
            self._add_row(row)
        if any(one.is_to_scale for row in rows for one in row):
            length_mm = max(size for size in (0.5, 1, 2, 5, 10, 20, 50) if size == 0.5 or size / pixel_mm < 0.7 * BAR)
            self._pictures.append((GAP, self.height + 10, np.zeros((8, round(length_mm / pixel_mm), 3), np.uint8)))
            self._texts.append((GAP + length_mm / pixel_mm / 2, self.height + 20 + FONT, f"{length_mm:g} mm", True))
        if scale := paint.scale or (overlay and overlay.scale):
            self._add_scale(scale)
        self.height += 2 * FONT + GAP
        if overlay and not overlay.scale:
            self._add_key([(overlay.title, np.array(LESION_COLOR, np.uint8))])
        elif not scale and len(self._table) <= MOST_IN_KEY:
            self._add_key([(label.abbreviation, paint.colors[label.index]) for label in self._table])

    def _add_row(self, row: Sequence[Panel]) -> None:
        tallest = max(one.pixels.shape[0] for one in row)
        x = (self.width - sum(one.pixels.shape[1] + GAP for one in row) + GAP) // 2
        for panel in row:
            height, width = panel.pixels.shape[:2]
            y = self.height + FONT + 12 + (tallest - height) // 2
            self._pictures.append((x, y, panel.pixels))
            own = placed_names(panel.labels, self._table, self._named)
            self._names += [PlacedName(x + one.x, y + one.y, one.text) for one in own]
            words = zip((x + 12, x + width - 12, x + width / 2), (*panel.letters, panel.title), strict=True)
            self._texts += [(place, self.height + FONT, word, True) for place, word in words]
            x += width + GAP
        self.height += tallest + FONT + GAP

    def _add_scale(self, scale: plots.Scale) -> None:
        left = self.width - BAR - 2 * GAP
        self._pictures.append(
            (left, self.height, scale.colored(np.tile(np.linspace(scale.low, scale.high, BAR), (22, 1))))
        )
        words = zip((left, left + BAR), scale.ends, strict=True)
        self._texts += [(place, self.height + 26 + FONT, word, True) for place, word in words]
        middle = min(left + BAR / 2, self.width - GAP / 2 - ImageFont.load_default(FONT).getlength(scale.unit) / 2)
        self._texts.append((middle, self.height + 26 + 2 * FONT, scale.unit, True))

    def _add_key(self, colors: Sequence[tuple[str, Array]]) -> None:
        column = FONT * (2 + max(len(name) for name, _ in colors) * 0.62)
        across = max(1, int((self.width - GAP) // column))
        for number, (name, color) in enumerate(colors):
            x, y = int(GAP + number % across * column), self.height + number // across * (FONT + 10)
            self._pictures.append((x, y, np.tile(color, (FONT - 4, FONT - 4, 1))))
            self._texts.append((x + FONT + 4, y + FONT - 6, name, False))
        self.height += math.ceil(len(colors) / across) * (FONT + 10) + GAP // 2

    def png(self) -> bytes:
        image = Image.new("RGB", (self.width, self.height), "white")
        for x, y, pixels in self._pictures:
            image.paste(Image.fromarray(pixels), (x, y))
        for left, base, text, is_centred in self._texts:
            ImageDraw.Draw(image).text(
                (left, base), text, "black", ImageFont.load_default(FONT), "ms" if is_centred else "ls"
            )
        for name in self._names:
            font = ImageFont.load_default(NAME_FONT)
            ImageDraw.Draw(image).text(
                (name.x, name.y), name.text, "black", font, "mm", stroke_width=2, stroke_fill="white"
            )
        content = io.BytesIO()
        image.save(content, "PNG", dpi=(DOTS_PER_INCH, DOTS_PER_INCH))
        return content.getvalue()

    def svg(self) -> bytes:
        size = {
            name: f"{count / DOTS_PER_INCH:.3f}in" for name, count in (("width", self.width), ("height", self.height))
        }
        spaces = {"xmlns": "http://www.w3.org/2000/svg", "xmlns:xlink": "http://www.w3.org/1999/xlink"}
        root = Element("svg", spaces | size | {"viewBox": f"0 0 {self.width} {self.height}"})
        SubElement(root, "rect", width="100%", height="100%", fill="white")
        for x, y, pixels in self._pictures:
            data = base64.b64encode(pictures.encoded(Image.fromarray(pixels))).decode()
            place = {"x": x, "y": y, "width": pixels.shape[1], "height": pixels.shape[0]}
            SubElement(
                root,
                "image",
                {key: str(one) for key, one in place.items()} | {"xlink:href": f"data:image/png;base64,{data}"},
            )
        for left, base, text, is_centred in self._texts:
            style = {
                "font-family": "sans-serif",
                "font-size": str(FONT),
                "text-anchor": "middle" if is_centred else "start",
            }
            SubElement(root, "text", style, x=f"{left:.0f}", y=f"{base:.0f}").text = text
        style = {"font-family": "sans-serif", "font-size": str(NAME_FONT), "text-anchor": "middle"}
        names = SubElement(root, "g", style | {"stroke": "white", "stroke-width": "3", "paint-order": "stroke"})
        for name in self._names:
            SubElement(names, "text", x=f"{name.x:.0f}", y=f"{name.y + NAME_FONT / 3:.0f}").text = name.text
        return bytes(ElementTree.tostring(root, "UTF-8", xml_declaration=True))
