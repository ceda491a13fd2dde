"""The matrix, against DIPY's."""

import nibabel as nib
import numpy as np
import pytest
from dipy.tracking.utils import connectivity_matrix

from impec_brainseg import load_result
from impec_brainseg.core.result.folder import read_result
from support.connections import as_ras, points_in, write_with_nibabel


@pytest.mark.parametrize("name", ["a.tck", "a.trk"])
def test_exact_end_voxels_give_dipys_matrix(phantom_folder, tmp_path, name):
    files, random = read_result(phantom_folder), np.random.default_rng(0)
    image = nib.load(next(phantom_folder.glob("*areas_dseg.nii.gz")))
    header = {
        "voxel_to_rasmm": image.affine,
        "voxel_sizes": image.header.get_zooms(),
        "dimensions": image.shape,
        "voxel_order": "".join(nib.aff2axcodes(image.affine)),
    }
    lines = as_ras(*(points_in(files.brain, 3000, random) for _ in range(2)))
    path = write_with_nibabel(tmp_path / name, lines, header if name == "a.trk" else None)
    theirs = connectivity_matrix(nib.streamlines.load(path).streamlines, image.affine, np.asarray(image.dataobj, int))
    indices = [label.index for label in files.table("areas")]
    ours = [list(row.values())[1:] for row in load_result(phantom_folder).connectome(path, radius=0)]
    assert np.sum(ours) > 500
    assert (theirs[np.ix_(indices, indices)] == ours).all()
