import shutil

import nibabel as nib
import numpy as np
import pytest
import SimpleITK as sitk
from scipy import ndimage
from scipy.spatial.transform import Rotation

from impec_brainseg import InputError, load_atlas, load_result, segment
from impec_brainseg.api.alignment import placed_image
from impec_brainseg.api.plans import planner_of
from impec_brainseg.api.result import snapshot
from impec_brainseg.features.atlas_making.phantom import phantom_landmarks, phantom_scan, phantom_to_atlas
from impec_brainseg.features.cortex.files import THICKNESS
from impec_brainseg.io.frames import flip_ras_lps
from impec_brainseg.io.images.opening import open_image
from impec_brainseg.io.points.lists import read_points
from impec_brainseg.numerics.grid import Volume, affine, bounding_box, move
from impec_brainseg.numerics.sampling import nearest, resample
from support.command import refusal, rows_of, run
from support.measures import mean_dice
from support.phantoms import GRID, ball, index_of, labels, saved, subject_of, truth

COARSE = GRID.with_spacing(1.0)


def coordinates(row, frame):
    return np.array([float(row[f"{frame}_{axis}"]) for axis in "RAS"])


def test_the_commissure_is_the_origin_and_surgery_uses_the_animals_own_millimetres(phantom_result):
    clicks = phantom_landmarks()
    commissure, splenium = (phantom_result.where(clicks[number])[0] for number in (1, 2))
    assert np.abs(coordinates(commissure, "acpc")).max() < 0.4
    assert np.allclose(coordinates(commissure, "template"), [0, 11.2, 9.4], atol=0.4)
    for frame in ("acpc", "animal_stereotaxic"):
        apart_mm = np.linalg.norm(coordinates(commissure, frame) - coordinates(splenium, frame))
        assert apart_mm == pytest.approx(np.linalg.norm(clicks[1] - clicks[2]), abs=0.01)
    posterior = phantom_result.where(phantom_result.warp_points([0, 4.6, 10.2], "scan"))[0]
    assert posterior["acpc_S"] == pytest.approx(0, abs=0.02)
    assert posterior["acpc_A"] < -5


def test_a_target_lies_in_its_area_and_where_reads_it_back(phantom_folder, phantom_result):
    (target,) = run("where", phantom_folder, "--label", "left synthetic area PE").rows
    point = coordinates(target, "scan")
    assert nearest(Volume(truth("areas"), GRID), flip_ras_lps(point)) == index_of("areas", "PE_L")
    depth_mm = nearest(Volume(ndimage.distance_transform_edt(truth("tissues") > 0, 0.5), GRID), flip_ras_lps(point))
    assert float(target["depth_mm"]) == pytest.approx(depth_mm - 0.25, abs=0.5)
    assert float(target["depth_from_above_mm"]) > float(target["depth_mm"]) - 0.3
    rows = run("where", phantom_folder, "--point", *point).rows
    first = {row["layer"]: row for row in reversed(rows)}
    assert [first[layer]["abbreviation"] for layer in phantom_result.labels] == ["GM", "cortex_L", "PE_L", "parietal_L"]
    assert float(first["areas"]["score"]) == pytest.approx(
        nearest(Volume.of(phantom_result.probability("PE_L")), flip_ras_lps(point)), abs=0.01
    )


def test_outside_the_cortex_the_nearest_areas_are_given(phantom_result):
    point = phantom_landmarks()[3]
    rows = [row for row in phantom_result.where(point) if row["layer"] == "areas"]
    distances_mm = np.linalg.norm(Volume(labels(phantom_result), GRID).filled_points().T - flip_ras_lps(point), axis=1)
    assert len({row["abbreviation"] for row in rows}) == 3
    assert rows[0]["distance_mm"] == pytest.approx(distances_mm.min(), abs=0.01)
    with pytest.raises(InputError, match="three numbers"):
        phantom_result.where([1, np.nan, 2])


