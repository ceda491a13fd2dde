"""Each scan or list of points is the phantom's, spoilt in one way. The labels must stay those of the clean run."""

import json

import nibabel as nib
import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from impec_brainseg import InputError, load_result, segment
from impec_brainseg.features.atlas_making.phantom import phantom_landmarks, phantom_scan
from impec_brainseg.io.frames import axis_code, flip_ras_lps
from impec_brainseg.io.points.lists import read_points
from impec_brainseg.numerics.grid import Volume, affine, move
from support.command import run
from support.measures import mean_dice
from support.phantoms import GRID, ball, labels, saved, truth
from support.simulation import missed

SCAN, CLICKS = phantom_scan(), phantom_landmarks()
SPECKS = np.random.default_rng(0).random(GRID.shape) < 0.002
VOXELS = {
    "NaN and infinity": np.where(SPECKS, np.where(SCAN.array > 100, np.nan, np.inf), SCAN.array),
    "z-scores": (SCAN.array - SCAN.array.mean()) / SCAN.array.std(),
    "8 bits": (SCAN.array / SCAN.array.max() * 255).astype(np.uint8),
    "tiny values": SCAN.array * 1e-9,
    "a fivefold coil gradient": SCAN.array * 5 ** (GRID.points()[1] / 34),
    "bright fat and vessels": SCAN.array * np.where(((SCAN.array > 150) & (truth("tissues") == 0)) | SPECKS, 4, 1),
    "stripped": SCAN.array * (truth("tissues") > 0),
}
HEADERS = {
    "ten times the size": affine(np.eye(3) * 10),
    "microns called millimetres": affine(np.eye(3) * 1000),
    "wrong axis labels, far away": affine(
        Rotation.from_euler("xz", [90, 180], degrees=True).as_matrix(), (4000, -9000, 500)
    ),
}


def assert_as_good(result, clean, tolerance=0.03):
    assert mean_dice(labels(result), truth("areas")) > mean_dice(labels(clean), truth("areas")) - tolerance


@pytest.mark.parametrize("fault", VOXELS)
def test_spoilt_voxels(fault, phantom_result):
    result = segment(SCAN.with_array(VOXELS[fault]).image(), None, "phantom")
    assert_as_good(result, phantom_result)
    assert result.quality.verdict == "pass"
    assert bool(result.warnings) == (fault in ("NaN and infinity", "z-scores"))


@pytest.mark.parametrize("with_clicks", [True, False])
@pytest.mark.parametrize("fault", HEADERS)
def test_spoilt_headers_give_true_volumes_and_landmarks_on_the_input(fault, with_clicks, phantom_result, tmp_path):
    clicks = move(HEADERS[fault], flip_ras_lps(CLICKS).T).T
    path = saved(SCAN.moved(HEADERS[fault]), tmp_path / "s.nii.gz")
    result = segment(path, flip_ras_lps(clicks) if with_clicks else None, "phantom")
    assert_as_good(result, phantom_result, 0.01)
    assert result.volumes[0]["volume_mm3"] == pytest.approx(phantom_result.volumes[0]["volume_mm3"], rel=0.01)
    run_file = result.save(tmp_path / "out")
    assert (nib.load(tmp_path / "out/s_desc-brain_mask.nii.gz").affine == nib.load(path).affine).all()
    found = np.array([point.position for point in read_points(tmp_path / "out/s_landmarks.mrk.json")])
    assert np.abs(move(np.linalg.inv(HEADERS[fault]), found.T).T - flip_ras_lps(CLICKS)).max() < 1
    assert bool(json.loads(run_file.read_text())["warnings"]) == ("axis" not in fault)
    ours, clean = (one.where(label="V1_L")[0] for one in (result, phantom_result))
    assert np.allclose(*[[row[f"acpc_{axis}"] for axis in "RAS"] for row in (ours, clean)], atol=1.1)


def test_a_mirrored_header_is_never_fixed_in_silence_but_by_the_flag(phantom_result):
    mirrored, clicks = SCAN.moved(np.diag([-1.0, 1, 1, 1])).image(), CLICKS * [-1, 1, 1]
    with pytest.raises(InputError, match=r"swapped.*--axes"):
        segment(mirrored, clicks, "phantom")
    assert_as_good(segment(mirrored, clicks, "phantom", axes=axis_code(GRID)), phantom_result, 0.01)


