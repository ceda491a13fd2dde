"""`align`, and the questions that then use what it has stored."""

import io
import json
import shutil
from contextlib import redirect_stdout

import nibabel as nib
import numpy as np
import pytest
import SimpleITK as sitk
from scipy import ndimage
from scipy.spatial.transform import Rotation

from impec_brainseg import InputError, load_atlas, load_result, segment
from impec_brainseg.api.alignment import placed_image
from impec_brainseg.cli import main
from impec_brainseg.features.atlas_making.phantom import phantom_landmarks, phantom_scan
from impec_brainseg.io.images.opening import open_image
from impec_brainseg.numerics.grid import Volume, affine, move
from support.command import refusal, run
from support.measures import dice
from support.other_images import at, epi, shown_points
from support.phantoms import GRID, saved, truth

COARSE = GRID.with_spacing(1.0)
TURN = affine(Rotation.from_rotvec([2.0, -1.1, 0.7]).as_matrix(), (40, 70, -25))
SIGNAL = np.sin(np.arange(12.0))


def cortex():
    return Volume(truth("areas"), GRID).filled_points(every=37)


def uptake(seed=0):
    blurred = ndimage.gaussian_filter(np.array([0.1, 1, 0.3, 0])[truth("tissues")], 0.8 / GRID.spacing_mm)
    noise = np.random.default_rng(seed).normal(0, 0.04, COARSE.shape)
    return Volume((at(Volume(blurred, GRID), COARSE.points()) + noise).astype(np.float32), COARSE)


def centre_of(volume, inside):
    return volume.with_array(inside).filled_points().mean(1)


@pytest.fixture(scope="module")
def study(phantom_folder, tmp_path_factory):
    """A result with a distorted series, in which V1_L responds, and a PET in another scanner's frame."""
    folder = tmp_path_factory.mktemp("study")
    shutil.copytree(phantom_folder, folder / "out")
    case = epi(phantom_scan("T2w"), Volume(truth("tissues") > 0, GRID), 3)
    in_v1 = at(Volume(truth("areas") == 1, GRID), shown_points(case), 0)
    noise = np.random.default_rng(0).normal(0, 2, (len(SIGNAL), *in_v1.shape))
    series = case.image.array * (1 + 0.03 * np.multiply.outer(SIGNAL, in_v1)) + noise
    saved(case.image.with_array(series.astype(np.float32)), folder / "bold.nii")
    (folder / "bold.json").write_text(json.dumps({"PhaseEncodingDirection": f"{'kji'[case.axis]}-"}))
    saved(uptake().moved(TURN), folder / "pet.nii")
    said = [
        run("align", folder / "out", folder / f"{one}.nii", "-o", folder / f"{one}-aligned.nii").err
        for one in ("bold", "pet")
    ]
    return folder, case, in_v1 > 0, said


@pytest.fixture
def own(study, tmp_path):
    return shutil.copytree(study[0] / "out", tmp_path / "out")


def test_an_epi_is_undistorted_by_its_sidecar_and_a_pet_is_found_in_any_pose(study):
    folder, case, _, said = study
    result, points = load_result(folder / "out"), cortex()
    assert np.median(case.errors_mm(placed_image(result, folder / "bold.nii").from_header, points)) < 0.3
    found = placed_image(result, folder / "pet.nii").from_header(move(TURN, points))
    assert np.linalg.norm(found - points, axis=0).mean() < 0.3
    assert f"of distortion along {'kji'[case.axis]} undone" in said[0]
    assert all("Alignment: pass" in one for one in said)
    assert float(said[1].split("turned by ")[1].split()[0]) == pytest.approx(136.8, abs=1.5)
    report = (folder / "out/head_report.html").read_text("utf-8")
    assert ("<h3>pet.nii</h3>" in report, report.count("PASS: it fits the scan")) == (True, 2)


def test_a_response_is_read_in_its_area_and_its_seed_map_lands_there(study, tmp_path):
    folder, seed = study[0], tmp_path / "seed.nii.gz"
    done = run("stats", folder / "out", folder / "bold.nii", "--seed", "V1_L", "-o", seed)
    means = np.array([float(row["V1_L"]) for row in done.rows])
    assert np.polyfit(SIGNAL, means / means.mean(), 1)[0] > 0.8 * 0.03
    assert "bold.nii is read with its stored alignment: moved by" in done.err
    assert open_image(seed).grid.matches(study[1].image.grid)
    said = run("warp", folder / "out", seed, "--to", "atlas", "--voxel-size", 0.6, "-o", tmp_path / "atlas.nii").err
    assert "the stored alignment of bold.nii, on whose grid it lies" in said
    assert "voxels of 0.6 mm: up to 1 MB" in said
    warped, areas = open_image(tmp_path / "atlas.nii").volume(), load_atlas("phantom").layers["areas"].labels
    assert np.linalg.norm(centre_of(warped, warped.array > 0.7) - centre_of(areas, areas.array == 1)) < 0.4


