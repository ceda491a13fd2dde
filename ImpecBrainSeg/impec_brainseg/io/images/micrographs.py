"""Two-dimensional pictures from cameras and slide scanners, downsampled as they are read, at their full depth."""

import warnings
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from PIL import ExifTags, Image, ImageOps, ImageSequence, TiffImagePlugin, UnidentifiedImageError

from ...errors import InputError
from ...numerics.deferred import sitk
from ...numerics.grid import Array
from .itk_files import PNG, TIFF, read_file

MOST_CHANNELS = 16  # A file with more pages is a volume or a series.
_PNG_DEPTH_AT = 24


@dataclass(frozen=True, eq=False)
class Micrograph:
    """`channels` are (count, rows, columns) means over blocks of pixels. `size` is the file's width and height.

    `is_deep` is of more than 8 bits, whose range a camera seldom fills.
    """

    size: tuple[int, int]
    channels: Array
    is_rgb: bool
    is_deep: bool


def read_micrograph(path: Path, reduction: int) -> Micrograph:
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # Pillow's are of a slide's size, or of tags that are not used.
            return _read(path, reduction)
    except InputError:
        raise
    except Image.DecompressionBombError as error:
        raise _too_large(path) from error
    except MemoryError:
        raise
    except Exception as error:  # The decoders raise whatever a damaged field leads to.
        raise InputError(f"{path.name} cannot be read ({error}). Export it again, or move it out.") from error


def _too_large(path: Path) -> InputError:
    return InputError(f"{path.name} has too many pixels. Export it smaller, and give --pixel to match.")


def _read(path: Path, reduction: int) -> Micrograph:
    with path.open("rb") as stream:
        start = stream.read(_PNG_DEPTH_AT + 1)
    try:
        image = Image.open(path)
    except UnidentifiedImageError:
        if start[:4] not in TiffImagePlugin.PREFIXES:
            raise
        return _by_tifffile(path, reduction)
    # Pillow keeps only the high byte of deep colour, and only the first of several gray samples.
    with image:
        is_rgb = image.mode in ("RGB", "RGBA")
        if isinstance(image, TiffImagePlugin.TiffImageFile):
            tags, names = image.tag_v2, ExifTags.Base
            is_palette = image.mode == "P" and image.n_frames == 1
            if len(image.getbands()) == 1 and not is_palette:
                is_single = tags.get(names.SamplesPerPixel, 1) == 1
                return _pages(path, image, reduction) if is_single else _by_tifffile(path, reduction)
            if max(tags.get(names.BitsPerSample, (1,))) > 8:
                # ITK too falls back to 8 bits on tiles, separate planes and turned pictures.
                is_plain = tags.get(names.PlanarConfiguration, 1) == tags.get(names.Orientation, 1) == 1
                if is_rgb and is_plain and names.TileWidth not in tags and image.n_frames == 1:
                    return _by_itk(path, TIFF, reduction)
                return _by_tifffile(path, reduction)
        elif image.format == "PNG" and is_rgb and start[_PNG_DEPTH_AT] > 8:
            return _by_itk(path, PNG, reduction)
        channels = _channels(image, reduction)
        return Micrograph(image.size, channels, len(channels) == 3, _is_deep(image))


def _is_deep(image: Image.Image) -> bool:
    return image.mode[0] in "IF"


def _channels(image: Image.Image, reduction: int) -> Array:
    if _is_deep(image):
        return _block_means(np.asarray(image), reduction)[None]
    if image.has_transparency_data:
        small = image.convert("RGBA").reduce(reduction)
        small = Image.alpha_composite(Image.new("RGBA", small.size, "white"), small).convert("RGB")
    else:
        small = (image if image.mode in ("RGB", "L") else image.convert("RGB")).reduce(reduction)
    return np.array(small.split(), np.float32)


def _block_means(plane: Array, reduction: int) -> Array:
    """The last block of a row or a column may be smaller, as in Pillow's `reduce`."""
    rows = [
        np.nan_to_num(plane[top : top + reduction].astype(np.float32), posinf=0, neginf=0).mean(0)
        for top in range(0, len(plane), reduction)
    ]
    starts = np.arange(0, plane.shape[1], reduction)
    return (np.add.reduceat(np.array(rows), starts, 1) / np.diff(starts, append=plane.shape[1])).astype(np.float32)


def _pages(path: Path, image: Image.Image, reduction: int) -> Micrograph:
    """Each page of the first one's size is a channel. Smaller ones are thumbnails, or the levels of a pyramid."""
    size, is_deep = image.size, _is_deep(image)
    channels: list[Array] = []
    for page in ImageSequence.Iterator(image):
        if page.size == size:
            _check_channels(path, len(channels) + 1)
            # ImageJ gives each page a palette, which only tints it.
            channels.append(_channels(Image.fromarray(np.asarray(page)) if page.mode == "P" else page, reduction)[0])
    return Micrograph(size, np.array(channels), False, is_deep)


def _check_channels(path: Path, count: int) -> None:
    if count > MOST_CHANNELS:
        raise InputError(f"{path.name} has over {MOST_CHANNELS} pages. Save each section in a file of its own.")


def _by_itk(path: Path, reader_name: str, reduction: int) -> Micrograph:
    image = read_file(path, reader_name)
    pixels = sitk.GetArrayViewFromImage(image)
    channels = np.array([_block_means(pixels[..., at], reduction) for at in range(3)])
    return Micrograph((image.GetWidth(), image.GetHeight()), channels, True, True)


def _by_tifffile(path: Path, reduction: int) -> Micrograph:
    try:
        import tifffile
    except ImportError as error:
        raise InputError(
            f"{path.name} needs tifffile, which is in the `formats` extra. Install it with `pip install tifffile`, or "
            "save the picture again from ImageJ."
        ) from error
    with tifffile.TiffFile(path) as tiff:
        series = tiff.series[0]
        page = series.keyframe
        size = page.imagewidth, page.imagelength
        if size[0] * size[1] > 2 * (Image.MAX_IMAGE_PIXELS or np.inf):
            raise _too_large(path)
        _check_channels(path, series.size // (size[0] * size[1]))
        is_rgb = page.photometric == tifffile.PHOTOMETRIC.RGB
        planes = np.moveaxis(series.asarray(), [series.axes.index(axis) for axis in "YX"], [-2, -1])
        orientation = page.tags.valueof("Orientation", 1)
    upright = [_oriented(plane, orientation) for plane in planes.reshape(-1, *size[::-1])[: 3 if is_rgb else None]]
    channels = np.array([_block_means(plane, reduction) for plane in upright])
    return Micrograph((upright[0].shape[1], upright[0].shape[0]), channels, is_rgb, planes.itemsize > 1)


def _oriented(plane: Array, orientation: int) -> Array:
    """As Pillow shows a TIFF."""
    if orientation == 1:
        return plane
    image = Image.fromarray(plane.astype(np.float32))
    image.getexif()[ExifTags.Base.Orientation] = orientation
    return np.asarray(ImageOps.exif_transpose(image))
