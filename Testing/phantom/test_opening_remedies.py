"""A message about opening an image names only flags that its command has, for that image, and that were not given."""

import argparse
import re
import shutil

import nibabel
import numpy as np
import pytest

from impec_brainseg import InputError, load_result
from impec_brainseg.api.segmenting import segment
from impec_brainseg.cli import build_parser
from impec_brainseg.core.options import Options
from impec_brainseg.core.preparation.inputs import SegmentRequest
from impec_brainseg.core.preparation.scans import read_scan
from impec_brainseg.features.atlas_making.phantom import phantom_atlas, phantom_scan
from impec_brainseg.features.diffusion.segmenting import by_unweighted
from impec_brainseg.io.frames import flip_ras_lps, ijk_to_ras
from impec_brainseg.numerics.grid import Grid, Volume, affine
from impec_brainseg.numerics.sampling import sample
from support.command import refusal, run
from support.phantoms import GRID, labels, saved, truth
from support.scanners import subject_on, write_bruker, write_slices

# Each place where a command takes an image, and the flags that describe the image in that place.
OF_A_SCAN = "--series --axes --voxel-size --volume"
PLACES = {
    "segment IMAGE --atlas phantom -o OUT": f"{OF_A_SCAN} --bval --bvec",
    "segment SCAN --also IMAGE --atlas phantom -o OUT": "",
    "segment SCAN --mask IMAGE --atlas phantom -o OUT": "",
    "segment SCAN --lesion IMAGE --atlas phantom -o OUT": "",
    "segment SCAN --ct IMAGE --atlas phantom -o OUT": "",
    "longitudinal IMAGE SCAN --atlas phantom -o OUT": OF_A_SCAN,
    "template IMAGE SCAN -o OUT": "",
    "ct RESULT IMAGE": "--series",
    "stats RESULT IMAGE": "--series",
    "myelin RESULT IMAGE -o OUT.nii": "--series",
    "cortex RESULT --image IMAGE": "--series",
    "warp RESULT IMAGE --to atlas -o OUT.nii": "--series",
    "warp RESULT SCAN --to scan --reference IMAGE -o OUT.nii": "",
    "probability RESULT --label V1_L --reference IMAGE -o OUT.nii": "",
    "involvement RESULT IMAGE": "",
    "edit RESULT IMAGE --layer areas": "",
}
READ_AS_SCANS = [place for place in PLACES if re.match(r"\w+ IMAGE|.*--also", place)]


def nifti(path, voxels, matrix=None, pixdim=None):
    image = nibabel.Nifti1Image(np.float32(voxels), matrix)
    if pixdim:
        image.header["pixdim"][1:4] = pixdim
    nibabel.save(image, path)
    return path


@pytest.fixture(scope="module")
def flawed(tmp_path_factory):
    folder = tmp_path_factory.mktemp("flawed")
    voxels = np.random.default_rng(0).uniform(1, 200, (12, 12, 12, 2))
    for number in (1, 2):
        write_slices(folder / "dicom", subject_on(), number)
        write_bruker(folder / "paravision" / str(number))
    nifti(folder / "no sides.nii", voxels[..., 0])
    nifti(folder / "two sizes.nii", voxels[..., 0], np.eye(4), 5)
    nifti(folder / "unlike.nii", voxels, np.eye(4))
    nifti(folder / "no bvec.nii", voxels, np.eye(4))
    (folder / "no bvec.bval").write_text("0 1000")
    return folder


def flags_of(command):
    commands = next(one for one in build_parser()._actions if isinstance(one, argparse._SubParsersAction))
    return {flag for action in commands.choices[command]._actions for flag in action.option_strings}


CASES = [(place, name) for place in PLACES for name in ("dicom", "paravision", "no sides.nii")]
CASES += [(place, name) for place in READ_AS_SCANS for name in ("two sizes.nii", "unlike.nii", "no bvec.nii")]


@pytest.fixture(scope="module")
def result_folder(phantom_folder, tmp_path_factory):
    return shutil.copytree(phantom_folder, tmp_path_factory.mktemp("remedies") / "result")