@pytest.mark.parametrize("spacing_mm", [0.5, 0.23, 0.8])
def test_a_planted_lesion_is_measured_on_any_grid(phantom_result, spacing_mm):
    centre = flip_ras_lps(coordinates(phantom_result.where(label="V2_R")[0], "scan"))
    grid = GRID.with_spacing(spacing_mm)
    rows = phantom_result.involvement(Volume(ball(grid, centre, 3), grid).image())
    top, areas = next(row for row in rows if row["layer"] == "areas"), labels(phantom_result)
    own, inside = areas == index_of("areas", "V2_R"), ball(GRID, centre, 3)
    scores = sitk.GetArrayFromImage(phantom_result.probability("V2_R"))
    expected = [
        (own & inside).sum() / 8,
        inside[own].mean(),
        own[inside].mean(),
        scores[inside].sum() / 8,
        scores[inside].sum() / scores.sum(),
    ]
    assert top["abbreviation"] == "V2_R"
    assert list(top.values())[-5:] == pytest.approx(expected, rel=1e-3 if spacing_mm == 0.5 else 0.08)


def test_a_segment_is_chosen_by_name(phantom_folder):
    file = phantom_folder / "head_seg-areas_dseg.seg.nrrd"
    rows = run("involvement", phantom_folder, file, "--segment", "V1_L (synthetic area V1)").rows
    assert [
        (row["abbreviation"], row["share_of_label"])
        for row in rows
        if row["layer"] == "areas" and row["volume_mm3"] != "0"
    ] == [("V1_L", "1")]
    assert "has no segment" in refusal("involvement", phantom_folder, file, "--segment", "x")


def test_statistics_recover_planted_values_and_say_where_there_are_none(phantom_folder, phantom_result, tmp_path):
    areas = labels(phantom_result)
    values = Volume((areas + np.random.default_rng(0).normal(0, 2, GRID.shape)).astype(np.float32), GRID)
    values.array[areas == 2] = np.nan
    rows = {
        row["index"]: row
        for row in run("stats", phantom_folder, saved(values, tmp_path / "pet.nii.gz"), "--layer", "areas").rows
    }
    own = values.array[areas == 1001].astype(float)
    assert [float(rows["1001"][key]) for key in ("mean", "median", "sd", "count")] == pytest.approx(
        [own.mean(), np.median(own), own.std(ddof=1), own.size]
    )
    assert (rows["2"]["mean"], rows["2"]["count"]) == ("n/a", "0")
    reordered = phantom_result.stats(sitk.DICOMOrient(values.image(), "PIR"))
    assert reordered == phantom_result.stats(values.image())
    assert "does not overlap" in refusal(
        "stats", phantom_folder, saved(values.moved(affine(np.eye(3), (200, 0, 0))), tmp_path / "far.nii.gz")
    )


def test_planted_time_series_come_back_with_their_correlations(phantom_folder, phantom_result, tmp_path):
    rng, areas = np.random.default_rng(0), truth("areas", COARSE)
    signal = np.sin(np.arange(40) / 2)
    series = (
        1000
        + rng.normal(0, 1, (40, *COARSE.shape))
        + 5 * signal[:, None, None, None] * ((areas % 1000 == 1) * 1.0 - (areas == 5))
    )
    file = saved(Volume(series.astype(np.float32), COARSE), tmp_path / "bold.nii.gz")
    rows = run(
        "stats",
        phantom_folder,
        file,
        "--correlation",
        tmp_path / "c.tsv",
        "--seed",
        "V1_L",
        "-o",
        tmp_path / "seed.nii",
    ).rows
    assert np.corrcoef([float(row["V1_R"]) for row in rows], signal)[0, 1] > 0.99
    first = rows_of((tmp_path / "c.tsv").read_text())[0]
    assert (round(float(first["V1_R"]), 1), round(float(first["PE_L"]), 1)) == (1, -1)
    assert phantom_result.correlations(file)[0]["PE_L"] == pytest.approx(float(first["PE_L"]))
    assert (tmp_path / "c.png").read_bytes()[1:4] == b"PNG"
    seed = nib.load(tmp_path / "seed.nii").get_fdata().T
    assert np.median(seed[areas == 1001]) > 0.9 > 0.1 > abs(np.median(seed[areas == 0]))


@pytest.mark.parametrize("kind", ["a T2w slab", "PET"])
def test_a_known_misalignment_is_recovered_within_half_a_voxel(phantom_result, kind):
    if kind == "PET":
        uptake = ndimage.gaussian_filter(np.array([0.1, 1, 0.3, 0])[truth("tissues")], 1.5)
        image = resample(Volume(uptake + np.random.default_rng(0).normal(0, 0.05, GRID.shape), GRID), COARSE)
    else:
        image = phantom_scan("T2w", COARSE).crop((slice(14, 27), slice(0, 50), slice(0, 38)))
    shift = affine(Rotation.from_rotvec([0.1, -0.08, 0.12]).as_matrix(), (2.5, -3, 1.5))
    found = placed_image(snapshot(phantom_result), image.moved(shift).image(), align=True).grid
    errors_mm = np.linalg.norm(found.points() - image.grid.points(), axis=0)
    assert errors_mm[truth("tissues", image.grid) > 0].mean() < 0.5


