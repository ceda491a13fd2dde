"""A mapping as a pair of ITK transform files."""

from __future__ import annotations

import threading
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np

from ...errors import InputError
from ...numerics.deferred import sitk
from ...numerics.grid import Array, Grid, Volume, affine
from ...numerics.mapping import SpatialMapping
from ..ascii_paths import ascii_scratch_file
from ..files import check_readable
from .hdf5 import Node, decode_hdf5, encode_hdf5

_ONE_READER = threading.Lock()  # ITK's HDF5 is not safe in threads.


def matrix_of(transform: sitk.Transform) -> Array:
    """The 4 x 4 matrix of any linear ITK transform."""
    return affine(np.reshape(transform.GetMatrix(), (3, 3)), transform.TransformPoint((0.0, 0.0, 0.0)))


def _part(kind: str, fixed: Array, parameters: Array) -> Node:
    return {"TransformType": f"{kind}_double_3_3", "TransformFixedParameters": fixed, "TransformParameters": parameters}


def _affine_part(matrix: Array) -> Node:
    return _part("AffineTransform", np.zeros(3), np.append(matrix[:3, :3], matrix[:3, 3]))


def _field_part(field: Volume) -> Node:
    grid = field.grid
    direction = (grid.matrix[:3, :3] / grid.spacing_mm)[:, ::-1]
    placement = np.concatenate([grid.shape[::-1], grid.matrix[:3, 3], grid.spacing_mm[::-1], direction.ravel()])
    return _part("DisplacementFieldTransform", placement, np.moveaxis(field.array, 0, -1).astype(np.float32))


def _composite(first: Node, second: Node) -> bytes:
    """ITK applies the last part first."""
    parts = {"0": {"TransformType": "CompositeTransform_double_3_3"}, "1": first, "2": second}
    return encode_hdf5({"TransformGroup": parts})


def encode_linear(matrix: Array) -> bytes:
    """It takes points by the matrix, and so resamples images the other way."""
    return encode_hdf5({"TransformGroup": {"0": _affine_part(matrix)}})


def read_linear(path: Path) -> Array:
    """The matrix by which the linear transform in an ITK file moves an image, as Slicer applies it."""
    check_readable(path)
    with ascii_scratch_file(f"transform{path.suffix if path.suffix.isascii() else ''}") as copy:
        copy.write_bytes(path.read_bytes())
        with suppress(RuntimeError, np.linalg.LinAlgError):
            if (transform := sitk.ReadTransform(str(copy))).IsLinear() and transform.GetDimension() == 3:
                origin, *ends = (np.array(transform.TransformPoint(one.tolist())) for one in np.eye(4, 3, -1))
                return np.linalg.inv(affine(np.transpose(ends) - origin[:, None], origin))
    raise InputError(f"{path.name} is not a linear transform. Save it from Slicer as .tfm, .txt, .mat or .h5.")


def atlas_images_to_scan(mapping: SpatialMapping) -> bytes:
    """Resamples atlas images onto the scan, and so takes scan points to the atlas."""
    return _composite(_field_part(mapping.backward), _affine_part(np.linalg.inv(mapping.atlas_to_scan)))


def scan_images_to_atlas(mapping: SpatialMapping) -> bytes:
    return _composite(_affine_part(mapping.atlas_to_scan), _field_part(mapping.forward))


def _decode(data: bytes) -> list[sitk.Transform]:
    with _ONE_READER, ascii_scratch_file("transform.h5") as path:
        path.write_bytes(data)
        composite = sitk.CompositeTransform(sitk.ReadTransform(str(path)))
    return [composite.GetNthTransform(number).Downcast() for number in range(composite.GetNumberOfTransforms())]


def _own_field(part: Any) -> Volume:
    size, origin, spacing, *direction = part["TransformFixedParameters"].reshape(6, 3)
    grid = Grid(tuple(size.astype(int).tolist()[::-1]), affine((np.array(direction) * spacing)[:, ::-1], origin))
    return Volume(np.ascontiguousarray(np.moveaxis(part["TransformParameters"].reshape(*grid.shape, 3), -1, 0)), grid)


def decode_mapping(atlas_to_scan: bytes, scan_to_atlas: bytes) -> SpatialMapping:
    """From the two files, each named for the way it carries images. Only files that ITK has rewritten need ITK."""
    trees: list[Any] = [decode_hdf5(atlas_to_scan), decode_hdf5(scan_to_atlas)]
    if all(trees):
        back, forth = (tree["TransformGroup"] for tree in trees)
        entries = forth["1"]["TransformParameters"]
        return SpatialMapping(
            affine(entries[:9].reshape(3, 3), entries[9:]), _own_field(forth["2"]), _own_field(back["1"])
        )
    (backward, _) = _decode(atlas_to_scan)
    (linear, forward) = _decode(scan_to_atlas)
    fields = [Volume.of(sitk.Cast(part.GetDisplacementField(), sitk.sitkVectorFloat32)) for part in (forward, backward)]
    return SpatialMapping(matrix_of(linear), *fields)
