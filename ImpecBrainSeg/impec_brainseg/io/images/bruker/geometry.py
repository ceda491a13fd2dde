"""Where a reconstruction's voxels lie.

visu_pars is in DICOM's patient frame for the position that the operator entered, so that position is already applied.
A wrong entry turns the animal, but cannot mirror it. Only the order of slices and axes can do that.
"""

from dataclasses import replace
from functools import partial

import numpy as np

from ....errors import InputError
from ....numerics.grid import Array, Grid, affine
from ..encodings import DiffusionEncoding
from ..image_file import ImageFile
from ..nifti_header import Placement
from ..parts import LazyFrame, magnitude_image
from ..stacks import SAME_PLACE_MM, Slice, stacked
from .reconstruction import ParaVisionReconstruction

# A quadruped's frame has y towards its back, which is the brain's top, and z towards its nose.
_QUADRUPED_TO_LPS = affine([[1, 0, 0], [0, 0, -1], [0, 1, 0]])
_UNITS_MM = {"mm": 1.0, "cm": 10.0, "m": 1000.0, "um": 0.001}
_SAME_DIRECTION = 1e-3
# Of a slab's thickness. One that begins this far past the magnet's centre and leads away is likelier to lead back.
_PAST_THE_CENTRE = 0.25


def _is_placed(scan: ParaVisionReconstruction) -> bool:
    return "VisuCoreOrientation" in scan.visu and "VisuCorePosition" in scan.visu


def _is_reversed(scan: ParaVisionReconstruction) -> bool:
    return scan.visu.word("VisuCoreDiskSliceOrder") == "disk_reverse_slice_order"


def _spacing_mm(scan: ParaVisionReconstruction) -> Array:
    extent = scan.visu.numbers("VisuCoreExtent")
    unit_mm = _UNITS_MM.get(scan.visu.word("VisuCoreUnits") or "mm")
    if len(extent) != len(scan.size) or extent.min() <= 0 or not unit_mm:
        raise scan.visu.damaged("VisuCoreExtent gives no field of view")
    return np.asarray(extent * unit_mm / scan.size)


def _places(scan: ParaVisionReconstruction) -> tuple[Array, Array]:
    """For each frame, its first voxel's centre, and the directions of its axes as rows."""
    if not _is_placed(scan):
        positions = np.zeros((scan.count, 3))
        if len(scan.size) == 2:
            apart_mm = scan.visu.numbers(
                "VisuCoreSlicePacksSliceDist", scan.visu.numbers("VisuCoreFrameThickness", 0)[0]
            )
            slices = next((group.length for group in scan.groups if group.kind == "FG_SLICE"), 1)
            positions[:, 2] = scan.for_each_frame("VisuCorePosition", np.arange(slices) * apart_mm[0])[:, 0]
        return positions, np.broadcast_to(np.eye(3), (scan.count, 3, 3))
    directions = scan.numbers("VisuCoreOrientation", 9).reshape(-1, 3, 3)
    if np.abs(directions).max() > 2 or not np.allclose(directions @ directions.mT, np.eye(3), atol=0.01):
        raise scan.visu.damaged("VisuCoreOrientation is not a rotation")
    return scan.numbers("VisuCorePosition", 3), directions


def slice_packs(scan: ParaVisionReconstruction) -> list[list[int]]:
    """The frames of each volume that has a place of its own. Packs that continue each other count as one."""
    positions, directions = _places(scan)
    keys = directions.reshape(-1, 9) / _SAME_DIRECTION
    if len(scan.size) == 3:
        keys = np.hstack([keys, positions / SAME_PLACE_MM])
    packs: list[list[int]] = []
    for frame, key in enumerate(keys):
        if found := next((pack for pack in packs if np.abs(keys[pack[0]] - key).max() <= 1), None):
            found.append(frame)
        else:
            packs.append([frame])
    stated = scan.visu.structures("VisuCoreSlicePacksSlices")
    if len(scan.size) == 3 or len(stated) <= len(packs) or all(_is_one_stack(scan, pack) for pack in packs):
        return packs
    counts = scan.visu.numbers("VisuCoreSlicePacksSlices")[1::2].astype(int).clip(0, scan.count)
    of_frame = scan.for_each_frame("VisuCorePosition", np.repeat(np.arange(len(counts)), counts))[:, 0]
    return [np.flatnonzero(of_frame == pack).tolist() for pack in np.unique(of_frame)]


