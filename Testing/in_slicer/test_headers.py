"""Apply checks and repairs a header as the terminal does. Files are loaded by Slicer's own reader."""

import numpy as np
import pytest

from impec_brainseg import InputError, segment
from impec_brainseg.features.atlas_making.phantom import phantom_scan
from impec_brainseg.io.frames import ijk_to_ras
from impec_brainseg.numerics.grid import affine
from support.phantoms import GRID

nib = pytest.importorskip("nibabel")


def loaded(host, path, sform, qform=None, pixdim=None):
    image = nib.Nifti1Image(phantom_scan().array.T, None)
    image.set_qform(sform if qform is None else qform, 1)
    image.set_sform(sform, 1)
    if pixdim:
        image.header["pixdim"][1:4] = pixdim
    nib.save(image, path)
    return host.load_volume(path)


def volumes(result):
    return np.array([row["volume_mm3"] for row in result.volumes if row["layer"] == "regions"])


TRUE = ijk_to_ras(GRID)
MIRRORED = np.diag([-1, 1, 1, 1]) @ TRUE


def test_sides_in_doubt_are_refused_until_the_files_own_axes_are_given(host, logic, phantom_result, tmp_path):
    scan = loaded(host, tmp_path / "doubt.nii", MIRRORED, TRUE)
    with pytest.raises(InputError, match="cannot tell left from right"):
        logic.process(scan, None, "phantom")
    result = logic.process(scan, None, "phantom", axes="RAS").result
    in_terminal = segment(tmp_path / "doubt.nii", None, "phantom", axes="RAS")
    assert result.where(label="V1_L")[0]["scan_R"] == pytest.approx(
        in_terminal.where(label="V1_L")[0]["scan_R"], abs=0.6
    )
    assert result.where(label="V1_L")[0]["scan_R"] * phantom_result.where(label="V1_L")[0]["scan_R"] < 0


def test_units_and_shear_are_repaired_and_named_as_in_the_terminal(host, logic, tmp_path):
    sheared = np.diag([10, 10, 10, 1]) @ affine([[1, 0.03, 0], [0, 1, 0], [0, 0, 1]]) @ TRUE
    result = logic.process(loaded(host, tmp_path / "ten.nii", sheared), None, "phantom").result
    in_terminal = segment(tmp_path / "ten.nii", None, "phantom")
    assert result.warnings == in_terminal.warnings
    assert ["sheared" in result.warnings[0], "multiplied by 10" in result.warnings[1]] == [True, True]
    assert np.allclose(volumes(result), volumes(in_terminal), rtol=0.02)


def test_two_voxel_sizes_are_refused(host, logic, tmp_path):
    with pytest.raises(InputError, match="two voxel sizes"):
        logic.process(loaded(host, tmp_path / "two.nii", TRUE, pixdim=[0.7] * 3), None, "phantom")
