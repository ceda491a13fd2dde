import shutil
from dataclasses import replace

import numpy as np
import pytest
from scipy import ndimage

from impec_brainseg import InputError, segment
from impec_brainseg.core.result import layout
from impec_brainseg.core.result.files import ResultFiles
from impec_brainseg.core.result.folder import read_result
from impec_brainseg.features.atlas_making import phantom
from impec_brainseg.features.ct.files import CT, SKULL, SKULL_SURFACES, align_ct
from impec_brainseg.features.ct.image import read_ct
from impec_brainseg.features.ct.part import CT_PART
from impec_brainseg.io.frames import flip_ras_lps
from impec_brainseg.io.surfaces.gifti import decode_arrays
from impec_brainseg.numerics.grid import Grid, Volume, affine, move, shear
from impec_brainseg.numerics.sampling import sample
from support.command import refusal, run
from support.ct import phantom_ct
from support.phantoms import saved
from support.scanners import write_slices


def error_mm(files, record, truth):
    points = files.brain.filled_points(50)
    return np.linalg.norm(move(record.ct_to_scan_lps @ np.linalg.inv(truth), points) - points, axis=0).max()


def test_a_ct_gives_the_skull_and_a_failed_one_takes_it_away(phantom_folder, tmp_path):
    folder = shutil.copytree(phantom_folder, tmp_path / "result")
    ct, truth = phantom_ct()
    run("ct", folder, saved(ct, tmp_path / "ct.nii"))
    files = read_result(folder)
    assert error_mm(files, CT_PART.entry(files), truth) < 0.2
    skull = files.open(SKULL).volume()
    assert skull.grid.matches(files.open(CT).grid)
    assert np.mean(phantom._anatomy(phantom.phantom_to_atlas(skull.filled_points())) == phantom._BONE) > 0.85
    centre = files.brain.filled_points().mean(1)
    outer, inner = (flip_ras_lps(decode_arrays(files.files[one])[0]) for one in SKULL_SURFACES.values())
    assert outer[:, 2].max() - inner[:, 2].max() == pytest.approx(1.2, abs=0.4)
    assert inner.mean(0) == pytest.approx(centre, abs=2)

    noise = ndimage.gaussian_filter(np.random.default_rng(0).normal(0, 5000, ct.grid.shape), 2)
    assert "CT: fail" in run("ct", folder, saved(ct.with_array(noise), tmp_path / "noise.nii"), code=3).err
    files = read_result(folder)
    assert CT_PART.entry(files).ct_to_scan_lps is None
    assert not list(folder.glob("*skull*"))
    assert files.files[layout.REPORT].count(b"<h2>CT: ") == 1


@pytest.mark.parametrize("form", ["dicom", "nifti"])
def test_a_tilted_gantry_costs_nothing_and_leaves_files_that_itk_places(phantom_folder, tmp_path, form):
    ct, truth = phantom_ct()
    lean = affine([[1, 0, 0], [0.35, 1, 0], [0, 0, 1]], (0, -0.175 * ct.grid.shape[0], 0))
    grid = Grid(ct.grid.shape, ct.grid.matrix @ lean)
    tilted = Volume(sample(ct, grid.points()) - ct.array.min(), grid)
    if form == "dicom":
        source = write_slices(tmp_path / "ct", tilted, Modality="CT")
    else:
        source = saved(tilted, tmp_path / "ct.nii")
    files = read_result(phantom_folder)
    aligned = align_ct(files, read_ct(source))
    assert error_mm(files, aligned.entry, truth) < 0.2
    assert "tilted by 19 degrees" in aligned.entry.warnings[0]
    assert shear(aligned.head.grid.matrix) < 1e-6


def test_the_fit_is_rigid_in_true_millimetres(phantom_folder):
    files = read_result(phantom_folder)
    to_true = affine(np.eye(3) / 10)
    ct, truth = phantom_ct()
    run = replace(files.record, input=replace(files.record.input, header_to_true_lps=to_true.tolist()))
    record = align_ct(ResultFiles.of("tiny", files.files, run), read_ct(ct.moved(to_true).image())).entry
    assert error_mm(files, record, truth @ np.linalg.inv(to_true)) < 0.2


def test_an_unusable_ct_is_refused(phantom_file, phantom_folder, tmp_path):
    ct = phantom_ct()[0]
    with pytest.raises(InputError, match="blank"):
        segment(phantom_file, atlas="phantom", ct=ct.with_array(0 * ct.array).image(), progress=pytest.fail)
    assert "voxel size" in refusal("ct", phantom_folder, saved(ct.moved(affine(np.eye(3) * 10)), tmp_path / "a.nii"))