def _is_one_stack(scan: ParaVisionReconstruction, pack: list[int]) -> bool:
    try:
        _stack(scan, pack, "")
    except InputError:
        return False
    return True


def _stack(scan: ParaVisionReconstruction, pack: list[int], name: str) -> tuple[Grid, list[LazyFrame]]:
    positions, directions = _places(scan)
    steps = (directions[:, :2] * _spacing_mm(scan)[:, None])[:, ::-1].mT
    shape = tuple(scan.size[::-1])
    slices = [Slice(positions[n], steps[n], shape, scan.parts[n], (n,), partial(scan.read, n)) for n in pack]
    return stacked(slices, name)


def _slab(scan: ParaVisionReconstruction, pack: list[int]) -> tuple[Grid, list[LazyFrame]]:
    """In reverse order, the stated position is that of the last slice on the disk."""
    positions, directions = _places(scan)
    steps = (directions[pack[0]] * _spacing_mm(scan)[:, None])[::-1].T

    def read(frame: int) -> Array:
        return np.ascontiguousarray(scan.read(frame)[:: -1 if _is_reversed(scan) else 1])

    grid = Grid(tuple(scan.size[::-1]), affine(steps, positions[pack[0]]))
    return grid, [LazyFrame(scan.parts[frame], partial(read, frame)) for frame in pack]


def _doubt(scan: ParaVisionReconstruction, pack: list[int]) -> str:
    """The cases in which other readers of the format mirror each other, or the header is at odds with itself."""
    if not _is_placed(scan):
        return "its visu_pars has no orientation"
    if scan.transpositions[pack].any():
        return "its frames are stored transposed, which its orientation may or may not allow for"
    if len(scan.size) == 2:
        return (
            "its 2D slices are stored in reverse, and their positions may or may not be" if _is_reversed(scan) else ""
        )
    position, directions = (one[pack[0]] for one in _places(scan))
    if np.linalg.det(directions) < 0:
        return "its orientation is left-handed, so the order of its slices is unclear"
    if np.abs(directions[2]).argmax() == 1 and "VisuCoreDiskSliceOrder" not in scan.visu:
        return "it is a coronal slab that does not state the order of its slices"
    if position @ directions[2] > _PAST_THE_CENTRE * _spacing_mm(scan)[2] * scan.size[2]:
        return "its slices lead away from the magnet's centre, so their order may be reversed"
    return ""


def open_pack(scan: ParaVisionReconstruction, pack: list[int], name: str) -> ImageFile:
    grid, frames = _stack(scan, pack, name) if len(scan.size) == 2 else _slab(scan, pack)
    notes: tuple[str, ...] = ()
    if _is_placed(scan) and scan.visu.word("VisuSubjectType") == "Quadruped":
        grid = grid.moved(_QUADRUPED_TO_LPS)
        position = scan.visu.word("VisuSubjectPosition") or "position unknown"
        notes = (f"ParaVision's frame for a quadruped ({position}) was turned so that the nose is anterior.",)
    placement = Placement(grid, notes, _doubt(scan, pack), is_placed=_is_placed(scan))
    image = magnitude_image(name, placement, frames, [scan.parts[n] for n in pack])
    if image.frame_count > 1 and any(group.is_diffusion and group.length > 1 for group in scan.groups):
        return replace(image, diffusion=DiffusionEncoding(unread="ParaVision's table is not read here"))
    return image
