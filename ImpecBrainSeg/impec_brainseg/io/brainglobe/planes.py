"""BrainGlobe's volumes, a plane at a time, since one may be larger than the memory: TIFF and OME-Zarr."""

import itertools
import math
import warnings
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np
from PIL import Image

from ...errors import InputError
from ...numerics.grid import Array
from ..files import check_readable, parse_json, read_text
from ..zstd import decompress

AGAIN = "Delete the atlas and download it again."


def tiff_planes(path: Path, shape: Sequence[int]) -> Iterator[Array]:
    check_readable(path)
    try:
        with warnings.catch_warnings(action="ignore"):  # Pillow warns of damage before it raises.
            image = Image.open(path, formats=["TIFF"])
            found = (getattr(image, "n_frames", 1), *image.size[::-1])
        with image:
            if found != tuple(shape) or len(image.getbands()) > 1:
                raise _other_shape(path, found, shape)
            for number in range(shape[0]):
                image.seek(number)
                plane = np.asarray(image)
                yield plane.view(np.uint32) if plane.dtype == np.int32 else plane  # Pillow has no unsigned 32 bits.
    except InputError:
        raise
    except (OSError, ValueError, EOFError, SyntaxError, TypeError) as error:
        raise InputError(f"{path} cannot be read as a TIFF stack ({error}). {AGAIN}") from None


def zarr_planes(image: Path, shape: Sequence[int], spacing_mm: Sequence[float], fetch: str) -> Iterator[Array]:
    """Of the pyramid's level with that spacing. `fetch` is the Python that makes BrainGlobe download it."""
    missing = InputError(f"{image} has not been downloaded. In Python, run {fetch}, and then import it again.")
    if not image.is_dir():
        raise missing
    if (image / ".zgroup").exists():
        raise InputError(f"{image} is Zarr 2, which brainglobe-atlasapi does not write. {AGAIN}")
    try:
        levels = _description(image)["attributes"]["ome"]["multiscales"][0]["datasets"]
        paths = [one["path"] for one in levels if np.allclose(one["coordinateTransformations"][0]["scale"], spacing_mm)]
        if not paths:
            raise InputError(f"{image} has no level with the voxel size that the manifest gives. {AGAIN}")
        if not (image / paths[0] / "c").is_dir():
            raise missing
        array = _description(image / paths[0])
        if array["shape"] != list(shape):
            raise _other_shape(image, array["shape"], shape)
        chunk, kind, is_packed = _encoding(array, image)
        fill = kind.type(array["fill_value"])
    except InputError:
        raise
    except (LookupError, TypeError, ValueError) as error:
        raise InputError(f"{image} is not described as OME-Zarr 0.5 is ({error!r}). {AGAIN}") from None
    return _chunked_planes(image / paths[0] / "c", shape, chunk, np.array(fill, kind), is_packed)


def _description(folder: Path) -> dict[str, Any]:
    return parse_json(read_text(folder / "zarr.json"), str(folder / "zarr.json"))


def _encoding(array: dict[str, Any], image: Path) -> tuple[list[int], np.dtype[Any], bool]:
    """The chunks' shape, their voxels' type, and whether they are compressed."""
    codecs = [one["name"] for one in array["codecs"]]
    if codecs not in (["bytes"], ["bytes", "zstd"]):
        raise InputError(
            f"{image} is stored with {' and '.join(codecs)}, and only plain or zstd chunks can be read. Download the "
            "atlas with brainglobe-atlasapi 2, or save its volumes as NIfTI for `atlas create`."
        )
    order = ">" if array["codecs"][0].get("configuration", {}).get("endian") == "big" else "<"
    chunk = [int(count) for count in array["chunk_grid"]["configuration"]["chunk_shape"]]
    if len(chunk) != 3 or min(chunk) < 1:
        raise ValueError(f"chunks of {chunk}")
    return chunk, np.dtype(array["data_type"]).newbyteorder(order), "zstd" in codecs


def _chunked_planes(
    folder: Path, shape: Sequence[int], chunk: Sequence[int], fill: Array, is_packed: bool
) -> Iterator[Array]:
    def slab_at(first: int) -> Array:
        slab = np.full((min(chunk[0], shape[0] - first), *shape[1:]), fill)
        for row, column in itertools.product(range(0, shape[1], chunk[1]), range(0, shape[2], chunk[2])):
            path = folder / f"{first // chunk[0]}/{row // chunk[1]}/{column // chunk[2]}"
            if not path.exists():  # Zarr leaves out a chunk that holds only the fill value.
                continue
            try:
                data = path.read_bytes()
                voxels = np.frombuffer(
                    decompress(data, math.prod(chunk) * fill.itemsize) if is_packed else data, fill.dtype
                )
                part = slab[:, row : row + chunk[1], column : column + chunk[2]]
                part[:] = voxels.reshape(chunk)[tuple(map(slice, part.shape))]
            except (OSError, ValueError) as error:
                raise InputError(f"{path} cannot be read ({error}). {AGAIN}") from None
        return slab

    for first in range(0, shape[0], chunk[0]):
        yield from map(np.copy, slab_at(first))  # A view would keep one slab while the next is read.


def _other_shape(path: Path, found: Sequence[int], shape: Sequence[int]) -> InputError:
    sizes = [" x ".join(map(str, one)) for one in (found, shape)]
    return InputError(f"{path} has {sizes[0]} voxels, but the atlas's description says {sizes[1]}. {AGAIN}")
