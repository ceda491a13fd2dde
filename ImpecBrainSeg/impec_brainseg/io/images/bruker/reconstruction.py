"""One pdata/N folder: the frames of its 2dseq, as its visu_pars describes them."""

import math
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

import numpy as np

from ....errors import InputError
from ....numerics.grid import Array
from ...files import check_readable
from ..limits import NotAVolumeError, check_size
from ..parts import IMAGINARY, MAGNITUDE, OTHER, PHASE, REAL
from .parameters import Parameters, read_parameters

VOXELS, PARAMETERS = "2dseq", "visu_pars"
_WORD_TYPES = {"_8BIT_UNSGN_INT": "u1", "_16BIT_SGN_INT": "i2", "_32BIT_SGN_INT": "i4", "_32BIT_FLOAT": "f4"}
_BYTE_ORDERS = {"littleEndian": "<", "bigEndian": ">"}
_PARTS = {"MAGNITUDE_IMAGE": MAGNITUDE, "PHASE_IMAGE": PHASE, "REAL_IMAGE": REAL, "IMAGINARY_IMAGE": IMAGINARY}
_MOST_FRAMES = 1_000_000  # Tables with a row for each frame are made before any voxel is read.


@dataclass(frozen=True)
class Group:
    """A loop over frames, such as FG_SLICE or FG_ECHO. `varying` gives each of its parameters' first row."""

    kind: str
    length: int
    varying: dict[str, int]
    comment: str = ""

    @property
    def is_diffusion(self) -> bool:
        """ParaVision 5 has no kind for it, and calls it a movie."""
        return self.kind == "FG_DIFFUSION" or (self.kind == "FG_MOVIE" and "diffusion" in self.comment.lower())


class ParaVisionReconstruction:
    """A frame is ParaVision's: one slice of a 2D scan, or one volume of a 3D scan."""

    def __init__(self, folder: Path) -> None:
        self.file = folder / VOXELS
        self.visu: Parameters = read_parameters(folder / PARAMETERS)
        self.size = [int(size) for size in self.visu.numbers("VisuCoreSize")]  # the fastest axis first
        self.count = int(self.visu.numbers("VisuCoreFrameCount")[0])
        if len(self.size) not in (2, 3) or set(self.visu.words("VisuCoreDimDesc")) - {"spatial"}:
            raise NotAVolumeError(f"{folder} holds a spectrum or a profile, not an image. Give the anatomical scan.")
        check_size([*self.size, self.count], str(self.file))
        if self.count > _MOST_FRAMES:
            raise self.visu.damaged(f"it claims {self.count:,} frames")
        self.groups = self._groups()

    def _groups(self) -> list[Group]:
        """The fastest first."""
        try:
            varying = [(key, int(row)) for key, row in self.visu.structures("VisuGroupDepVals")]
            groups = [
                Group(kind, int(length), dict(varying[int(first) : int(first) + int(count)]), comment)
                for length, kind, comment, first, count in self.visu.structures("VisuFGOrderDesc")
            ]
        except ValueError:
            raise self.visu.damaged("its frame groups cannot be read") from None
        lengths = [group.length for group in groups]
        if groups and (math.prod(lengths) != self.count or min(lengths) < 1):
            raise self.visu.damaged(f"its frame groups do not make up its {self.count} frames")
        return groups

    def _index(self, number: int) -> Array:
        """Each frame's index in a group."""
        faster = math.prod(group.length for group in self.groups[:number])
        return np.arange(self.count) // faster % self.groups[number].length

    def for_each_frame(self, key: str, values: Array, width: int = 1) -> Array:
        """A row for each frame, of a parameter that is stated once, for each frame, or along some groups."""
        if len(values) % width:
            raise self.visu.damaged(f"{key} is incomplete")
        rows = values.reshape(-1, width)
        if len(rows) in (1, self.count):
            return np.broadcast_to(rows, (self.count, width))
        along = [number for number, group in enumerate(self.groups) if key in group.varying]
        along = along or [number for number, group in enumerate(self.groups) if group.kind == "FG_SLICE"]
        index, length = np.zeros(self.count, int), 1
        for number in along:
            index += length * self._index(number)
            length *= self.groups[number].length
        first = self.groups[along[0]].varying.get(key, 0) if along else 0
        if first < 0 or first + length != len(rows):
            raise self.visu.damaged(f"{key} has {len(rows)} entries, which do not fit its {self.count} frames")
        return rows[first + index]

    def numbers(self, key: str, width: int = 1, default: float | None = None) -> Array:
        return self.for_each_frame(key, self.visu.numbers(key, default), width)

    @cached_property
    def parts(self) -> list[str]:
        words = self.visu.words("VisuCoreFrameType") or ["MAGNITUDE_IMAGE"]
        for number, group in enumerate(self.groups):
            if group.kind == "FG_COMPLEX" and group.length == 2:
                stated = [_PARTS.get(word, OTHER) for word in words]
                pair = stated if len(stated) == len(set(stated)) == 2 else [REAL, IMAGINARY]
                return [pair[index] for index in self._index(number)]
        return [_PARTS.get(word, OTHER) for word in self.for_each_frame("VisuCoreFrameType", np.array(words))[:, 0]]

    @cached_property
    def transpositions(self) -> Array:
        return self.numbers("VisuCoreTransposition", default=0)[:, 0].astype(int)

    @cached_property
    def _scaling(self) -> Array:
        return np.hstack([self.numbers("VisuCoreDataSlope", default=1), self.numbers("VisuCoreDataOffs", default=0)])

    @cached_property
    def dtype(self) -> np.dtype:
        kind, order = self.visu.word("VisuCoreWordType"), self.visu.word("VisuCoreByteOrder")
        if kind not in _WORD_TYPES or order not in _BYTE_ORDERS:
            raise self.visu.damaged(f"its word type and byte order ({kind}, {order}) are not known")
        return np.dtype(_BYTE_ORDERS[order] + _WORD_TYPES[kind])

    def check_voxels(self) -> None:
        check_readable(self.file)
        wanted, found = math.prod(self.size) * self.count * self.dtype.itemsize, self.file.stat().st_size
        if found != wanted:
            raise InputError(
                f"{self.file} is truncated or damaged: it has {found:,} bytes, where {PARAMETERS} describes "
                f"{wanted:,}. Copy the scan's folder again."
            )

    def read(self, frame: int) -> Array:
        """Scaled, with the slowest axis first."""
        count = math.prod(self.size)
        stored = np.fromfile(self.file, self.dtype, count, offset=frame * count * self.dtype.itemsize)
        with np.errstate(over="ignore", invalid="ignore"):
            values = stored.astype(np.float32)
            values *= self._scaling[frame, 0]
            values += self._scaling[frame, 1]
        # Transposition n exchanges axes n - 1 and n, counted round. Where they are equally long, frames are
        # found to lie as their orientation says without it.
        axes = list(range(len(self.size)))
        if turn := self.transpositions[frame]:
            one, other = (turn - 1) % len(axes), turn % len(axes)
            if self.size[one] != self.size[other]:
                axes[one], axes[other] = other, one
        return values.reshape([self.size[axis] for axis in axes], order="F").transpose(axes).T
