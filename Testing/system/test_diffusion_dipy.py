"""Tensors against DIPY's, on the small real human scans that come with it."""

import nibabel
import numpy as np
import pytest
from dipy.core.gradients import gradient_table
from dipy.data import get_fnames
from dipy.io.utils import nifti1_symmat
from dipy.reconst.dti import TensorModel
from scipy.spatial.transform import Rotation

from impec_brainseg.features.diffusion.coherence import better_table
from impec_brainseg.io.images.directions import read_tensors
from impec_brainseg.io.images.opening import open_image
from impec_brainseg.numerics.tensors import mean_diffusivity
from support.diffusion import FLIP, read_series


@pytest.fixture(scope="module", params=["small_64D", "small_101D"])
def sample(request):
    image, bval, bvec = get_fnames(name=request.param)
    b_values, vectors = np.loadtxt(bval), np.nan_to_num(np.loadtxt(bvec))
    vectors = vectors if len(vectors) == len(b_values) else vectors.T
    data = np.pad(nibabel.load(image).get_fdata(), [(0, 2)] * 3 + [(0, 0)], mode="reflect")
    return data, b_values, vectors, TensorModel(gradient_table(b_values, bvecs=vectors), fit_method="WLS").fit(data)


@pytest.mark.parametrize("convention", ["fsl", "mrtrix"])
@pytest.mark.parametrize("signs", [(1, 1, 1), (-1, 1, 1), (1, -1, 1), (1, -1, -1)])
def test_tensors_are_dipys(sample, tmp_path, convention, signs):
    """DIPY's vectors lie along the voxel axes, whatever the header says."""
    data, b_values, vectors, expected = sample
    axes = Rotation.from_euler("xyz", (25, -40, 70), degrees=True).as_matrix() * signs
    nibabel.save(nibabel.Nifti1Image(data, nibabel.affines.from_matvec(axes * (2, 2.5, 3))), tmp_path / "a.nii")
    if convention == "fsl":
        np.savetxt(tmp_path / "a.bval", b_values)
        np.savetxt(tmp_path / "a.bvec", vectors * (-np.prod(signs), 1, 1))
    else:
        np.savetxt(tmp_path / "a.b", np.column_stack([vectors @ axes.T, b_values]), header="command_history")
    found = read_series(tmp_path / "a.nii")
    compared = (data > 0).all(-1) & (expected.evals[..., 2] > 1e-5)
    in_lps = FLIP @ axes @ expected.quadratic_form[compared] @ axes.T @ FLIP
    assert compared.mean() > 0.9
    assert np.abs(found.tensors.array.T[compared] - in_lps[:, *np.triu_indices(3)]).max() < 1e-8
    assert np.abs(found.anisotropy.array.T - expected.fa)[compared].max() < 1e-5
    assert np.abs(mean_diffusivity(found.tensors.array).T - expected.md)[compared].max() < 1e-8


def test_the_tensor_file_that_dipy_writes_is_read(sample, tmp_path):
    expected = sample[-1]
    axes = Rotation.from_euler("xyz", (25, -40, 70), degrees=True).as_matrix() * (-1, 1, 1)
    image = nifti1_symmat(expected.lower_triangular(), nibabel.affines.from_matvec(axes * (2, 2.5, 3)))
    nibabel.save(image, tmp_path / "a.nii")
    in_lps = FLIP @ axes @ expected.quadratic_form @ axes.T @ FLIP
    found = read_tensors(open_image(tmp_path / "a.nii"), "fsl")
    assert np.abs(found.array.T - in_lps[..., *np.triu_indices(3)]).max() < 1e-8


@pytest.mark.parametrize("name", ["small_64D", "small_101D"])
def test_a_small_piece_of_brain_is_not_judged(name):
    found = read_series(get_fnames(name=name)[0])
    assert better_table(found.tensors, np.ones(found.b0.grid.shape, bool), found.components.to_lps) is None