def test_points_in_lps_are_recognised_from_the_image(phantom_result):
    result = segment(SCAN.image(), flip_ras_lps(CLICKS), "phantom")
    assert_as_good(result, phantom_result, 0.01)
    assert "RAS and LPS" in result.warnings[0]


def test_rough_clicks_and_a_wrong_one_change_nothing_and_it_is_named(phantom_result):
    assert_as_good(segment(SCAN.image(), missed(CLICKS, 1.5, 3), "phantom"), phantom_result, 0.01)
    clicks = CLICKS.copy()
    clicks[2, 1] -= 8
    clicks[0] = np.nan
    result = segment(SCAN.image(), clicks, "phantom")
    assert_as_good(result, phantom_result, 0.01)
    assert [reason[:2] for reason in result.quality.reasons] == ["L3"]


def test_t2w_is_told_from_t1w(tmp_path):
    run("segment", saved(phantom_scan("T2w"), tmp_path / "s.nii.gz"), "--atlas", "phantom", "-o", tmp_path)
    assert (tmp_path / "s_desc-preproc_T2w.nii.gz").exists()
    assert mean_dice(labels(load_result(tmp_path)), truth("areas")) > 0.8


def test_a_slab_marks_the_volumes_that_it_cuts():
    box = (slice(0, 66), slice(34, 100), slice(0, 76))
    result = segment(SCAN.crop(box).image(), CLICKS, "phantom")
    cut = {row["abbreviation"]: row["cut"] for row in result.volumes}
    assert (cut["V1_L"], cut["A10_L"], result.quality.verdict) == (True, False, "warn")
    assert "covers" in result.quality.reasons[0]
    assert np.mean((labels(result) == truth("areas")[box])[truth("areas")[box] > 0]) > 0.8
    assert result.where(label="V1_L")[0]["scan_R"] is None


def test_thick_slices_still_register():
    thick = Volume(
        SCAN.array.reshape(22, 3, 100, 76).mean(1),
        GRID.moved(GRID.matrix @ affine(np.diag([3, 1, 1]), (1, 0, 0)) @ GRID.inverse).crop(
            (slice(0, 22), slice(0, 100), slice(0, 76))
        ),
    )
    assert mean_dice(labels(segment(thick.image(), None, "phantom")), truth("areas", thick.grid)) > 0.75


def test_a_lesion_counts_for_nothing(phantom_result):
    centre = flip_ras_lps([phantom_result.where(label="A3b_L")[0][f"scan_{axis}"] for axis in "RAS"]) - [1, 0, 1]
    lesion = SCAN.with_array(ball(GRID, centre, 2))
    result = segment(
        SCAN.with_array(np.where(lesion.array, 5, SCAN.array)).image(), CLICKS, "phantom", lesion=lesion.image()
    )
    around = flip_ras_lps(SCAN.with_array(ball(GRID, centre, 4) & (truth("areas") > 0)).filled_points().T)
    assert (
        np.linalg.norm(result.warp_points(around, "atlas") - phantom_result.warp_points(around, "atlas"), axis=1).mean()
        < 0.3
    )
    with pytest.raises(InputError, match="does not overlap the brain"):
        segment(SCAN.image(), CLICKS, "phantom", lesion=lesion.moved(affine(np.eye(3), (90, 0, 0))).image())


@pytest.mark.long
def test_noise_fails_keeps_its_files_and_exits_with_3(tmp_path):
    noise = SCAN.with_array(np.random.default_rng(0).rayleigh(20, GRID.shape).astype(np.float32))
    outcome = run("segment", saved(noise, tmp_path / "n.nii.gz"), "--atlas", "phantom", "-o", tmp_path, code=3)
    assert "Quality: fail" in outcome.err
    assert "FAIL" in (tmp_path / "n_report.html").read_text()
    assert "failed its quality check" in run("where", tmp_path, "--label", "V1").err
