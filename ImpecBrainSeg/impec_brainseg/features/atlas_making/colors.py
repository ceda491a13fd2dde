"""Label colours that differ most where labels touch."""

import colorsys
import itertools
from collections.abc import Mapping, Sequence

import numpy as np

from ...numerics.grid import Array

_PALETTE = np.array(
    [
        colorsys.hsv_to_rgb(hue / 36, saturation, value)
        for saturation, value in ((0.75, 1.0), (0.4, 1.0), (0.9, 0.75), (0.55, 0.85))
        for hue in range(36)
    ]
)
_PERCEPTUAL_WEIGHTS = np.array([1.7, 2.0, 1.3])  # how far apart equal steps in red, green and blue look
RIGHT_SHADE = 0.75


def touching(labels: Array) -> set[tuple[int, int]]:
    """The pairs of different labels that share a face, in both orders."""
    pairs: set[tuple[int, int]] = set()
    for axis in range(3):
        along = np.moveaxis(labels, axis, 0)
        meet = (along[1:] != along[:-1]) & (along[1:] > 0) & (along[:-1] > 0)
        codes = np.unique(along[1:][meet].astype(np.int64) << 32 | along[:-1][meet].astype(np.int64))
        pairs.update(divmod(code, 1 << 32) for code in codes.tolist())
    return pairs | {(second, first) for first, second in pairs}


def hex_color(rgb: Sequence[float] | Array) -> str:
    return "#" + bytes(round(255 * channel) for channel in rgb).hex()


def shaded(color: str) -> str:
    """A left label's colour as its right homologue has it."""
    return hex_color([RIGHT_SHADE * channel / 255 for channel in bytes.fromhex(color[1:])])


def distinct_colors(labels: Array, indices: Sequence[int]) -> Mapping[int, str]:
    """Greedy graph colouring, highest degree first: the unused colour furthest from those of its neighbours."""
    pairs = sorted(touching(labels))
    neighbours = {own: [other for _, other in group] for own, group in itertools.groupby(pairs, lambda pair: pair[0])}
    distances = np.linalg.norm((_PALETTE[:, None] - _PALETTE) * _PERCEPTUAL_WEIGHTS, axis=2)
    chosen: dict[int, int] = {}
    uses = np.zeros(len(_PALETTE))
    for index in sorted(indices, key=lambda index: -len(neighbours.get(index, ()))):
        near = [chosen[other] for other in neighbours.get(index, ()) if other in chosen] or list(chosen.values())
        chosen[index] = int(np.argmax(distances[:, near].min(1, initial=9) - 0.5 * uses))
        uses[chosen[index]] += 1
    return {index: hex_color(_PALETTE[choice]) for index, choice in chosen.items()}
