"""Flat maps as pictures."""

import numpy as np
from PIL import Image

from ...core.drawing import pictures, plots
from ...numerics.grid import Array
from .flat_map import FlatMap


def outlined_flat(flat: FlatMap, colors: Array) -> Image.Image:
    colors[~flat.shown] = 255
    dark = np.full((int(flat.areas.max()) + 1, 3), 40)
    return pictures.lettered(pictures.outlined(colors, flat.areas, dark), "LR")


def flat_areas(flat: FlatMap) -> Image.Image:
    colors = pictures.palette(flat.table)
    colors[0] = plots.NO_VALUE
    return outlined_flat(flat, colors[flat.areas])


def flat_values(flat: FlatMap, values: Array, unit: str) -> Image.Image:
    pixels = flat.of_values(values)
    low, high = np.nanpercentile(pixels, [2, 98]) if np.isfinite(pixels).any() else (0, 1)
    scale = plots.Scale(low, high, plots.SEQUENTIAL, unit)
    return plots.with_scale(outlined_flat(flat, scale.colored(pixels)), scale)
