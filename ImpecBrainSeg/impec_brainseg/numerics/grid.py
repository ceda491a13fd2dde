"""Voxel grids. Arrays are indexed (k, j, i) as SimpleITK's are; points are (3, ...) arrays in LPS millimetres."""

from __future__ import annotations

import itertools
import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, DTypeLike, NDArray

from .deferred import sitk

Array = NDArray[Any]
Box = tuple[slice, ...]


def _last_axes(box: Box) -> Any:
    return (..., *box)


def affine(linear: ArrayLike, offset: ArrayLike = 0.0) -> Array:
    """The 4 x 4 matrix of x -> linear @ x + offset."""
    matrix = np.eye(4)
    matrix[:3, :3], matrix[:3, 3] = linear, offset
    return matrix


def move(matrix: Array, points: Array) -> Array:
    """(3, ...) points under a 4 x 4 matrix. float32 stays float32."""
    matrix = matrix.astype(np.float32 if points.dtype == np.float32 else np.float64)
    moved = matrix[:3, :3] @ points.reshape(3, -1)
    moved += matrix[:3, 3:]
    return moved.reshape(points.shape)


def picked(vectors: Array, mask: Array) -> Array:
    """`vectors[:, mask]`, several times faster."""
    return vectors.reshape(len(vectors), -1).take(np.flatnonzero(mask), 1)


def mean_scale(matrix: Array) -> float:
    """The factor by which an affine matrix changes lengths, averaged over directions."""
    return float(abs(np.linalg.det(matrix[:3, :3])) ** (1 / 3))


def shear(matrix: Array) -> float:
    """The largest cosine between two of an affine matrix's axes."""
    axes = matrix[:3, :3] / np.linalg.norm(matrix[:3, :3], axis=0)
    return float(np.abs(axes.T @ axes - np.eye(3)).max())


def nearest_rotation(matrix: Array) -> Array:
    """The 3 x 3 rotation, or mirror, that is nearest to an affine matrix."""
    left, _, right = np.linalg.svd(matrix[:3, :3])
    return np.asarray(left @ right)


def bounding_box(mask: Array, margin: ArrayLike = 0) -> Box:
    """The slices round a mask's non-zero voxels, `margin` voxels wider; empty for an empty mask."""
    box = []
    for axis, wider in enumerate(np.broadcast_to(margin, 3)):
        filled = np.flatnonzero(mask.any(axis=tuple(other for other in range(3) if other != axis)))
        if not filled.size:
            return (slice(0, 0),) * 3
        box.append(slice(int(max(filled[0] - wider, 0)), int(min(filled[-1] + 1 + wider, mask.shape[axis]))))
    return tuple(box)


@dataclass(frozen=True, eq=False)
class Grid:
    """Where voxels lie: `matrix` takes an array index (k, j, i) to LPS millimetres."""

    shape: tuple[int, ...]
    matrix: Array

    @classmethod
    def of(cls, image: sitk.Image | sitk.ImageFileReader) -> Grid:
        """The grid of an image's first three axes."""
        count = image.GetDimension()
        axes = np.reshape(image.GetDirection(), (count, count))[:3, :3] * image.GetSpacing()[:3]
        return cls(tuple(image.GetSize()[2::-1]), affine(axes[:, ::-1], image.GetOrigin()[:3]))

    @property
    def inverse(self) -> Array:
        return np.linalg.inv(self.matrix)

    @property
    def spacing_mm(self) -> Array:
        return np.linalg.norm(self.matrix[:3, :3], axis=0)

    @property
    def extent_mm(self) -> Array:
        return np.asarray(self.spacing_mm * self.shape)

    @property
    def voxel_mm3(self) -> float:
        return mean_scale(self.matrix) ** 3

    @property
    def size(self) -> int:
        return math.prod(self.shape)

    @property
    def centre(self) -> Array:
        return move(self.matrix, (np.array(self.shape) - 1) / 2)

    def points(self, dtype: DTypeLike = np.float32) -> Array:
        """Every voxel's centre, as (3, *shape)."""
        k, j, i = (np.outer(self.matrix[:3, axis], np.arange(count)) for axis, count in enumerate(self.shape))
        slices = (k + self.matrix[:3, 3:]).astype(dtype)[:, :, None]
        within = (j[:, :, None] + i[:, None]).astype(dtype).reshape(3, 1, -1)
        return np.asarray(slices + within).reshape(3, *self.shape)

    def corners(self) -> Array:
        """The eight outer corners, as (3, 8)."""
        return move(self.matrix, np.array(list(itertools.product(*[(-0.5, n - 0.5) for n in self.shape]))).T)

    def contains(self, points: Array) -> Array:
        """Which points lie in a voxel."""
        index = move(self.inverse, points)
        return np.all([(along >= -0.5) & (along <= n - 0.5) for along, n in zip(index, self.shape, strict=True)], 0)

    def moved(self, matrix: Array) -> Grid:
        return Grid(self.shape, matrix @ self.matrix)

    def crop(self, box: Box) -> Grid:
        return Grid(tuple(s.stop - s.start for s in box), self.matrix @ affine(np.eye(3), [s.start for s in box]))

    def slab(self, slices: slice) -> Grid:
        """Some of its slices, along the first axis."""
        return self.crop((slices, *(slice(0, count) for count in self.shape[1:])))

    def reversed(self) -> Grid:
        """The same voxels, with the slices in the opposite order."""
        return Grid(self.shape, self.matrix @ affine(np.diag([-1, 1, 1]), [self.shape[0] - 1, 0, 0]))

    def box_around(self, points: Array, margin_mm: float = 0.0) -> Box:
        """The part of this grid that holds the points and a margin; empty if they all lie to one side."""
        index = move(self.inverse, points).reshape(3, -1)
        margin = margin_mm / self.spacing_mm
        low = np.clip(np.floor(index.min(1) - margin), 0, self.shape)
        high = np.clip(np.ceil(index.max(1) + margin) + 1, 0, self.shape)
        return tuple(slice(int(start), int(stop)) for start, stop in zip(low, high, strict=True))

    def with_spacing(self, spacing_mm: ArrayLike, margin_mm: ArrayLike = 0.0) -> Grid:
        """A grid with the same axes and centre that covers this one and a margin."""
        step = np.asarray(spacing_mm) / self.spacing_mm
        extent = np.array(self.shape) - 1 + 2 * np.asarray(margin_mm) / self.spacing_mm
        shape = np.ceil(extent / step - 1e-3).astype(int) + 1
        start = (np.array(self.shape) - 1 - (shape - 1) * step) / 2
        return Grid(tuple(shape.tolist()), self.matrix @ affine(np.diag(step), start))

    def matches(self, other: Grid) -> bool:
        """Whether both name the same voxels, to the precision of a file's header."""
        if self.shape != other.shape:
            return False
        return bool(np.abs(self.corners() - other.corners()).max() < 0.02 * self.spacing_mm.min())


