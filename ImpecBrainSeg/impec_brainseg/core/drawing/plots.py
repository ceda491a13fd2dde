"""Small plots, drawn with Pillow because Slicer has no matplotlib."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np
from PIL import Image, ImageDraw, ImageFont

from ...numerics.grid import Array
from .pictures import stacked

DIVERGING = ((40, 80, 190), (250, 250, 250), (190, 30, 40))
SEQUENTIAL = ((50, 10, 90), (45, 110, 145), (50, 180, 120), (250, 230, 40))
HOT = ((110, 0, 20), (225, 40, 10), (255, 170, 0), (255, 245, 130))
COLD = ((130, 245, 255), (0, 160, 255), (20, 60, 220), (20, 10, 110))
# With a step at zero, and no pale middle: for what is left of a signed map after a cut-off.
COLD_AND_HOT = [
    tuple(round(float(np.interp(place, range(3), channel))) for channel in zip(*stops, strict=True))
    for stops in (COLD[:3], HOT[1:])
    for place in np.linspace(0, 2, 41)
]
NO_VALUE = (150, 150, 150)
FEWEST_FOR_OUTLIERS = 5


@dataclass(frozen=True)
class Scale:
    """Colours for the values from `low` to `high`. `exceeded` says whether there are values beyond either end."""

    low: float
    high: float
    stops: Sequence[Sequence[int]]
    unit: str = ""
    exceeded: tuple[bool, bool] = (False, False)

    def showing(self, values: Array) -> "Scale":
        return replace(self, exceeded=(bool((values < self.low).any()), bool((values > self.high).any())))

    @property
    def ends(self) -> tuple[str, str]:
        low, high = (f"{end:.0f}" if 100 <= abs(end) < 1e6 else f"{end:.3g}" for end in (self.low, self.high))
        return "< " * self.exceeded[0] + low, "> " * self.exceeded[1] + high

    def colored(self, values: Array) -> Array:
        """RGB bytes; NaN is gray."""
        shares = np.nan_to_num((values - self.low) / (self.high - self.low or 1))
        places = np.linspace(0, 1, len(self.stops))
        rgb = np.stack([np.interp(shares, places, channel) for channel in zip(*self.stops, strict=True)], -1)
        return np.where(np.isnan(values)[..., None], NO_VALUE, rgb).astype(np.uint8)


def usual_range(values: Array) -> tuple[float, float]:
    """The least and the greatest value, but for outliers: those further from the middle 90 % than that is wide.

    Zeros do not count towards the middle, or all that a sparse map shows would be outliers.
    """
    values = values[np.isfinite(values)]
    others = values[values != 0]
    if others.size >= FEWEST_FOR_OUTLIERS:
        low, high = np.percentile(others, 5, method="higher"), np.percentile(others, 95, method="lower")
        reach = max(high - low, abs(np.median(others)))
        values = values[(values == 0) | ((values >= low - reach) & (values <= high + reach))]
    return (float(values.min()), float(values.max())) if values.size else (0.0, 0.0)


CORRELATION = Scale(-1, 1, DIVERGING, "correlation")


def with_scale(image: Image.Image, scale: Scale) -> Image.Image:
    return stacked([image, scale_bar(scale, image.width)])


def scale_bar(scale: Scale, width: int) -> Image.Image:
    bar = Image.new("RGB", (width, 34), "white")
    ramp = np.tile(np.linspace(scale.low, scale.high, 200), (14, 1))
    bar.paste(Image.fromarray(scale.colored(ramp)), (70, 10))
    draw = ImageDraw.Draw(bar)
    font = ImageFont.load_default(13)
    draw.text((64, 17), scale.ends[0], "black", font, "rm")
    draw.text((276, 17), f"{scale.ends[1]} {scale.unit}", "black", font, "lm")
    return bar


def matrix_picture(correlations: Array, names: Sequence[str]) -> Image.Image:
    cell = max(10, 480 // len(names))
    font = ImageFont.load_default(min(cell, 13))
    margin = int(max(map(font.getlength, names))) + 8
    axis = Image.new("RGB", (margin, cell * len(names)), "white")
    for row, name in enumerate(names):
        ImageDraw.Draw(axis).text((margin - 3, (row + 0.5) * cell), name, "black", font, "rm")
    image = Image.new("RGB", (margin + axis.height, margin + axis.height), "white")
    image.paste(axis, (0, 0))
    image.paste(axis.rotate(90, expand=True), (margin, axis.height))
    image.paste(Image.fromarray(CORRELATION.colored(correlations).repeat(cell, 0).repeat(cell, 1)), (margin, 0))
    return with_scale(image, CORRELATION)


def profile_picture(quartiles: Mapping[str, Array]) -> Image.Image:
    """A small plot for each name, of (3, depths) quartiles from the pial surface to the white, all on one scale."""
    width, height, across = 96, 70, 12
    low, high = np.nanpercentile(list(quartiles.values()), [0.5, 99.5])
    image = Image.new("RGB", (across * width, -(-len(quartiles) // across) * height + 24), "white")
    draw = ImageDraw.Draw(image)
    font = ImageFont.load_default(11)
    draw.text(
        (4, 5),
        f"Median and quartiles, from pial (left) to white (right); each box spans {low:.4g} to {high:.4g}.",
        "black",
        font,
    )
    for number, (name, rows) in enumerate(quartiles.items()):
        left = number % across * width + 3
        top = number // across * height + 24
        known = np.isfinite(rows[1])
        xs = (left + np.linspace(0, width - 6, rows.shape[1])[known]).tolist()
        ys = top + (height - 6) * (1 - np.clip((rows[:, known] - low) / (high - low or 1), 0, 1))
        lower, median, upper = (list(zip(xs, row, strict=True)) for row in ys.tolist())
        if len(xs) > 1:
            draw.polygon(lower + upper[::-1], (190, 210, 240))
            draw.line(median, (20, 60, 150), 2)
        draw.rectangle((left, top, left + width - 6, top + height - 6), outline=NO_VALUE)
        draw.text((left + 3, top + 1), name, "black", font)
    return image