def test_masks_go_to_and_from_the_distorted_grid(study, tmp_path):
    folder, case, in_v1, _ = study
    result, bold = load_result(folder / "out"), folder / "bold.nii"
    v1 = load_atlas("phantom").layers["areas"].labels
    carried = result.warp(v1.with_array(v1.array == 1).image(), "scan", reference=bold)
    for found in map(Volume.of, (result.probability("V1_L", reference=bold, threshold=0.5), carried)):
        assert found.grid.matches(case.image.grid)
        assert dice(found.array > 0, in_v1) > 0.8
    drawn = saved(case.image.with_array(in_v1), tmp_path / "drawn.nii")
    assert next(row for row in result.involvement(drawn) if row["abbreviation"] == "V1_L")["share_of_mask"] > 0.8
    row = next(row for row in result.stats(drawn, layer="areas", weighted=True) if row["abbreviation"] == "V1_L")
    assert min(row["mean"], row["weighted_mean"] + 0.05) > 0.8


@pytest.mark.parametrize(("name", "key"), [("bold", "image1"), ("pet", "image2")])
def test_itk_reads_the_transforms_as_we_do(study, name, key):
    out, points = study[0] / "out", cortex()[:, ::20]
    in_image = placed_image(load_result(out), study[0] / f"{name}.nii").in_header(points)
    for file, start, end in ((f"{key}_to-scan", points, in_image), (f"scan_to-{key}", in_image, points)):
        transform = sitk.ReadTransform(out / f"head_from-{file}_xfm.h5")
        assert np.abs([transform.TransformPoint(one) for one in start.T.tolist()] - end.T).max() < 0.05


def test_the_written_image_overlays_the_scan_and_is_not_moved_again(study):
    folder, result = study[0], load_result(study[0] / "out")
    pet = open_image(folder / "pet-aligned.nii").volume()
    assert np.array_equal(pet.array, uptake().array)
    assert np.linalg.norm(pet.grid.centre - COARSE.centre) < 0.3
    means = np.array([row["V1_L"] for row in result.time_series(folder / "bold-aligned.nii")])
    assert np.polyfit(SIGNAL, means / means.mean(), 1)[0] > 0.7 * 0.03
    assert not [one for one in result.warnings if "align" in one.replace("bold-aligned", "")]


def test_an_image_is_known_however_it_is_saved_again(study, tmp_path):
    folder, result = study[0], load_result(study[0] / "out")
    turned = nib.as_closest_canonical(nib.load(saved(uptake().moved(TURN), tmp_path / "copy.nii.gz")))
    nib.save(nib.Nifti1Image(turned.get_fdata(), turned.affine), tmp_path / "other name.nii.gz")
    means = [
        [row["mean"] for row in result.stats(one, layer="tissues")]
        for one in (folder / "pet.nii", tmp_path / "other name.nii.gz")
    ]
    assert means[0] == pytest.approx(means[1], rel=1e-3)
    assert any("other name.nii.gz is read with its stored" in one for one in result.warnings)


def test_two_alignments_on_one_grid_leave_a_map_in_doubt_until_its_source_is_named(study, own, tmp_path):
    first, grid = study[0] / "pet.nii", COARSE.moved(TURN)
    second = saved(Volume(np.roll(uptake(1).array, 3, 1), grid), tmp_path / "second.nii")
    assert "second.nii is not aligned: it lies about 3." in run("stats", own, second).err
    run("stats", own, second, "--align")
    ratio = saved(Volume(np.roll(truth("tissues", COARSE) == 1, 3, 1) * 2.0, grid), tmp_path / "ratio.nii")
    assert "pet.nii, second.nii, which were aligned differently" in refusal("stats", own, ratio)
    run("align", own, ratio, "--like", second)
    assert float(run("stats", own, ratio).rows[0]["mean"]) > 1.7
    result = load_result(own)
    result.align(second, nudge=affine(np.eye(3), (0, 0, 0.2)))
    assert np.array_equal(*(placed_image(result, one).grid.matrix for one in (second, ratio)))
    assert "does not lie on the grid of bold.nii" in refusal("align", own, first, "--like", study[0] / "bold.nii")


@pytest.mark.long
def test_a_failed_alignment_is_refused_until_the_header_is_vouched_for(own, tmp_path):
    noise = saved(Volume(np.random.default_rng(0).random(COARSE.shape, np.float32), COARSE), tmp_path / "noise.nii")
    assert "not aligned" not in run("stats", own, noise).err
    assert "Nothing in it looks like this brain" in run("align", own, noise, "-o", tmp_path / "a.nii", code=3).err
    assert not [*tmp_path.glob("a.nii"), *own.glob("*image3*xfm*")]
    for command in (("stats", own, noise), ("warp", own, noise, "--to", "atlas", "-o", tmp_path / "w.nii")):
        assert "noise.nii could not be aligned" in refusal(*command)
    assert "Alignment: warn" in run("align", own, noise, "--keep-header").err
    assert "could not be checked" in run("stats", own, noise).err


