"""What we compute ourselves although a library offers it, beside that library."""

import io
import subprocess
import sys

import h5py
import numpy as np
import pytest
import SimpleITK as sitk
from hypothesis import given
from hypothesis import strategies as st
from scipy import ndimage

from impec_brainseg.io.transforms.hdf5 import decode_hdf5, encode_hdf5
from impec_brainseg.numerics import morphology, n4
from support.places import REPOSITORY


def blobs(seed, shape=(14, 17, 12)):
    return ndimage.gaussian_filter(np.random.default_rng(seed).normal(size=shape), 2) > 0


def test_n4_gives_itks_field():
    shape, random = (18, 26, 21), np.random.default_rng(0)
    k, j, i = np.indices(shape) / 12 - 1
    values = (1 + 0.5 * blobs(1, shape) + random.normal(0, 0.03, shape)) * np.exp(0.3 * j - 0.2 * i * k)
    inside = k**2 + j**2 + i**2 < 0.9
    image, theirs = sitk.GetImageFromArray(values.astype("f4")), sitk.N4BiasFieldCorrectionImageFilter()
    theirs.SetMaximumNumberOfIterations([20, 20])
    theirs.SetConvergenceThreshold(0)
    theirs.Execute(image, sitk.GetImageFromArray(inside.astype("u1")))
    expected = sitk.GetArrayFromImage(theirs.GetLogBiasFieldAsImage(image))[inside]
    assert np.ptp(expected) > 0.3
    assert n4.log_bias(values, inside, (20, 20))[inside] == pytest.approx(expected, abs=0.002)


def test_depth_is_measured_to_the_array_s_edge_too_and_in_millimetres():
    depths_mm = morphology.depths_mm(np.ones((9, 5, 9), bool), np.array([0.5, 1, 0.7]))
    assert [depths_mm[4, 2, 4], depths_mm[4, 0, 4], depths_mm[4, 2, 8]] == pytest.approx([2.5, 1, 0.7])


@given(st.integers(0, 1000))
def test_a_transform_file_reads_back_also_in_h5py_and_a_damaged_one_is_left_to_itk(seed):
    random = np.random.default_rng(seed)
    tree = {
        "group": {
            "text": "a" * (seed % 20 + 1),
            "single": random.random(seed % 9 + 1, "f4"),
            "double": random.random(3),
        }
    }
    data = encode_hdf5(tree)
    np.testing.assert_equal(decode_hdf5(data), tree)
    with h5py.File(io.BytesIO(data)) as file:
        theirs = {name: dataset[:] for name, dataset in file["group"].items()}
    np.testing.assert_equal(theirs | {"text": theirs["text"][0].decode()}, tree["group"])
    assert (theirs["single"].dtype, theirs["double"].dtype) == ("f4", "f8")
    assert decode_hdf5(data[: random.integers(len(data))]) is None


def test_the_commands_start_without_the_large_libraries():
    large = "{'SimpleITK', 'scipy.ndimage', 'scipy.linalg'}"
    code = f"import sys, impec_brainseg.api.segmenting; print({large} & {{*sys.modules}})"
    folder = REPOSITORY / "ImpecBrainSeg"
    assert subprocess.check_output([sys.executable, "-c", code], cwd=folder, text=True).strip() == "set()"
