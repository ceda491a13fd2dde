"""The NIfTI-1 header, and where it puts the voxels.

SimpleITK refuses sheared headers, hides what it chose between qform and sform, and cannot write either back as it
was; nibabel is not in Slicer.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np

from ...errors import InputError
from ...numerics.grid import Array, Grid, affine, shear
from ..frames import RAS_LPS, axis_code, grid_from_ras, ijk_to_ras

Header = Any  # a numpy record of LAYOUT

SIZE = 348
_FIELDS = {
    "sizeof_hdr": (0, "i4"),
    "dim": (40, "8i2"),
    "intent_p1": (56, "f4"),
    "intent_code": (68, "i2"),
    "datatype": (70, "i2"),
    "bitpix": (72, "i2"),
    "pixdim": (76, "8f4"),
    "vox_offset": (108, "f4"),
    "scl_slope": (112, "f4"),
    "scl_inter": (116, "f4"),
    "xyzt_units": (123, "u1"),
    "descrip": (148, "S80"),
    "qform_code": (252, "i2"),
    "sform_code": (254, "i2"),
    "quatern": (256, "3f4"),
    "qoffset": (268, "3f4"),
    "srow": (280, "(3,4)f4"),
    "magic": (344, "S4"),
}
LAYOUT = np.dtype(
    {
        "names": list(_FIELDS),
        "offsets": [offset for offset, _ in _FIELDS.values()],
        "formats": [kind for _, kind in _FIELDS.values()],
        "itemsize": SIZE,
    }
).newbyteorder("<")
PLACEMENT_FIELDS = ("pixdim", "xyzt_units", "qform_code", "sform_code", "quatern", "qoffset", "srow")
_UNITS = {1: (1000.0, "metres"), 3: (0.001, "microns")}
_SCANNER = 1
_SAME_DISTANCE = 0.01  # Of the distance between slices. It moves the ends of a brain by half a per cent of its length.
_SLIGHT = 0.05  # Of a length: how far a qform may stray from a sheared sform for no other reason.
ITK_SHEAR_LIMIT = 1e-4  # The cosine between two axes above which ITK will not use an sform.


@dataclass(frozen=True, eq=False)
class Placement:
    """A header's geometry. The grid is the one that Slicer shows, so that users' points fit it.

    A viewer may have loaded the file with its slices reversed or its shear dropped. `file_grid` is then the file's
    own, and `to_file` takes the grid's coordinates to it.
    """

    grid: Grid
    notes: tuple[str, ...] = ()
    sides_in_doubt: str = ""  # why the header cannot tell left from right, if so
    size_in_doubt: str = ""
    file_grid: Grid | None = None
    to_file: Array | None = None
    is_placed: bool = True  # False where the header has no orientation at all, so that the grid's is made up


def _pixdim(header: Header) -> Array:
    sizes = np.abs(header["pixdim"][1:4].astype(float))
    return np.where(np.isfinite(sizes) & (sizes > 0), sizes, 1.0)


def _qform(header: Header) -> Array:
    b, c, d = vector = header["quatern"].astype(float)
    rest = 1 - vector @ vector
    a = np.sqrt(rest) if rest > 1e-7 else 0.0
    cross = np.array([[0, -d, c], [d, 0, -b], [-c, b, 0]])
    rotation = np.eye(3) + 2 * (a * cross + cross @ cross) / (a * a + vector @ vector)
    return affine(rotation * _pixdim(header) * [1, 1, -1 if header["pixdim"][0] < 0 else 1], header["qoffset"])


def _set_qform(header: Header, to_ras: Array) -> None:
    """Store the unsheared part of a matrix."""
    sizes = np.linalg.norm(to_ras[:3, :3], axis=0)
    side = np.sign(np.linalg.det(to_ras[:3, :3]))
    (xx, xy, xz), (yx, yy, yz), (zx, zy, zz) = to_ras[:3, :3] / sizes * [1, 1, side]
    lower = [
        [xx + yy + zz, 0, 0, 0],
        [zy - yz, xx - yy - zz, 0, 0],
        [xz - zx, xy + yx, yy - xx - zz, 0],
        [yx - xy, xz + zx, yz + zy, zz - xx - yy],
    ]
    quaternion = np.linalg.eigh(lower)[1][:, -1]  # of the nearest rotation
    header["quatern"] = quaternion[1:] * (1 if quaternion[0] >= 0 else -1)
    header["qoffset"], header["pixdim"][:4], header["qform_code"] = to_ras[:3, 3], [side, *sizes], _SCANNER


def _usable(matrix: Array) -> bool:
    return bool(np.isfinite(matrix).all() and np.linalg.matrix_rank(matrix[:3, :3]) == 3)


def _is_unsheared_copy(square: Grid, sheared: Grid) -> bool:
    """Whether a qform, which cannot hold a shear, differs from the sform by no more than dropping that explains."""
    extent_mm = np.ptp(sheared.corners(), axis=1).max()
    if np.abs(square.corners() - sheared.corners()).max() <= _SLIGHT * extent_mm:
        return True
    axes = [grid.matrix[:3, :3] / grid.spacing_mm for grid in (square, sheared)]
    lost = np.linalg.norm(axes[1].T @ axes[1] - np.eye(3)) / np.sqrt(2)
    is_parallel = np.linalg.norm(axes[0] - axes[1], axis=0).max() <= 1.2 * lost + _SLIGHT
    is_as_large = np.allclose(square.spacing_mm, sheared.spacing_mm, rtol=lost**2 + _SLIGHT)
    is_near = np.linalg.norm(square.centre - sheared.centre) <= (lost + _SLIGHT) * extent_mm
    return bool(is_parallel and is_as_large and is_near and np.linalg.det(axes[0]) * np.linalg.det(axes[1]) > 0)


def _tilt_in_doubt(square: Grid, sheared: Grid) -> str:
    """Where both forms have the slices in parallel planes, those must be as far apart in each."""
    has_same_planes = np.allclose(square.matrix[:3, 1:3], sheared.matrix[:3, 1:3], atol=1e-3 * sheared.spacing_mm.min())
    by_qform, by_sform = (1 / np.linalg.norm(grid.inverse[0, :3]) for grid in (square, sheared))
    if not has_same_planes or np.isclose(by_sform, by_qform, rtol=_SAME_DISTANCE):
        return ""
    return (
        f"its tilted slices are {by_sform:.4g} mm apart in the sform and {by_qform:.4g} in the qform, as in the "
        "uncorrected file that dcm2niix writes beside its _Tilt file"
    )


def drops_scanner_shear(header: Header, grid: Grid) -> bool:
    """Whether `place` followed the qform, although the sform says that the scanner itself sheared the slices."""
    sform = np.vstack([header["srow"].astype(float), [0, 0, 0, 1]])
    is_stated = header["magic"] in (b"n+1", b"ni1") and header["sform_code"] == _SCANNER and _usable(sform)
    return bool(is_stated and shear(sform) > ITK_SHEAR_LIMIT >= shear(grid.matrix))


def place(header: Header, shape: tuple[int, ...]) -> Placement:
    """Where the voxels of a (k, j, i) array lie."""
    is_nifti = header["magic"] in (b"n+1", b"ni1")
    unit_mm, unit_name = _UNITS.get(header["xyzt_units"] & 7 if is_nifti else 0, (1.0, ""))
    notes = [f"The header's unit is {unit_name}; lengths were converted to millimetres."] if unit_name else []

    def grid_of(to_ras: Array) -> Grid:
        return grid_from_ras(shape, affine(np.eye(3) * unit_mm) @ to_ras)

    with np.errstate(invalid="ignore"):
        sform = np.vstack([header["srow"].astype(float), [0, 0, 0, 1]])
        qform = _qform(header)
    has_sform = is_nifti and header["sform_code"] > 0 and _usable(sform)
    has_qform = is_nifti and header["qform_code"] > 0 and _usable(qform)
    if not has_sform and not has_qform:
        reason = "its header has neither a qform nor an sform" if is_nifti else "the Analyze format has no orientation"
        return Placement(grid_of(RAS_LPS @ affine(np.diag(_pixdim(header)))), tuple(notes), reason, is_placed=False)
    if not has_sform:
        return Placement(grid_of(qform), tuple(notes))

    grid = grid_of(sform)
    sides_in_doubt = ""
    size_in_doubt = ""
    sheared = shear(sform) > ITK_SHEAR_LIMIT
    by_sform, by_pixdim = grid.spacing_mm[::-1], _pixdim(header) * unit_mm
    # Across sheared slices, a converter may state their distance and not the length of the step between them.
    across = 1 / np.linalg.norm(grid.inverse[:3, :3], axis=1)[::-1]
    if not (np.isclose(by_sform, by_pixdim, rtol=0.02) | np.isclose(across, by_pixdim, rtol=0.02)).all():
        sizes = ["x".join(f"{size:.4g}" for size in three) for three in (by_sform, by_pixdim)]
        size_in_doubt = f"its header gives two voxel sizes, {sizes[0]} in the sform and {sizes[1]} in pixdim"
    other = grid_of(qform) if has_qform else grid
    is_same = np.abs(grid.corners() - other.corners()).max() <= 0.1 * grid.spacing_mm.min()
    if not (is_same or (sheared and _is_unsheared_copy(other, grid))):
        if np.linalg.det(sform) * np.linalg.det(qform) < 0:
            sides_in_doubt = f"its sform ({axis_code(grid)}) and its qform ({axis_code(other)}) mirror each other"
        use_sform = header["sform_code"] == _SCANNER and not sheared
        grid = grid if use_sform else other
        followed = "sform" if use_sform else "qform"
        notes.append(f"The qform and sform disagree; coordinates follow the {followed}, as in Slicer.")
    elif sheared and not size_in_doubt:
        size_in_doubt = _tilt_in_doubt(other, grid)
    return Placement(grid, tuple(notes), sides_in_doubt, size_in_doubt)


def parse(data: bytes, name: str) -> Header:
    """A header in the byte order that it was written in."""
    for layout in (LAYOUT, LAYOUT.newbyteorder(">")):
        if len(data) >= SIZE and (header := np.frombuffer(data, layout, 1)[0])["sizeof_hdr"] == SIZE:
            return header
    problem = "is truncated inside its header" if len(data) < SIZE else "does not hold a NIfTI or Analyze header"
    raise InputError(f"{name} {problem}. Copy or export it again.")


def placed_header(grid: Grid, like: Header | None = None) -> Header:
    """A header with only its geometry set: `like`'s own fields, so that every viewer overlays the two files."""
    header: Header = np.zeros(1, LAYOUT)[0]
    if like is None:
        header["srow"] = ijk_to_ras(grid)[:3]
        header["sform_code"] = _SCANNER
        header["xyzt_units"] = 2
        _set_qform(header, ijk_to_ras(grid))
        return header
    for name in PLACEMENT_FIELDS if like["magic"] in (b"n+1", b"ni1") else ("pixdim",):
        header[name] = like[name]
    sform = np.vstack([header["srow"], [0, 0, 0, 1]])
    if header["sform_code"] > 0 >= header["qform_code"] and _usable(sform) and shear(sform) > ITK_SHEAR_LIMIT:
        _set_qform(header, sform)  # Without one, ITK and Slicer would refuse the file.
    return header