def test_noise_cannot_be_aligned(phantom_result):
    with pytest.raises(InputError, match="could not be aligned"):
        phantom_result.stats(Volume(np.random.default_rng(0).random(COARSE.shape), COARSE).image(), align=True)


def test_the_myelin_map_has_the_phantoms_own_ratios(phantom_folder, tmp_path):
    second = saved(phantom_scan("T2w").moved(affine(np.eye(3), (1, 2, 0))), tmp_path / "t2.nii.gz")
    run(
        "myelin",
        shutil.copytree(phantom_folder, tmp_path / "out"),
        second,
        "--align",
        "--picture",
        tmp_path / "a.png",
        "-o",
        tmp_path / "m.nrrd",
    )
    ratio = sitk.GetArrayFromImage(sitk.ReadImage(tmp_path / "m.nrrd"))
    gray, white = (np.median(ratio[ndimage.binary_erosion(truth("structures") == index)]) for index in (1, 2))
    assert white / gray == pytest.approx((170 / 75) / (100 / 130), rel=0.15)
    assert (tmp_path / "a.png").exists()


def test_images_labels_and_points_are_each_warped_in_their_own_way(phantom_folder, phantom_result, tmp_path):
    atlas = load_atlas("phantom")
    warped = Volume.of(phantom_result.warp(Volume(truth("areas"), GRID).image(), "atlas"))
    assert set(np.unique(warped.array)) == set(np.unique(truth("areas")))
    assert mean_dice(warped.array, atlas.layers["areas"].labels.padded_to(atlas.grid).array) > 0.8
    ramp = saved(Volume(atlas.grid.points()[1], atlas.grid), tmp_path / "ramp.nii.gz")
    reference = saved(Volume(np.zeros(COARSE.shape, np.uint8), COARSE), tmp_path / "reference.nii.gz")
    run("warp", phantom_folder, ramp, "--to", "scan", "--reference", reference, "-o", tmp_path / "out.nii.gz")
    errors_mm = nib.load(tmp_path / "out.nii.gz").get_fdata().T - phantom_to_atlas(COARSE.points())[1]
    assert np.abs(errors_mm[truth("tissues", COARSE) > 0]).mean() < 0.25
    run("warp", phantom_folder, phantom_folder / "head_landmarks.mrk.json", "--to", "atlas", "-o", tmp_path / "p.fcsv")
    for point, landmark in zip(read_points(tmp_path / "p.fcsv"), atlas.landmarks, strict=True):
        assert (point.label, np.linalg.norm(point.position - landmark.position) < 0.8) == (landmark.id, True)
    assert "--overwrite" in refusal("warp", phantom_folder, ramp, "--to", "scan", "-o", tmp_path / "out.nii.gz")


def test_the_jacobian_sums_to_the_animals_brain(phantom_result):
    atlas = load_atlas("phantom")
    change = sitk.GetArrayFromImage(phantom_result.jacobian())[atlas.mask.padded_to(atlas.grid).array]
    assert change.sum() == pytest.approx(np.count_nonzero(truth("tissues")), rel=0.04)


def test_a_seed_mask_lies_on_the_other_images_grid(phantom_folder, tmp_path):
    grid = COARSE.moved(affine(Rotation.from_rotvec([0, 0, 0.2]).as_matrix()))
    reference = saved(Volume(np.zeros(grid.shape, np.uint8), grid), tmp_path / "dwi.nii.gz")
    run(
        "probability",
        phantom_folder,
        "--label",
        "V1_L",
        "--threshold",
        0.5,
        "--reference",
        reference,
        "-o",
        tmp_path / "s.nii",
    )
    seed = open_image(tmp_path / "s.nii").volume()
    assert seed.grid.matches(grid)
    assert mean_dice(seed.array, truth("areas", grid) == 1) > 0.8
    assert move(grid.inverse, seed.filled_points()).min() > -0.5