@pytest.mark.parametrize(("place", "name"), CASES)
def test_a_refusal_names_only_flags_that_work_there(flawed, phantom_file, result_folder, tmp_path, place, name):
    words = {"IMAGE": flawed / name, "SCAN": phantom_file, "RESULT": result_folder}
    words |= {"OUT": tmp_path / "out", "OUT.nii": tmp_path / "out.nii"}
    message = refusal(*(words.get(word, word) for word in place.split())).partition("error: ")[2]
    named, allowed = set(re.findall(r"--[a-z-]+", message)), set(PLACES[place].split())
    assert name in message
    assert named <= allowed <= flags_of(place.split()[0])
    if name in ("dicom", "paravision"):
        assert ("--series" in named) == ("--series" in allowed)


def test_a_cohorts_scan_is_not_told_of_the_flags_for_a_table(flawed):
    request = by_unweighted(SegmentRequest(scan=flawed / "no bvec.nii"))
    with pytest.raises(InputError, match="under the image's name"):
        read_scan(request.scan, Options(), read_series=request.read_series)


def test_a_series_is_chosen_by_flag_and_by_argument(result_folder, tmp_path):
    grid = GRID.with_spacing(2.0)
    for number in (1, 2):
        write_slices(tmp_path / "study", Volume(np.full(grid.shape, 10.0 * number), grid), number)
    rows = run("stats", result_folder, tmp_path / "study", "--series", 2, "--layer", "tissues").rows
    assert float(rows[0]["mean"]) == 20
    result = load_result(result_folder)
    assert result.stats(tmp_path / "study", series="1", layer="tissues")[0]["mean"] == 10
    assert result.time_series(tmp_path / "study", series="2", layer="tissues")[0]["GM"] == 20
    like = Volume(np.zeros(grid.shape), grid).image()
    assert Volume.of(result.warp(tmp_path / "study", "atlas", reference=like, series="2")).array.max() == 20
    assert "blank" in refusal("ct", result_folder, tmp_path / "study", "--series", 2)


def test_a_voxel_size_that_was_given_settles_the_second_scan_too(tmp_path):
    scan = nifti(tmp_path / "a.nii", phantom_scan().array.T, ijk_to_ras(GRID), 5)
    size = "x".join(map(str, GRID.spacing_mm[::-1]))

    def stop_after_reading(stage, _):
        if stage != "Reading":
            raise InterruptedError

    with pytest.raises(InterruptedError):
        segment(scan, atlas="phantom", also=scan, voxel_size=size, progress=stop_after_reading)
    with pytest.raises(InputError, match="the size given with --voxel-size"):
        segment(scan, atlas="phantom", voxel_size="30")


def test_a_sheared_grid_gives_the_answers_of_a_square_one(phantom_result, tmp_path):
    lean = affine([[1, 0, 0], [0.3, 1, 0], [0, 0, 1]], (0, -0.15 * GRID.shape[0], 0))
    grid = Grid(GRID.shape, GRID.matrix @ lean)
    scan = saved(Volume(sample(phantom_scan(), grid.points()), grid), tmp_path / "sheared.nii")
    result, expected = segment(scan, atlas="phantom"), truth("areas", grid)
    square = np.mean(labels(phantom_result)[truth("areas") > 0] == truth("areas")[truth("areas") > 0])
    assert np.mean(labels(result)[expected > 0] == expected[expected > 0]) > square - 0.03
    reopened = load_result(result.save(tmp_path / "out").parent)
    points = flip_ras_lps(phantom_atlas().mask.filled_points(500).T)
    apart_mm = reopened.warp_points(points, "scan") - phantom_result.warp_points(points, "scan")
    assert np.linalg.norm(apart_mm, axis=1).mean() < 0.15
    ramps = [saved(Volume(one.points()[1], one), tmp_path / f"{n}.nii") for n, one in enumerate((grid, GRID))]
    means = [[row["mean"] for row in phantom_result.stats(ramp, layer="regions")] for ramp in ramps]
    assert np.allclose(*means, atol=0.1)
    warped = [Volume.of(phantom_result.warp(ramp, "atlas")).array for ramp in ramps]
    assert np.abs(warped[0] - warped[1])[(warped[0] != 0) & (warped[1] != 0)].mean() < 0.01
