import json
import shutil

import nibabel as nib
import numpy as np
import pytest
import SimpleITK as sitk
from scipy.spatial.transform import Rotation

from impec_brainseg import InputError, load_result, segment
from impec_brainseg.features.atlas_making.phantom import phantom_landmarks, phantom_scan, phantom_to_atlas
from impec_brainseg.io.frames import flip_ras_lps
from impec_brainseg.numerics.grid import Grid, Volume, affine
from support.command import refusal, rows_of, run
from support.measures import mean_dice
from support.phantoms import GRID, ball, index_of, labels, saved, subject_of, truth

LAYERS = ("tissues", "structures", "areas", "regions")


def test_every_layer_lands_on_the_known_truth(phantom_result):
    assert phantom_result.quality.verdict == "pass"
    assert min(mean_dice(labels(phantom_result, layer), truth(layer)) for layer in LAYERS) > 0.75


def test_layers_agree_with_each_other(phantom_result):
    cortex = labels(phantom_result, "structures") % 1000 == 1
    assert ((labels(phantom_result) > 0) == cortex).all()
    assert ((labels(phantom_result, "regions") > 0) == cortex).all()
    assert (labels(phantom_result, "tissues")[cortex] == 1).all()


@pytest.mark.parametrize(
    "axes",
    [np.diag([-1, -1, 1]), np.diag([1, -1, 1]), np.eye(3), Rotation.from_rotvec([0.3, 1.2, -0.5]).as_matrix()],
    ids=["RAS", "LAS", "LPS", "oblique"],
)
def test_left_is_on_the_animals_left(axes, tmp_path):
    grid = Grid((76,) * 3, affine(0.6 * axes[:, ::-1], GRID.centre - 0.6 * axes @ np.full(3, 37.5)))
    scan = phantom_scan(grid=grid)
    scan.array[ball(grid, [13, 5, 14], 1.3)] = 2000  # an oil capsule on the left of the head, where LPS x is positive
    folder = segment(saved(scan, tmp_path / "s.nii.gz"), phantom_landmarks(), "phantom").save(tmp_path / "out").parent
    given, areas = nib.load(tmp_path / "s.nii.gz"), nib.load(folder / "s_seg-areas_dseg.nii.gz")
    assert (areas.affine == given.affine).all()
    capsule, values = np.argwhere(given.get_fdata() == 2000).mean(0), areas.get_fdata()
    assert (given.affine @ [*capsule, 1])[0] < -10
    left, right = (np.argwhere(side).mean(0) for side in ((values > 0) & (values < 1000), values > 1000))
    assert np.linalg.norm(left - capsule) + 8 < np.linalg.norm(right - capsule)


def test_the_labels_do_not_depend_on_the_run_or_the_threads(phantom_result, phantom_file):
    fractions = []
    again = segment(
        phantom_file, phantom_landmarks(), "phantom", threads=1, progress=lambda _, done: fractions.append(done)
    )
    assert all((labels(again, layer) == labels(phantom_result, layer)).all() for layer in LAYERS)
    assert fractions == sorted(fractions)
    assert (fractions[0], fractions[-1]) == (0, 1)


def test_the_folder_holds_the_files_of_the_design(phantom_folder):
    names = {path.name.removeprefix("head_") for path in phantom_folder.iterdir()}
    assert names == {
        *(f"seg-{layer}_dseg.{ending}" for layer in LAYERS for ending in ("nii.gz", "tsv", "seg.nrrd")),
        *(f"label-{tissue}_probseg.nii.gz" for tissue in ("GM", "WM", "CSF")),
        *("desc-brain_mask.nii.gz", "seg-areas_confidence.nii.gz", "desc-preproc_T1w.nii.gz"),
        *("space-phantom_desc-preproc_T1w.nii.gz", "from-atlas_to-scan_xfm.h5", "from-scan_to-atlas_xfm.h5"),
        *("landmarks.mrk.json", "volumes.tsv", "report.html", "run.json", "atlas-labels.zip"),
        "space-atlas_desc-registration_error.nii.gz",
    }
    assert b"SYNTHETIC" in nib.load(phantom_folder / "head_seg-areas_dseg.nii.gz").header["descrip"].item()
    assert json.loads((phantom_folder / "head_run.json").read_text())["format"] == 2


def test_volumes_are_the_voxels_counted(phantom_folder, phantom_result):
    rows = rows_of((phantom_folder / "head_volumes.tsv").read_text())
    assert len(rows) == 3 + 26 + 28 + 14
    for row in rows:
        assert (
            float(row["volume_mm3"]) == np.count_nonzero(labels(phantom_result, row["layer"]) == int(row["index"])) / 8
        )


def test_plain_simpleitk_carries_points_and_labels_as_the_pipeline_does(phantom_folder, phantom_result):
    from impec_brainseg import load_atlas

    to_scan, to_atlas = (
        sitk.ReadTransform(phantom_folder / f"head_from-{way}_xfm.h5") for way in ("atlas_to-scan", "scan_to-atlas")
    )
    points = Volume(truth("areas"), GRID).filled_points().T[::500]
    moved = np.array([to_scan.TransformPoint(point) for point in points])
    assert np.abs(flip_ras_lps(moved) - phantom_result.warp_points(flip_ras_lps(points), "atlas")).max() < 0.01
    assert np.linalg.norm(moved - phantom_to_atlas(points.T).T, axis=1).mean() < 0.4
    assert np.linalg.norm([to_atlas.TransformPoint(point) for point in moved] - points, axis=1).mean() < 0.05
    carried = sitk.Resample(
        load_atlas("phantom").layers["areas"].labels.image(),
        phantom_result.labels["areas"],
        to_scan,
        sitk.sitkNearestNeighbor,
    )
    assert mean_dice(sitk.GetArrayFromImage(carried), labels(phantom_result)) > 0.9