def test_a_warped_series_keeps_its_frames_and_their_interval(phantom_folder, tmp_path):
    series = nib.load(
        saved(Volume(np.stack([COARSE.points()[0], 2 * COARSE.points()[0]]), COARSE), tmp_path / "a.nii.gz")
    )
    series.header["pixdim"][4] = 1.5
    series.header.set_xyzt_units("mm", "sec")
    series.to_filename(tmp_path / "bold.nii")
    run("warp", phantom_folder, tmp_path / "bold.nii", "--to", "atlas", "-o", tmp_path / "out.nii")
    warped = nib.load(tmp_path / "out.nii")
    assert (warped.header.get_zooms()[3], warped.header.get_xyzt_units()) == (1.5, ("mm", "sec"))
    assert np.allclose(warped.get_fdata()[..., 1], 2 * warped.get_fdata()[..., 0], atol=1e-4)
    slab = saved(phantom_scan().crop((slice(30, 40), slice(0, 100), slice(0, 76))), tmp_path / "slab.nii.gz")
    assert "covers only" in run("stats", phantom_folder, slab).err


@pytest.fixture(scope="module")
def slab_result():
    """The top of the brain is cut off."""
    box = (slice(0, int(np.nonzero(truth("tissues"))[0].max()) - 9), slice(0, 100), slice(0, 76))
    return segment(phantom_scan().crop(box).image(), phantom_landmarks(), "phantom")


def test_a_slabs_face_is_not_taken_for_the_brains_surface(slab_result):
    brain = ndimage.binary_closing(truth("tissues") > 0)  # The phantom's parts meet in creases thinner than a voxel.
    true_mm = Volume(ndimage.distance_transform_edt(brain, 0.5) - 0.25, GRID)
    rows = [slab_result.where(label=f"{row['layer']}:{row['abbreviation']}")[0] for row in slab_result.volumes]
    rows = [row for row in rows if row["scan_R"] is not None]
    for row in rows:
        point = flip_ras_lps(coordinates(row, "scan"))
        assert row["depth_mm"] in (None, pytest.approx(nearest(true_mm, point), abs=0.6)), row
    assert 0 < sum(row["depth_mm"] is None for row in rows) < len(rows) / 2
    assert slab_result.where(label="thalamus_L")[0]["depth_from_above_mm"] is None
    assert slab_result.where(label="thalamus_L")[0]["depth_from_pia_mm"] is None


def test_a_slabs_face_gives_no_cortical_depth(slab_result, phantom_result):
    under_face = labels(slab_result) > 0
    under_face[:-2] = False
    points = Volume(under_face, subject_of(slab_result).files.grid).filled_points(every=5)
    heads = (planner_of(one).head for one in (slab_result, phantom_result))
    cut_mm, whole_mm = (head.cortex.columns(head.to_frame(points)).depths_mm for head in heads)
    assert np.isnan(cut_mm).mean() > 0.2
    assert np.mean(whole_mm - cut_mm > 0.5) < 0.03


def test_a_scan_cropped_to_the_brain_keeps_its_depths(phantom_result):
    tight = segment(phantom_scan().crop(bounding_box(truth("tissues"))).image(), phantom_landmarks(), "phantom")
    for name in ("thalamus_L", "PE_L", "V1_R"):
        for column in ("depth_mm", "depth_from_above_mm"):
            assert tight.where(label=name)[0][column] == pytest.approx(
                phantom_result.where(label=name)[0][column], abs=1
            )


def test_a_slabs_face_is_not_taken_for_the_pial_surface(slab_result, phantom_folder):
    whole = load_result(phantom_folder)
    maps = []
    for result in (slab_result, whole):
        result.cortex()
        maps.append(subject_of(result).files.open(THICKNESS).volume().array)
    cut, expected = maps[0], maps[1][: len(maps[0])]
    both = (cut > 0) & (expected > 0)
    both[:-4] = False
    assert np.count_nonzero(both) > 100
    assert np.mean(np.abs(cut - expected)[both] > 0.4) < 0.1


def test_an_eight_bit_scan_is_not_taken_for_a_mask(phantom_result):
    scan = phantom_scan()
    with pytest.raises(InputError, match="Threshold it"):
        phantom_result.involvement(scan.with_array((scan.array / scan.array.max() * 255).astype(np.uint8)).image())
