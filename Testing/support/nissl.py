"""The real Nissl series of mouse MD787, as it is and as other labs might have saved it.

nissl_points.tsv holds points inside known structures. They are model-labelled on the bare photographs, with the
picture's left as the animal's.
"""

import csv
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import tifffile
from PIL import Image
from scipy import ndimage

from support.command import run
from support.places import SHARED

FOLDER = SHARED / "data" / "sections"
SPACING_MM, PIXEL_MM, STEP = 0.2, 0.04416, 20
# The mice's labels of the right side. Those of the left are 20 more, but for the brain stem and the callosum.
STRUCTURES = {
    "hippocampus": 1,
    "callosum": 2,
    "striatum": 3,
    "commissure": 4,
    "thalamus": 7,
    "cerebellum": 8,
    "superior colliculus": 9,
    "hypothalamus": 11,
    "inferior colliculus": 12,
    "cortex": 14,
    "amygdala": 15,
    "bulb": 16,
    "brain stem": 17,
    "septum": 19,
}
POINTS = list(csv.DictReader(Path(__file__).with_name("nissl_points.tsv").read_text().splitlines(), delimiter="\t"))


@dataclass(frozen=True)
class Slide:
    """`pixels` are (rows, columns, 3) from 0 to 255, and `points` are (N, 2) as x and y."""

    number: int
    pixels: np.ndarray
    points: np.ndarray

    @property
    def image(self):
        return Image.fromarray(self.pixels.round().clip(0, 255).astype(np.uint8))

    @property
    def is_padding(self):
        return ndimage.binary_dilation((self.pixels > 250).all(2), iterations=2)

    @property
    def glass(self):
        return np.median(self.pixels[~self.is_padding], 0)


def slides(every=1):
    found = []
    for path in sorted(FOLDER.glob("*.png"), key=lambda one: one.stem[-4:])[every - 1 :: every]:
        number = int(path.stem[-4:])
        points = [(float(row["x"]), float(row["y"])) for row in POINTS if int(row["section"]) == number]
        found.append(Slide(number, np.asarray(Image.open(path), float), np.reshape(points, (-1, 2))))
    return found


def atlas_folder(folder, name, template, labels):
    run(
        "atlas", "create", folder / name, "--template", template, "--contrast", "T2w", "--layer", f"structures={labels}"
    )
    return folder / name


def write_series(folder, series, save=lambda slide, stem: slide.image.save(f"{stem}.png", compress_level=1)):
    """With points.csv, whose kind is the true label."""
    folder.mkdir()
    lines = ["section,x,y,kind"]
    for slide in series:
        save(slide, folder / f"s{slide.number}")
        own = [row for row in POINTS if int(row["section"]) == slide.number]
        for row, (x, y) in zip(own, slide.points, strict=True):
            lines.append(f"{slide.number},{x:.1f},{y:.1f},{STRUCTURES[row['structure']] + 20 * (row['side'] == 'L')}")
    (folder / "points.csv").write_text("\n".join(lines))
    return folder


def wrong_points(rows):
    """Of the rows of points.tsv, those in another structure or on the other side."""
    return [row for row in rows if row["structures"] != row["kind"]]


def shuffled(series, rng):
    order = rng.permutation(len(series))
    return [replace(one, pixels=series[at].pixels) for one, at in zip(series, order, strict=True)]


def turned(slide, degrees, fill=255):
    """Anticlockwise, on a larger canvas, as a viewer saves it."""
    pixels = ndimage.rotate(slide.pixels, degrees, order=1, cval=fill)
    cos, sin = np.cos(np.radians(degrees)), np.sin(np.radians(degrees))
    before, after = ((np.array(one.shape[1::-1]) - 1) / 2 for one in (slide.pixels, pixels))
    return Slide(slide.number, pixels, (slide.points - before) @ [[cos, -sin], [sin, cos]] + after)


def flipped(slide):
    return Slide(slide.number, slide.pixels[:, ::-1], slide.points * [-1, 1] + [slide.pixels.shape[1] - 1, 0])


def resized(slide, factor):
    image = slide.image
    size = np.round(np.array(image.size) * factor).astype(int)
    pixels = np.asarray(image.resize(tuple(size.tolist()), Image.Resampling.LANCZOS), float)
    return Slide(slide.number, pixels, (slide.points + 0.5) * size / image.size - 0.5)


def split(slide, gap):
    """Cut down the middle of its tissue, with the right part `gap` pixels farther off."""
    at = int(np.median(np.nonzero(slide.pixels[..., 2] - slide.pixels[..., 0] > 30)[1], overwrite_input=True))
    strip = np.where(slide.is_padding[:, at, None, None], 255, slide.glass) * np.ones((1, gap, 1))
    pixels = np.hstack([slide.pixels[:, :at], strip, slide.pixels[:, at:]])
    return Slide(slide.number, pixels, slide.points + np.outer(slide.points[:, 0] >= at, [gap, 0]))


def under_a_lens(slide, rng):
    """Darker towards its corners, and with a coverslip's edge across it."""
    y, x = np.ogrid[-1 : 1 : slide.pixels.shape[0] * 1j, -1 : 1 : slide.pixels.shape[1] * 1j]
    light = (1 - 0.08 * (x * x + y * y)) * (1 - 0.5 * (np.abs(x + rng.uniform(-0.05, 0.05) * y - 0.9) < 0.008))
    return replace(slide, pixels=np.where(slide.is_padding[..., None], 255, slide.pixels * light[..., None]))


def counts(slide, rng):
    """What a 12-bit camera would see if the stain shone: a tracer, then the stain. The padding is zero."""
    stain = (slide.glass[0] - slide.pixels[..., 0]).clip(0)
    injection = ndimage.gaussian_filter(1.0 * (rng.random(stain.shape) < 5e-4) * (stain > 40), 2)
    return (rng.poisson(100 + np.stack([40_000 * injection, 8 * stain])) * ~slide.is_padding).astype(np.uint16)


def save_two_channels(slide, stem):
    tifffile.imwrite(f"{stem}.tif", counts(slide, np.random.default_rng(slide.number)), imagej=True)


def save_48_bits(slide, stem):
    tracer, stain = counts(slide, np.random.default_rng(slide.number))
    tifffile.imwrite(f"{stem}.tif", np.stack([tracer, 0 * stain, stain], -1), photometric="rgb")
