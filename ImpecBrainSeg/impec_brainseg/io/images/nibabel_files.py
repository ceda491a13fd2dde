"""FreeSurfer's MGH, AFNI, MINC and Philips' PAR/REC, through nibabel, which is an extra."""

import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import cache, partial
from pathlib import Path
from typing import Any

import numpy as np

from ...errors import InputError
from ...numerics.grid import Array, affine
from ..frames import RAS_LPS, grid_from_ras
from .encodings import UNWEIGHTED, DiffusionEncoding
from .image_file import ImageFile
from .limits import check_size
from .nifti import unpacked
from .nifti_header import Placement
from .parts import IMAGINARY, MAGNITUDE, OTHER, PHASE, REAL, LazyFrame, magnitude_image

MGH = (".mgz", ".mgh")
_MGH_HAS_RAS = slice(28, 30)  # nibabel puts a default orientation, and sets this flag, where the file has none.
_PHILIPS_PARTS = {0: MAGNITUDE, 1: REAL, 2: IMAGINARY, 3: PHASE}


@dataclass(frozen=True, eq=False)
class _Opened:
    """`voxels` is nibabel's proxy, and `space` names its three spatial axes in the order of `to_ras`'s columns."""

    voxels: Any
    to_ras: Array
    space: tuple[int, ...] = (0, 1, 2)
    sides_in_doubt: str = ""
    parts: tuple[str, ...] = ()
    is_placed: bool = True
    is_diffusion: bool = False


@contextmanager
def _reading(name: str) -> Iterator[None]:
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            yield
    except (InputError, MemoryError):
        raise
    except ImportError as error:
        raise InputError(
            f"{name} needs {error.name or 'nibabel'}, which is in the `formats` extra. "
            "Install it with `pip install nibabel h5py`, or save the image as NIfTI."
        ) from error
    except Exception as error:  # nibabel's parsers raise whatever a damaged field leads to.
        detail = " ".join(str(error).split())[:200] or type(error).__name__
        raise InputError(f"{name} is truncated or damaged ({detail}). Copy or export it again.") from error


def _mgh(head: Path, voxels: Path) -> _Opened:
    from nibabel.freesurfer.mghformat import MGHImage

    image = MGHImage.from_file_map(MGHImage.make_file_map({"image": str(voxels)}), mmap=False)
    with head.open("rb") as stream, unpacked(stream, head.name) as content:
        has_ras = int.from_bytes(content.read(_MGH_HAS_RAS.stop)[_MGH_HAS_RAS], "big", signed=True) > 0
    return _Opened(
        image.dataobj,
        image.affine,
        sides_in_doubt="" if has_ras else "its header has no orientation",
        is_placed=has_ras,
    )


def _afni(head: Path, voxels: Path) -> _Opened:
    from nibabel.brikhead import AFNIArrayProxy, AFNIHeader

    with head.open(encoding="latin-1") as stream:
        header = AFNIHeader.from_fileobj(stream)
    info = header.info
    # AFNI shows the voxels on these axes. The oblique matrix is optional, and an edit can leave it behind.
    axes = np.eye(3)[:, np.array(info["ORIENT_SPECIFIC"][:3]) // 2]
    to_lps = shown = affine(axes * info["DELTA"][:3], axes @ info["ORIGIN"][:3])
    if "IJK_TO_DICOM_REAL" in info:
        to_lps = np.vstack([np.reshape(info["IJK_TO_DICOM_REAL"], (3, 4)), [0, 0, 0, 1]])
    is_mirrored = np.linalg.det(to_lps) * np.linalg.det(shown) < 0
    doubt = "its IJK_TO_DICOM_REAL and its DELTA mirror each other" if is_mirrored else ""
    return _Opened(AFNIArrayProxy(str(voxels), header, mmap=False), RAS_LPS @ to_lps, sides_in_doubt=doubt)


def _minc(head: Path, voxels: Path) -> _Opened:
    from nibabel import Minc1Image, Minc2Image

    with head.open("rb") as stream:
        kind: Any = Minc2Image if stream.read(4) == b"\x89HDF" else Minc1Image
    image = kind.from_file_map(kind.make_file_map({"image": str(voxels)}))
    # Time may be any axis, and nibabel has no public way to say which.
    space = [axis for axis, name in enumerate(image.dataobj.minc_file._dim_names) if name.endswith("space")]
    if len(space) != 3:
        raise InputError(f"{head.name} is not a 3D image. Give the whole volume, not one slice.")
    # MINC lists the slowest axis first, where the other formats, and --axes, begin with the fastest.
    return _Opened(image.dataobj, image.affine[:, [2, 1, 0, 3]], tuple(space[::-1]))


def _parrec(head: Path, voxels: Path) -> _Opened:
    from nibabel.parrec import PARRECImage

    files = PARRECImage.make_file_map({"header": str(head), "image": str(voxels)})
    image: Any = PARRECImage.from_file_map(files, mmap=False, strict_sort=True)
    slices = image.header.image_defs[image.header.get_sorted_slice_indices()]
    if np.ptp(slices["image angulation"], axis=0).any():
        raise InputError(f"{head.name} holds slices that are not parallel, as a survey does. Give the anatomical scan.")
    codes = slices["image_type_mr"][:: image.shape[2]]
    parts = tuple(_PHILIPS_PARTS.get(int(code), OTHER) for code in codes)
    is_diffusion = bool(slices["diffusion_b_factor"].max() > UNWEIGHTED)
    return _Opened(image.dataobj, image.affine, parts=parts, is_diffusion=is_diffusion)


_READERS: dict[str, Callable[[Path, Path], _Opened]] = {
    **dict.fromkeys(MGH, _mgh),
    **dict.fromkeys((".head", ".brik", ".brik.gz", ".brik.bz2"), _afni),
    **dict.fromkeys((".mnc", ".mnc.gz"), _minc),
    **dict.fromkeys((".par", ".rec"), _parrec),
}
EXTENSIONS = tuple(_READERS)


def open_file(name: str, extension: str, head: Path, voxels: Path) -> ImageFile:
    """`head` and `voxels` are the same file where the format has only one."""
    with _reading(name):
        opened = _READERS[extension](head, voxels)
        sizes = [int(size) for size in opened.voxels.shape]
        others = [axis for axis in range(len(sizes)) if axis not in opened.space]
        check_size([sizes[axis] for axis in (*opened.space, *others) if axis < len(sizes)], name)
        if not np.isfinite(opened.to_ras).all() or np.linalg.matrix_rank(opened.to_ras[:3, :3]) < 3:
            raise ValueError("its header gives the voxels no place")
    grid = grid_from_ras(tuple(sizes[axis] for axis in opened.space[::-1]), np.asarray(opened.to_ras, float))

    @cache
    def whole() -> Array:
        """At once: a compressed file would be unpacked from its start for each frame."""
        with _reading(name):
            return np.asarray(opened.voxels).transpose(*others, *opened.space[::-1]).reshape(-1, *grid.shape)

    def read(number: int) -> Array:
        return np.array(whole()[number], whole().dtype.newbyteorder("="), order="C")

    parts = opened.parts or (MAGNITUDE,) * (int(np.prod(sizes)) // grid.size)
    placement = Placement(grid, sides_in_doubt=opened.sides_in_doubt, is_placed=opened.is_placed)
    image = magnitude_image(name, placement, [LazyFrame(part, partial(read, n)) for n, part in enumerate(parts)])
    if opened.is_diffusion and image.frame_count > 1:
        return replace(image, diffusion=DiffusionEncoding(unread="the table of a PAR file is not read here"))
    return image
