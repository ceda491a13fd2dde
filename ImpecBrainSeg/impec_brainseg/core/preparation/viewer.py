"""What a viewer made of a file, put beside what the file's header says.

Slicer reverses the slices of a left-handed grid, drops a shear, and settles a header's doubts without a word.
"""

from dataclasses import replace
from pathlib import Path

import numpy as np

from ...errors import InputError
from ...io.images.itk_files import READERS, placement_of
from ...io.images.nibabel_files import MGH
from ...io.images.nifti_header import Placement
from ...io.images.opening import extension, is_nifti, open_image
from ...io.images.text_headers import read_text_header
from ...numerics.grid import Grid, affine, nearest_rotation

SAME = 1e-4  # Matrices that differ by less than this differ by a header's rounding.


def placement_in_viewer(shown: Grid, file: Path, as_read: Grid) -> Placement:
    """For a volume that now lies on `shown`, and that the viewer's reader gave on `as_read`, in the file's order.

    If the user has since scaled, mirrored or resampled it, their geometry stands and the file has no say.
    """
    try:
        if reader := READERS.get(extension(file)):
            return placement_as_shown(shown, as_read, placement_of(read_text_header(file, reader), as_read))
        has_doubts = is_nifti(file) or extension(file) in MGH
        stated = open_image(file).placement if has_doubts else Placement(as_read)
    except (InputError, OSError):
        stated = Placement(as_read)
    return placement_as_shown(shown, as_read, stated)


def placement_as_shown(shown: Grid, as_read: Grid, stated: Placement) -> Placement:
    """The same, given what the header states."""
    if shown.shape != as_read.shape:
        return Placement(shown)
    in_file_order = shown if np.linalg.det(shown.matrix @ as_read.inverse) > 0 else shown.reversed()
    moved = (in_file_order.matrix @ as_read.inverse)[:3, :3]
    if not np.allclose(moved.T @ moved, np.eye(3), atol=SAME):
        return Placement(shown, file_grid=in_file_order)
    if stated.grid.shape != shown.shape:
        return Placement(shown)
    # The file's own lengths and angles, laid where the viewer has the volume.
    linear = nearest_rotation(in_file_order.matrix @ stated.grid.inverse) @ stated.grid.matrix[:3, :3]
    middle = (np.array(shown.shape) - 1) / 2
    file_grid = Grid(shown.shape, affine(linear, in_file_order.centre - linear @ middle))
    to_file = file_grid.matrix @ in_file_order.inverse
    if np.allclose(to_file[:3, :3], np.eye(3), atol=SAME):
        return replace(stated, grid=shown, file_grid=in_file_order)
    return replace(stated, grid=shown, file_grid=file_grid, to_file=to_file)
