"""The maps of a result, on the scan's grid."""

from dataclasses import dataclass

import numpy as np

from ...core.result.files import ResultFiles
from ...io.images.directions import FSL, Components
from ...numerics.deferred import ndimage
from ...numerics.grid import Volume, bounding_box, nearest_rotation
from ...numerics.tensors import anisotropy, mean_diffusivity, principal

FA_MAP, MD_MAP, TENSOR, COLOURS = MAP_FILES = tuple(
    f"model-tensor_param-{name}_dwimap.nii.gz" for name in ("fa", "md", "tensor", "rgb")
)
RIM_VOXELS = 2  # Kept round the brain, for interpolation and for edits of its outline.


@dataclass(frozen=True, eq=False)
class DiffusionMaps:
    """`tensors` are in LPS. `colours` are FA times the fibre's share along the animal's own R, A and S."""

    tensors: Volume
    colours: Volume

    def encoded(self, files: ResultFiles) -> dict[str, bytes]:
        tensors = self.tensors.array
        arrays = {
            FA_MAP: anisotropy(tensors),
            MD_MAP: mean_diffusivity(tensors),
            COLOURS: self.colours.array,
            TENSOR: Components.of(FSL, files.grid, files.encoder.header).stored_tensors(tensors),
        }
        return {suffix: files.encoder.image(self.tensors.with_array(array)) for suffix, array in arrays.items()}


def maps_of(files: ResultFiles, tensors: Volume) -> DiffusionMaps:
    brain = files.brain.padded_to(files.grid).array > 0
    box = bounding_box(brain, RIM_VOXELS)
    kept, near = ndimage.binary_dilation(brain[box], iterations=RIM_VOXELS), tensors.crop(box)
    # However the animal lay in the scanner, the atlas's pose tells its axes.
    atlas_to_true = nearest_rotation(files.header_to_true @ files.mapping.atlas_to_scan)
    to_animal = atlas_to_true.T @ nearest_rotation(files.header_to_true)
    colours = np.zeros((3, *kept.shape), np.float32)
    colours[:, kept] = np.abs(to_animal @ principal(near.array[:, kept])) * anisotropy(near.array[:, kept])
    return DiffusionMaps(near.with_array(near.array * kept), near.with_array(colours))