@pytest.mark.long
def test_a_right_header_is_kept_and_a_wrong_one_is_not_vouched_for(own):
    result = load_result(own)
    assert result.align(uptake().image()).measures["moved_mm"] == 0
    off = uptake().moved(affine(np.eye(3), (0, 6, 0))).image()
    result.stats(off)
    assert any("is not aligned: it lies about 6." in one for one in result.warnings)
    assert result.align(off, keep_header=True).verdict == "fail"
    scaled = result.align(uptake().moved(affine(10 * np.eye(3))).image())
    assert (scaled.verdict, any("multiplied by 0.1" in one for one in result.warnings)) == ("pass", True)


@pytest.mark.long
def test_a_distortion_that_is_left_is_reported_with_its_axis(own):
    case = epi(phantom_scan("T2w"), Volume(truth("tissues") > 0, GRID), 3, most_mm=3)
    quality = load_result(own).align(case.image.image())
    assert (quality.verdict, f"most along its axis {'kji'[case.axis]}" in " ".join(quality.reasons)) == ("warn", True)


def test_a_nudge_moves_the_image_on_and_keeps_its_distortion(study, own, tmp_path):
    bold, points = study[0] / "bold.nii", study[1].shown_at(cortex())
    before = placed_image(load_result(own), bold).from_header(points)
    sitk.WriteTransform(sitk.TranslationTransform(3, (0.3, 0, 0)), tmp_path / "nudge.tfm")  # ITK's go the other way.
    assert "Alignment: pass" in run("align", own, bold, "--nudge", tmp_path / "nudge.tfm").err
    result = load_result(own)
    assert "by hand, 1.0 mm" in result.align(bold, nudge=affine(np.eye(3), (0.7, 0, 0))).reasons[0]
    assert np.allclose(placed_image(result, bold, align=True).from_header(points).T - before.T, (-1, 0, 0), atol=1e-3)
    for bad, cause in ((np.diag([-1.0, 1, 1, 1]), "mirror"), (np.eye(3), "4 x 4"), (bold, "not a linear transform")):
        with pytest.raises(InputError, match=cause):
            result.align(bold, nudge=bad)


def test_what_lies_on_the_scans_own_grid_is_never_moved_by_another_image(own):
    result, second = load_result(own), phantom_scan("T2w").image()
    result.align(second, nudge=affine(np.eye(3), (3, 0, 0)))
    rows = result.stats(result.labels["tissues"], layer="tissues")
    assert [row["mean"] for row in rows] == [row["index"] for row in rows]


def test_directions_turn_with_the_alignment(own):
    result = load_result(own)
    along = np.array([0.6, 0.8, 0])[:, None, None, None] * np.ones(COARSE.shape)
    turned = Volume(np.tensordot(TURN[:3, :3], along, 1).astype(np.float32), COARSE.moved(TURN))
    flip = np.array([-1, -1, 1])[:, None, None, None]  # MRtrix's components are RAS.
    found, expected = (
        Volume.of(
            result.warp(
                one.with_array(one.array * flip).image(), "atlas", kind="vector", convention="mrtrix", voxel_size=2
            )
        ).array
        for one in (turned, Volume(along, COARSE))
    )
    assert np.median(np.abs((found * expected).sum(0))[expected.any(0)]) > 0.999


@pytest.mark.long
def test_alignments_outlast_a_new_segmentation(study, own, phantom_file):
    segment(phantom_file, phantom_landmarks(), "phantom").save(own, overwrite=True)
    assert "read with its stored alignment" in run("stats", own, study[0] / "pet.nii").err


def test_a_seed_map_does_not_fill_a_terminal(study, tmp_path):
    class Terminal(io.StringIO):
        def isatty(self):
            return True

    with redirect_stdout(Terminal()) as shown:
        assert not main(["stats", f"{study[0]}/out", f"{study[0]}/bold.nii", "--seed", "V1", "-o", f"{tmp_path}/s.nii"])
    assert (shown.getvalue(), (tmp_path / "s.nii").exists()) == ("", True)


@pytest.mark.parametrize(
    ("flags", "cause"),
    [("--distortion y", "voxel axis i, j or k"), ("--keep-header --like x.nii", "each go alone")],
)
def test_bad_flags_are_refused(study, flags, cause):
    assert cause in refusal("align", study[0] / "out", study[0] / "pet.nii", *flags.split())


def test_an_image_in_microns_is_refused_at_once(own):
    with pytest.raises(InputError, match="too much to search"):
        load_result(own).align(uptake().moved(affine(1000 * np.eye(3))).image())
