"""From a header's coordinates to the animal's own millimetres and handedness."""

import numpy as np

from ...errors import InputError
from ...io.frames import axis_code, is_mirrored
from ...io.images.doubts import check_sides, check_size_stated
from ...io.images.image_file import ImageFile
from ...io.images.nifti_header import ITK_SHEAR_LIMIT
from ...numerics.grid import Array, affine, shear
from ..options import Options


def true_frame(image: ImageFile, options: Options | None, has_landmarks: bool, notes: list[str]) -> Array:
    """The matrix that corrects the header's scale and handedness. Options refer to the file's own voxel axes.

    They are None for an image that no flag describes.
    """
    placement = image.placement
    if options is None:
        check_size_stated(image)
        check_sides(image)
        options = Options()
    grid = placement.file_grid or placement.grid
    scales = np.ones(3)
    if (cosine := shear(grid.matrix)) > ITK_SHEAR_LIMIT:
        notes.append(
            f"The header is sheared by {np.degrees(np.arcsin(cosine)):.2g} degrees; it was used as is. "
            "A viewer that drops the shear, as Slicer may, shows other coordinates."
        )
    if sizes_mm := options.voxel_size_mm():
        scales = np.array(sizes_mm[::-1]) / grid.spacing_mm
        notes.append(f"The voxel size was taken as {' x '.join(f'{size:g}' for size in sizes_mm)} mm, as given.")
    elif placement.size_in_doubt:
        raise InputError(f"{image.name}: {placement.size_in_doubt}. Give the true one with --voxel-size.")
    if options.axes and is_mirrored(grid, options.axes):
        scales[2] *= -1
        notes.append(f"The header's axes ({axis_code(grid)}) mirror the animal; {options.axes.upper()} was used.")
    elif placement.sides_in_doubt and not options.axes:
        doubt = f"{image.name} cannot tell left from right: {placement.sides_in_doubt}."
        if not has_landmarks:
            raise InputError(f"{doubt} Say where its voxel axes point with --axes, such as --axes RAS.")
        notes.append(f"{doubt} The sides are those of the landmarks; confirm them with --axes.")
    to_file = np.eye(4) if placement.to_file is None else placement.to_file
    if (scales == 1).all():
        return to_file
    return np.asarray(grid.matrix @ affine(np.diag(scales)) @ grid.inverse @ to_file)
