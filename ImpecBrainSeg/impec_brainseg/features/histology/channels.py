"""Which channel of the photographs shows the anatomy."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from ...errors import InputError
from ...io.images.micrographs import Micrograph, read_micrograph
from ...numerics.grid import Array
from .tissue import Tissue, find_tissue, on_slide

COLORS = ("red", "green", "blue")
SAMPLED = 5
NEARLY_ALL = 0.8  # Of the most tissue that a channel shows. A tracer shows much less, and a counterstain all.
CLEAR_CONTRAST = 20.0  # In units of the noise. More does not help.
LEAST_8_BIT, LEAST_DEEP = 0.5, 1e-3  # The least noise: in gray levels, and of a deep picture's range.


@dataclass(frozen=True)
class StainChannel:
    """`number` counts from 1; with None, all colours are used together. `name` is empty if there was no choice."""

    number: int | None
    name: str = ""

    def tissue(self, path: Path, picture: Micrograph, slide: Array) -> Tissue:
        count = len(picture.channels)
        if self.number and self.number > count:
            raise InputError(
                f"{path.name} has no channel {self.number}, only {count}. Save all sections alike, or give --channel."
            )
        gray = picture.channels[self.number - 1] if self.number else picture.channels.mean(0)
        return find_tissue(gray, slide, LEAST_DEEP * float(np.ptp(gray)) if picture.is_deep else LEAST_8_BIT)


def channel_number(channel: int | str) -> int:
    text = str(channel).strip().lower()
    if text in COLORS:
        return COLORS.index(text) + 1
    if not (text.isdecimal() and 0 < int(text[:9]) < 100):
        raise InputError(f"--channel is {channel!r}. Give a number from 1 up, or red, green or blue.")
    return int(text)


def choose_channel(paths: Sequence[Path], reduction: int, wanted: int | None) -> StainChannel:
    """One for the whole series, judged on a few of its photographs. A bright field's colours are used together."""
    sampled = [paths[int((at + 0.5) * len(paths) / SAMPLED)] for at in range(SAMPLED)]
    pictures = [read_micrograph(path, reduction) for path in sampled]
    count, is_rgb = min(len(one.channels) for one in pictures), all(one.is_rgb for one in pictures)
    channels = [StainChannel(n, COLORS[n - 1] if is_rgb else str(n)) for n in range(1, count + 1)]
    if wanted:
        if wanted > count:
            raise InputError(f"--channel asks for channel {wanted}, and the photographs have {count}. Give another.")
        return channels[wanted - 1]
    if count == 1 or all(np.ptp(one.channels, axis=0).max() == 0 for one in pictures):
        return StainChannel(None)
    slides = [on_slide(one.channels) for one in pictures]
    tissues = [list(map(channel.tissue, sampled, pictures, slides)) for channel in channels]
    areas = np.array([sum(np.count_nonzero(one.pieces) for one in own) for own in tissues])
    contrasts = np.array([np.median([one.contrast for one in own]) for own in tissues])
    if is_rgb and contrasts[areas.argmax()] < 0:
        return StainChannel(None)
    # An injection leaves most of the tissue dim, which a counterstain does not.
    evenness = np.array([np.mean([_evenness(one) for one in own]) for own in tissues])
    merits = (areas >= NEARLY_ALL * areas.max()) * np.minimum(np.abs(contrasts), CLEAR_CONTRAST) * evenness
    return channels[int(merits.argmax())]


def _evenness(tissue: Tissue) -> float:
    stain = tissue.stain[tissue.pieces > 0]
    return float(np.median(stain) / max(np.percentile(stain, 99), 1e-6)) if stain.size else 0.0