def test_another_hdf5_reader_finds_the_field_in_single_precision(phantom_folder, phantom_result):
    import h5py

    field = subject_of(phantom_result).files.mapping.forward
    with h5py.File(phantom_folder / "head_from-scan_to-atlas_xfm.h5") as file:
        part = file["TransformGroup/2"]
        assert part["TransformType"][0] == b"DisplacementFieldTransform_double_3_3"
        assert part["TransformParameters"].dtype == np.float32
        assert (field.array.reshape(3, -1) == part["TransformParameters"][:].reshape(-1, 3).T).all()


def test_scores_sum_to_one_in_the_cortex_and_keep_to_their_side(phantom_folder, phantom_result, tmp_path):
    run("probability", phantom_folder, "--all", "-o", tmp_path / "all.nii.gz")
    scores, names = (
        nib.load(tmp_path / "all.nii.gz"),
        [row["abbreviation"] for row in rows_of((tmp_path / "all.tsv").read_text())],
    )
    total, areas = scores.get_fdata().sum(-1), labels(phantom_result)
    assert np.allclose(total[total > 0], 1, atol=0.01)
    assert np.count_nonzero(total) == np.count_nonzero(areas)
    one = sitk.GetArrayFromImage(phantom_result.probability("A23b_L"))
    assert one.sum() == pytest.approx(scores.get_fdata()[..., names.index("A23b_L")].sum())
    assert one[areas > 1000].max() == 0 < one[areas == index_of("areas", "A23b_L")].min()
    region = sitk.GetArrayFromImage(phantom_result.probability("limbic left"))
    assert np.allclose(region, one + sitk.GetArrayFromImage(phantom_result.probability("A30_L")), atol=0.01)
    tissues = sum(sitk.GetArrayFromImage(phantom_result.probability(name)) for name in ("GM", "WM", "CSF"))
    assert np.allclose(tissues, labels(phantom_result, "tissues") > 0, atol=1e-5)


def test_a_score_is_the_mask_blurred_by_one_millimetre(phantom_result):
    from scipy import ndimage

    areas = labels(phantom_result)
    own, rivals = (ndimage.gaussian_filter(mask * 1.0, 2 * 1.04) for mask in (areas == 1, (areas > 0) & (areas < 1000)))
    near = (areas > 0) & (areas < 1000) & (own > 0.02)
    assert (
        np.abs(sitk.GetArrayFromImage(phantom_result.probability("V1_L"))[near] - own[near] / rivals[near]).mean()
        < 0.02
    )


def test_a_reopened_result_is_the_same(phantom_folder, phantom_result, tmp_path):
    reopened = load_result(phantom_folder / "head_run.json")
    assert (reopened.volumes, reopened.quality) == (phantom_result.volumes, phantom_result.quality)
    copy = reopened.save(tmp_path).parent
    assert all((copy / path.name).read_bytes() == path.read_bytes() for path in phantom_folder.iterdir())


def test_saving_spares_earlier_results_and_others_files(phantom_result, phantom_file, tmp_path):
    (tmp_path / "head_volumes.tsv").write_text("mine")
    with pytest.raises(InputError, match="in the way"):
        phantom_result.save(tmp_path, overwrite=True)
    (tmp_path / "head_volumes.tsv").rename(tmp_path / "head_notes.txt")
    phantom_result.save(tmp_path)
    assert "--overwrite" in refusal("segment", phantom_file, "--atlas", "phantom", "-o", tmp_path)
    phantom_result.save(tmp_path, overwrite=True)
    assert (tmp_path / "head_notes.txt").read_text() == "mine"
    assert "is a file" in refusal("segment", phantom_file, "-o", tmp_path / "head_notes.txt" / "out")


@pytest.mark.parametrize(
    ("file", "content", "cause"),
    [
        ("head_run.json", '{"format": 99}', "Update ImpecBrainSeg"),
        ("head_run.json", '{"format": 1}', "damaged"),
        ("head_seg-areas_dseg.nii.gz", "x", "truncated"),
        ("head_from-atlas_to-scan_xfm.h5", "x", "damaged"),
    ],
)
def test_a_damaged_result_is_refused_with_the_cause(phantom_folder, tmp_path, file, content, cause):
    folder = shutil.copytree(phantom_folder, tmp_path / "result")
    (folder / file).write_text(content)
    assert cause in refusal("probability", folder, "--label", "V1_L", "-o", tmp_path / "p.nii")


def test_the_demo_falls_back_on_the_phantom_and_says_so(tmp_path, monkeypatch):
    monkeypatch.setenv("IMPEC_BRAINSEG_HOME", str(tmp_path / "home"))
    monkeypatch.setenv("IMPEC_BRAINSEG_MIRROR", str(tmp_path / "nothing"))
    outcome = run("demo", "-o", tmp_path / "demo")
    assert "SYNTHETIC phantom" in outcome.err
    assert load_result(outcome.out.strip()).name == "synthetic-phantom"
    assert "IMPEC_BRAINSEG_MIRROR" in refusal(
        "segment", saved(phantom_scan(), tmp_path / "mine.nii.gz"), "-o", tmp_path / "out"
    )
    assert not (tmp_path / "out").exists()