@dataclass(frozen=True, eq=False)
class Volume:
    """Voxels on a grid. The last three axes are the grid's; a leading one counts components or time points."""

    array: Array
    grid: Grid

    @classmethod
    def of(cls, image: sitk.Image) -> Volume:
        array = sitk.GetArrayFromImage(image)
        if image.GetNumberOfComponentsPerPixel() > 1:
            array = np.ascontiguousarray(np.moveaxis(array, -1, 0))
        return cls(array, Grid.of(image))

    def image(self) -> sitk.Image:
        """A SimpleITK copy; a leading axis becomes vector components."""
        array = self.array.view(np.uint8) if self.array.dtype == bool else self.array
        is_vector = array.ndim == 4
        image = sitk.GetImageFromArray(np.moveaxis(array, 0, -1) if is_vector else array, isVector=is_vector)
        spacing = self.grid.spacing_mm
        image.SetSpacing(spacing[::-1].tolist())
        image.SetDirection((self.grid.matrix[:3, :3] / spacing)[:, ::-1].ravel().tolist())
        image.SetOrigin(self.grid.matrix[:3, 3].tolist())
        return image

    def with_array(self, array: Array) -> Volume:
        """Other voxels on the same grid."""
        return Volume(array, self.grid)

    def moved(self, matrix: Array) -> Volume:
        return Volume(self.array, self.grid.moved(matrix))

    def crop(self, box: Box) -> Volume:
        return Volume(self.array[_last_axes(box)], self.grid.crop(box))

    def reversed(self) -> Volume:
        """The same image, with the slices in the opposite order."""
        return Volume(self.array[..., ::-1, :, :], self.grid.reversed())

    def box_in(self, whole: Grid) -> Box:
        """Where this crop of `whole` lies in it."""
        start = np.rint(move(whole.inverse, self.grid.matrix[:3, 3])).astype(int).tolist()
        return tuple(slice(first, first + count) for first, count in zip(start, self.grid.shape, strict=True))

    def padded_to(self, whole: Grid) -> Volume:
        """This crop of `whole`, with zeros round it."""
        if self.grid.shape == whole.shape:
            return Volume(self.array, whole)
        array = np.zeros(self.array.shape[:-3] + whole.shape, self.array.dtype)
        array[_last_axes(self.box_in(whole))] = self.array
        return Volume(array, whole)

    @property
    def filled_mm3(self) -> float:
        """The volume of the non-zero voxels."""
        return float(np.count_nonzero(self.array) * self.grid.voxel_mm3)

    def filled_points(self, every: int = 1) -> Array:
        """The centres of the non-zero voxels, or of every nth, as (3, N), in the array's order."""
        places = np.flatnonzero(self.array.astype(bool, copy=False))[::every]
        return move(self.grid.matrix, np.array(np.unravel_index(places, self.grid.shape), dtype=np.float64))
