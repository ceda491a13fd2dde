"""A diffusion series' gradient table: FSL's bval and bvec, or MRtrix's four columns."""

import os
from dataclasses import dataclass
from pathlib import Path
from typing import TypeAlias

import numpy as np

from ...errors import InputError
from ...numerics.grid import Array
from ..files import read_text
from ..frames import flip_ras_lps
from ..images.directions import FSL, MRTRIX
from ..images.encodings import UNWEIGHTED
from ..images.image_file import ImageFile
from ..images.opening import ImageSource, extension, stem

TableSource: TypeAlias = str | os.PathLike[str] | None


@dataclass(frozen=True)
class GradientFiles:
    bval: TableSource = None
    bvec: TableSource = None
    grad: TableSource = None

    def __post_init__(self) -> None:
        if not all(one is None or isinstance(one, str | os.PathLike) for one in (self.bval, self.bvec, self.grad)):
            raise InputError("bval, bvec and grad must be paths. Write the gradient table to a file.")
        if self.grad and (self.bval or self.bvec):
            raise InputError("--grad takes the place of --bval and --bvec. Give one kind of table.")

    def __bool__(self) -> bool:
        return bool(self.bval or self.bvec or self.grad)


@dataclass(frozen=True, eq=False)
class GradientTable:
    """As the files have it: `b_values` is (volumes,), and `vectors` (3, volumes). `files` ends with the vectors'.

    A table from the header of the image called `inside` has no files.
    """

    b_values: Array
    vectors: Array
    convention: str
    files: tuple[Path, ...]
    inside: str = ""

    @property
    def names(self) -> list[str]:
        return [path.name for path in self.files] or [f"the header of {self.inside}"]

    @property
    def b_name(self) -> str:
        return self.names[0]

    @property
    def vectors_name(self) -> str:
        return self.names[-1]


def find_gradients(source: ImageSource, image: ImageFile, given: GradientFiles | None) -> GradientTable | None:
    """The table that is given, or lies beside the image, or is in its header. None if that is no diffusion series.

    `given` is None for a command that has no flags for a table.
    """
    has_flags, given = given is not None, given or GradientFiles()
    if not given and image.frame_count == 1:
        return None
    path = Path(source) if isinstance(source, str | os.PathLike) else None
    bval, bvec = given.bval or _beside(path, ".bval", ".bvals"), given.bvec or _beside(path, ".bvec", ".bvecs")
    if grad := given.grad or (None if given or bval else _beside(path, ".b")):
        columns = _numbers(Path(grad), 4, image)
        return GradientTable(columns[3], columns[:3], MRTRIX, (Path(grad),))
    b_values = _numbers(Path(bval), 1, image)[0] if bval else None
    if not given and (b_values is None or b_values.max() <= UNWEIGHTED):
        return _own_table(image)
    if not bval or not bvec or b_values is None:
        missing = "bvec" if bval else "bval"
        remedy = f"Give it with --{missing}." if has_flags else "Put it there, under the image's name."
        raise InputError(f"{image.name} has no .{missing} file beside it. {remedy}")
    if path and extension(path) in ("", ".dcm", ".par", ".rec"):
        raise InputError(
            f"A bvec file follows the voxel axes of the converted image, which may not be those of {image.name}. "
            "Give the NIfTI file that came with it."
        )
    return GradientTable(b_values, _numbers(Path(bvec), 3, image), FSL, (Path(bval), Path(bvec)))


def _own_table(image: ImageFile) -> GradientTable | None:
    if not (stated := image.diffusion):
        return None
    if stated.b_values is None or stated.vectors is None or not image.placement.is_placed:
        raise InputError(
            f"{image.name} is a diffusion series, but {stated.unread or 'its directions need an orientation'}. "
            "Convert it to NIfTI with .bval and .bvec files, as dcm2niix does for DICOM and PAR/REC and BrkRaw for "
            "ParaVision. To label it without tensors, choose a b0 with --volume."
        )
    return GradientTable(stated.b_values, flip_ras_lps(stated.vectors.T).T, MRTRIX, (), image.name)


def _beside(path: Path | None, *endings: str) -> Path | None:
    if path is None or not extension(path):
        return None
    return next((one for one in (path.with_name(stem(path) + ending) for ending in endings) if one.is_file()), None)


def _numbers(path: Path, each: int, image: ImageFile) -> Array:
    """(each, volumes), from rows or from columns."""
    lines = [line.partition("#")[0].replace(",", " ").split() for line in read_text(path).splitlines()]
    try:
        numbers = np.array([line for line in lines if line], float, ndmin=2)
    except ValueError:
        raise InputError(f"{path.name} is not a table of numbers with even rows. Export it again.") from None
    for table in (numbers, numbers.T):
        if table.shape == (each, image.frame_count):
            return table
    raise InputError(
        f"{path.name} holds {numbers.shape[0]} x {numbers.shape[1]} numbers, but {image.name} needs {each} for each of "
        f"its {image.frame_count} volumes. Give this series' own table."
    )
