"""Slices through a brain as pictures. Planes are the atlas's, so a brain looks the same however it lay."""

import io
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
from PIL import Image, ImageDraw, ImageFont

from ...errors import InputError
from ...labels import Table
from ...numerics.grid import Array, Grid, Volume
from ...numerics.sampling import sample

# By the LPS axis that a plane is normal to: the axes along its rows and columns, their signs, and its edges' letters.
_VIEWS = {2: ((1, 1), (0, -1), "LR"), 1: ((2, -1), (0, -1), "LR"), 0: ((2, -1), (1, 1), "AP")}
AXIAL, CORONAL, SAGITTAL = 2, 1, 0
INK = (255, 230, 80)


@dataclass(frozen=True, eq=False)
class Plane:
    """`points` are (3, rows, columns) in the atlas. The animal's left is on the picture's left."""

    points: Array
    letters: str

    @classmethod
    def through(cls, centre: Array, normal: int, half_mm: Array, pixel_mm: float) -> "Plane":
        *axes, letters = _VIEWS[normal]
        ranges = [sign * np.arange(-half_mm[axis], half_mm[axis], pixel_mm) for axis, sign in axes]
        points = np.zeros((3, len(ranges[0]), len(ranges[1]))) + centre[:, None, None]
        points[axes[0][0]] += ranges[0][:, None]
        points[axes[1][0]] += ranges[1]
        return cls(points, letters)

    def radiological(self) -> "Plane":
        """With the animal's right on the picture's left, as in Slicer's views."""
        return Plane(self.points[:, :, ::-1], "RL") if self.letters == "LR" else self


def planes_across(brain: Grid, normal: int, shares: Sequence[float], pixels: int) -> list[Plane]:
    """Planes at shares of the way through a brain's box. `pixels` span its longest side."""
    extent_mm = np.ptp(brain.corners(), axis=1)
    centres = [brain.centre + (share - 0.5) * extent_mm * np.eye(3)[normal] for share in shares]
    return [
        Plane.through(at, normal, extent_mm / 2 + 0.08 * extent_mm.max(), extent_mm.max() / pixels) for at in centres
    ]


def gray(volume: Volume, points: Array, white: float) -> Array:
    """RGB bytes."""
    values = np.nan_to_num(sample(volume, points)) * volume.grid.contains(points)
    return np.repeat((255 * np.clip(values / (white or 1), 0, 1)).astype(np.uint8)[..., None], 3, -1)


def white_level(volume: Volume, brain_points: Array) -> float:
    return 1.15 * float(np.nanpercentile(sample(volume, brain_points), 99))


def palette(table: Table) -> Array:
    colors = np.zeros((max(label.index for label in table) + 1, 3), np.uint8)
    colors[[label.index for label in table]] = [list(bytes.fromhex(label.color[1:])) for label in table]
    return colors


def outlined(picture: Array, labels: Array, colors: Array, fill: float = 0.0) -> Array:
    """With a line, one pixel wide, wherever a slice's labels change."""
    padded = np.pad(labels, ((1, 0), (1, 0)), "edge")
    above, before = padded[:-1, 1:], padded[1:, :-1]
    edge = (labels != above) | (labels != before)
    owner = np.where(labels > 0, labels, np.maximum(above, before))
    shown = picture.astype(np.uint8)
    if fill:
        inside = labels > 0
        shown[inside] = picture[inside] * (1 - fill) + colors[labels[inside]] * fill
    shown[edge] = colors[owner[edge]]
    return shown


def lettered(picture: Array, letters: str) -> Image.Image:
    image = Image.fromarray(picture)
    draw = ImageDraw.Draw(image)
    font = ImageFont.load_default(14)
    for letter, x in zip(letters, (3, image.width - 13), strict=True):
        draw.text((x, 2), letter, INK, font, stroke_width=1, stroke_fill="black")
    return image


def ringed(image: Image.Image) -> Image.Image:
    """With a ring round its centre."""
    x = image.width / 2
    y = image.height / 2
    ImageDraw.Draw(image).ellipse((x - 6, y - 6, x + 6, y + 6), outline=(255, 60, 60), width=2)
    return image


def strip(images: Sequence[Image.Image]) -> Image.Image:
    """Side by side on black."""
    whole = Image.new("RGB", (sum(image.width + 2 for image in images) - 2, max(image.height for image in images)))
    x = 0
    for image in images:
        whole.paste(image, (x, (whole.height - image.height) // 2))
        x += image.width + 2
    return whole


def stacked(images: Sequence[Image.Image]) -> Image.Image:
    return strip([image.transpose(Image.Transpose.TRANSPOSE) for image in images]).transpose(Image.Transpose.TRANSPOSE)


def drawn(planes: Sequence[Plane], draw: Callable[[Array], Array]) -> Image.Image:
    """`draw` turns a plane's points into RGB bytes."""
    return strip([lettered(draw(plane.points), plane.letters) for plane in planes])


def spot(
    volume: Volume,
    centre: Array,
    to_volume: Callable[[Array], Array],
    half_mm: float,
    white: float,
    as_in_slicer: bool = False,
) -> Image.Image:
    """A point in three planes."""
    planes = [Plane.through(centre, normal, np.full(3, half_mm), half_mm / 60) for normal in (SAGITTAL, CORONAL, AXIAL)]
    planes = [plane.radiological() if as_in_slicer else plane for plane in planes]
    return strip([ringed(lettered(gray(volume, to_volume(plane.points), white), plane.letters)) for plane in planes])


def encoded(image: Image.Image, kind: str = "PNG") -> bytes:
    content = io.BytesIO()
    image.save(content, kind, **({"quality": 88, "subsampling": 0} if kind == "JPEG" else {"compress_level": 3}))
    return content.getvalue()


def decoded(png: bytes) -> Image.Image:
    try:
        return Image.open(io.BytesIO(png)).convert("RGB")
    except OSError as error:
        raise InputError(f"A picture of this result is damaged ({error}). Copy the result again.") from error
