"""FSL's, MRtrix's and ANTs' ways to store directions: the axes of the components, and a tensor's order."""

from dataclasses import dataclass

import numpy as np

from ...errors import InputError
from ...numerics.grid import Array, Grid, Volume, nearest_rotation
from ...numerics.tensors import DIAGONAL, rotated
from ..frames import ijk_to_ras
from .image_file import ImageFile
from .nifti_header import Header

FSL, MRTRIX, ANTS = "fsl", "mrtrix", "ants"
_ORDERS = {FSL: [0, 1, 2, 3, 4, 5], MRTRIX: [0, 3, 5, 1, 2, 4], ANTS: [0, 1, 2, 3, 4, 5]}
_LOWER_TRIANGLE = [0, 1, 3, 2, 4, 5]  # The NIfTI standard's order.
_NAMES = ("xx", "xy", "xz", "yy", "yz", "zz")
FEWEST_POSITIVE = 0.9  # Of tensors with a positive trace, at least this share are plausible even in noisy data.


@dataclass(frozen=True, eq=False)
class Components:
    """How one file holds directions. `to_lps` turns them into its grid's frame."""

    convention: str
    to_lps: Array

    @classmethod
    def of(cls, convention: str, grid: Grid, header: Header | None) -> "Components":
        """FSL's lie along the voxel axes, the first reversed if those are right-handed. MRtrix's are R, A and S.

        ANTs' lie along the voxel axes as they are.
        """
        if convention not in _ORDERS:
            raise InputError(f"--convention cannot be {convention!r}. Give {FSL}, {MRTRIX} or {ANTS}.")
        voxels_to_ras, is_placed = ijk_to_ras(grid)[:3, :3], True
        if header is not None:
            is_nifti = header["magic"] in (b"n+1", b"ni1")
            is_placed = is_nifti and max(header["sform_code"], header["qform_code"]) > 0
            sform = header["srow"][:, :3].astype(float)
            # Both tools follow the sform, even where Slicer, and so the grid, follows the qform.
            if is_nifti and header["sform_code"] > 0 and np.isfinite(sform).all() and np.linalg.det(sform):
                voxels_to_ras = sform
        if convention == FSL:
            to_voxels = np.diag([-1.0 if is_placed and np.linalg.det(voxels_to_ras) > 0 else 1.0, 1, 1])
        elif convention == ANTS:
            to_voxels = np.eye(3)
        elif is_placed:
            to_voxels = _unit_axes(voxels_to_ras).T
        else:
            raise InputError("MRtrix's directions need an image whose header has an orientation. Use FSL's convention.")
        return cls(convention, _unit_axes(grid.matrix[:3, 2::-1]) @ to_voxels)

    def stored_tensors(self, tensors: Array) -> Array:
        return rotated(tensors, self.to_lps.T)[_ORDERS[self.convention]]

    def stored_vectors(self, vectors: Array) -> Array:
        return np.tensordot(self.to_lps.T.astype(np.float32), vectors, 1)


def in_standard_order(stored: Array, convention: str) -> Array:
    """Tensors in a convention's order, put in the NIfTI standard's."""
    return np.asarray(stored[np.argsort(_ORDERS[convention])[_LOWER_TRIANGLE]])


def _unit_axes(matrix: Array) -> Array:
    return nearest_rotation(matrix / np.linalg.norm(matrix, axis=0))


def _frames(image: ImageFile, count: int, kind: str) -> Array:
    """A voxel with any component missing holds zeros."""
    if image.frame_count != count:
        raise InputError(f"A {kind} image has {count} volumes, and {image.name} has {image.frame_count}. Give another.")
    array = np.stack(list(image.frames()), dtype=np.float32)
    array[:, ~np.isfinite(array).all(0)] = 0
    return array


def read_vectors(image: ImageFile, convention: str) -> Volume:
    """In LPS."""
    to_lps = Components.of(convention, image.grid, image.header).to_lps
    return Volume(np.tensordot(to_lps.astype(np.float32), _frames(image, 3, "vector"), 1), image.grid)


def read_tensors(image: ImageFile, convention: str) -> Volume:
    """In LPS. A header that says that it holds tensors gives their order, and the convention then only their axes.

    Another order puts a signed component on the diagonal, which gives it away.
    """
    if image.holds_tensors and image.header is None:
        raise InputError(f"{image.name} holds tensors in NRRD's form, which is not read here. Save them as NIfTI.")
    order = _LOWER_TRIANGLE if image.holds_tensors else _ORDERS.get(convention, [])
    to_lps = Components.of(convention, image.grid, image.header).to_lps
    tensors = _frames(image, 6, "tensor")[np.argsort(order)]
    traces = tensors[DIAGONAL].sum(0)
    # Where the b0 is no more than noise, a fit gives small tensors of any sign.
    clear = tensors[:, traces >= np.median(traces[traces > 0])] if (traces > 0).any() else tensors[:, :0, 0, 0]
    if not clear.size or np.mean((clear[DIAGONAL] > 0).all(0)) < FEWEST_POSITIVE:
        problem = f"{image.name} does not hold diffusion tensors in the order {', '.join(_NAMES[n] for n in order)}"
        if image.holds_tensors:
            raise InputError(f"{problem}, which its header states. Save it again with the program that fitted them.")
        raise InputError(
            f"{problem}. Check --convention: {FSL} is for dtifit's files, and {MRTRIX} for dwi2tensor's. "
            "The lower triangle's order needs the NIfTI standard's header: five axes, and the intent 1005."
        )
    return Volume(rotated(tensors, to_lps), image.grid)
