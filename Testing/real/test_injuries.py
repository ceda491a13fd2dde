"""Injuries painted into real heads: finding them, fitting round them, and measuring what is left."""

import numpy as np
import pytest
from scipy import ndimage

from impec_brainseg import load_atlas, load_result, longitudinal, segment
from impec_brainseg.core.result.layout import ERROR
from impec_brainseg.io.frames import flip_ras_lps
from impec_brainseg.numerics.grid import move
from impec_brainseg.numerics.sampling import sample
from support.anomalies import opened_ventricles
from support.command import run
from support.injuries import Healthy, Injured
from support.measures import dice
from support.phantoms import ball, labels, saved, subject_of
from support.real_data import SOURCES, mouse_atlas, read, riken_path
from support.simulation import Recipe, Simulation


def lesion_of(result):
    files = subject_of(result).files
    return files.lesion.padded_to(files.grid).array if files.lesion else np.zeros(files.grid.shape, np.uint8)


@pytest.fixture(scope="module")
def t1(riken_result):
    return Healthy.of(read(riken_path().name), subject_of(riken_result).files)


@pytest.fixture(scope="module")
def t2(t1):
    return Healthy(read(riken_path("T2w").name), "T2w", t1.brain, t1.to_atlas, t1.ventricles)


@pytest.fixture(scope="module")
def cavity(t1, marmoset):
    injured = Injured(t1, "cavity", 5, 0.17)
    return injured, segment(injured.scan.image(), atlas=marmoset)


@pytest.fixture(scope="module")
def tumour(t2, marmoset):
    injured = Injured(t2, "tumour", 2, 0.17)
    return injured, segment(injured.scan.image(), atlas=marmoset)


def test_a_dark_cavity_is_a_lesion_and_no_void(cavity):
    injured, result = cavity
    assert dice(lesion_of(result) > 0, injured.truth) > 0.8
    assert dice(lesion_of(result) == 2, injured.fluid) > 0.85
    assert (result.quality.verdict, len(result.quality.reasons)) == ("warn", 1)
    assert "It is a proposal" in result.quality.reasons[0]
    centre = flip_ras_lps(np.array(result.quality.measures["lesion_foci"][0]["centre_ras"]))
    assert injured.fluid[tuple(np.rint(move(injured.scan.grid.inverse, centre)).astype(int))]
    assert not any("void" in row["caveat"] for row in result.volumes)


def test_a_cavity_is_fluid_among_the_tissues_and_keeps_its_areas(cavity, riken_result):
    injured, result = cavity
    assert np.mean(labels(result, "tissues")[injured.fluid] == 3) > 0.85
    files = subject_of(result).files
    assert files.probability("GM").padded_to(files.grid).array[lesion_of(result) == 2].max() == 0
    assert np.mean(labels(result, "structures")[injured.fluid] == 3) < 0.1
    hit = [row for row in result.volumes if row["layer"] in ("regions", "structures") and row["lesion_mm3"] > 5]
    assert len(hit) > 1
    for row in hit:
        left = np.sum(injured.moved(labels(riken_result, row["layer"]))[~injured.truth] == row["index"])
        assert row["spared_mm3"] == pytest.approx(left * files.grid.voxel_mm3, rel=0.1)
    assert any("lesion" in row["caveat"] for row in hit)


@pytest.mark.long
def test_thickness_is_missing_in_a_cavity_and_as_before_away_from_it(cavity, riken_result, tmp_path):
    _, result = cavity
    results = [load_result(one.save(tmp_path / name).parent) for name, one in (("a", result), ("b", riken_result))]
    after, before = (one.cortex() for one in results)
    thickness = subject_of(results[0]).files.open("desc-cortex_thickness.nii.gz").volume().array
    assert not thickness[lesion_of(result) > 0].any()
    marked = {row["index"] for row in result.volumes if row["layer"] == "areas" and "lesion" in row["caveat"]}
    assert {row["index"] for row in after if "lesion" in row["caveat"]} == marked != set()
    apart = [
        abs(a["thickness_mm"] - b["thickness_mm"])
        for a, b in zip(after, before, strict=True)
        if not a["caveat"] + b["caveat"]
    ]
    assert np.percentile(apart, 90) < 0.08


def test_tissue_that_a_mass_pushes_aside_keeps_its_place_in_the_atlas(tumour, t2, marmoset):
    injured, result = tumour
    assert dice(lesion_of(result) > 0, injured.truth) > 0.85
    grid, files = injured.scan.grid, subject_of(result).files
    away_mm = ndimage.distance_transform_edt(~injured.truth, grid.spacing_mm)
    beside = (away_mm > 0.5) & (away_mm < 2) & t2.brain
    points, were = grid.points()[:, beside], injured.came_from(beside)
    healthy = subject_of(segment(t2.scan.image(), atlas=marmoset)).files
    in_atlas = files.mapping.to_atlas(points)
    errors_mm = np.linalg.norm(in_atlas - healthy.mapping.to_atlas(were), axis=0)
    assert errors_mm.mean() < 0.35 * np.linalg.norm(points - were, axis=0).mean()
    bounds, usual = (sample(one.open(ERROR).volume(), in_atlas) for one in (files, healthy))
    assert np.mean(errors_mm < bounds) > 0.85
    assert np.median(bounds / usual) > 1.3
    total = result.lesion()[0]
    assert total["corrected_mm3"] < 0.45 * total["lesion_mm3"]  # It has replaced nothing.
    is_on_left = grid.points()[0][injured.truth].mean() > 0
    assert total["midline_shift_mm"] * (1 if is_on_left else -1) > 0.2


@pytest.mark.long
def test_a_mask_that_is_given_is_kept_and_the_search_can_be_turned_off(tumour, marmoset):
    injured, _ = tumour
    given = segment(injured.scan.image(), atlas=marmoset, lesion=injured.scan.with_array(injured.truth).image())
    assert np.array_equal(lesion_of(given) > 0, injured.truth)
    assert "proposal" not in " ".join(given.quality.reasons)
    total = given.lesion()[0]
    assert total["corrected_mm3"] < 0.45 * total["lesion_mm3"]
    assert not lesion_of(segment(injured.scan.image(), atlas=marmoset, lesion_search=False)).any()


def test_wide_ventricles_are_ventricles_and_a_plan_keeps_out_of_them(t1, marmoset, riken_result):
    injured = Injured(t1, "hydrocephalus", 1, 0.08)
    result = segment(injured.scan.image(), atlas=marmoset)
    assert not lesion_of(result).any()
    assert "ventricles are wider" in result.quality.reasons[0]
    volumes, before = (
        {row["abbreviation"]: row["subvoxel_volume_mm3"] for row in one.volumes} for one in (result, riken_result)
    )
    lateral = volumes["lateral_ventricle_L"] + volumes["lateral_ventricle_R"]
    assert lateral == pytest.approx(injured.truth.sum() * injured.scan.grid.voxel_mm3, rel=0.15)
    assert volumes["caudate_L"] < before["caudate_L"]
    target = flip_ras_lps(np.array([result.where(label="caudate_L")[0][f"scan_{axis}"] for axis in "RAS"]))
    assert not injured.truth[ball(injured.scan.grid, target, 0.5)].any()


@pytest.mark.long
def test_ventricles_that_have_opened_by_less_than_a_voxel_are_measured(marmoset):
    source, truth = opened_ventricles(marmoset, 0.3)
    one = Simulation(source, Recipe(9, field=(48, 54, 42)))
    rows = [
        row for row in segment(one.scan.image(), atlas=marmoset).volumes if "lateral_ventricle" in row["abbreviation"]
    ]
    assert sum(row["subvoxel_volume_mm3"] for row in rows) == pytest.approx(one.true_mm3(truth), rel=0.15)


@pytest.mark.long
def test_a_cavity_that_opens_into_wide_ventricles_is_a_lesion(t2, marmoset):
    wide = Injured(t2, "hydrocephalus", 1, 0.08)
    cavity = ball(wide.scan.grid, (4.5, -1, 5), 3.5) & t2.brain
    scan = wide.scan.with_array(np.where(cavity, np.median(wide.scan.array[wide.truth]), wide.scan.array))
    result = segment(scan.image(), atlas=marmoset)
    assert result.quality.measures["wide_ventricles_mm3"] > 0
    assert dice(lesion_of(result) > 0, cavity & ~wide.truth) > 0.6


@pytest.mark.long
def test_gray_matter_as_dark_as_fluid_is_no_ventricle(marmoset):
    """This seed has a strong contrast, in which the hippocampus is as dark as the ventricles' slits."""
    one = Simulation(marmoset, Recipe(2004, spacing=(0.4,) * 3, field=(54, 54, 54), any_pose=True))
    assert segment(one.scan.image(), atlas=marmoset).quality.verdict == "pass"


def test_a_void_that_takes_the_scalp_too_is_no_lesion(t1, marmoset):
    distance_mm = np.linalg.norm(t1.scan.grid.points().T - (5, 6, 8), axis=-1).T
    noise = np.random.default_rng(0).rayleigh(0.05 * np.median(t1.scan.array[t1.brain]), distance_mm.shape)
    scan = t1.scan.with_array(np.hypot(t1.scan.array * np.clip(distance_mm / 2 - 2, 0, 1), noise))
    result = segment(scan.image(), atlas=marmoset)
    assert not lesion_of(result).any()
    assert "under an implant" in " ".join(result.quality.reasons)


@pytest.mark.long
def test_a_large_faint_infarct_is_not_taken_for_shading_nor_a_coils_shading_for_one(shared):
    scan = read("mouse4_T2w.nii.gz")
    distance_mm = np.linalg.norm(
        scan.grid.points().T - scan.filled_points().max(1) * (1, 0, 1) - scan.grid.centre * (0, 1, 0), axis=-1
    ).T
    shaded = segment(scan.with_array(scan.array / (1 + (distance_mm / 5) ** 2) ** 1.5).image(), atlas=mouse_atlas())
    assert not lesion_of(shaded).any()
    injured = Injured(Healthy.of(scan, subject_of(shaded).files), "infarct", 403, 0.33)
    assert injured.truth.sum() > 0.08 * injured.healthy.brain.sum()
    assert dice(lesion_of(segment(injured.scan.image(), atlas=mouse_atlas())) > 0, injured.truth) > 0.75


@pytest.mark.long
def test_a_lesion_that_only_the_second_weighting_shows_is_found(t1, t2, marmoset):
    injured = Injured(t2, "plaque", 3, 0.14)
    result = segment(t1.scan.image(), atlas=marmoset, also=injured.scan.image())
    assert dice(lesion_of(result) > 0, injured.truth) > 0.6


@pytest.mark.long
def test_real_healthy_animals_have_no_lesion(marmoset, riken_result):
    macaque, scans = load_atlas("macaque"), SOURCES.parent / "scans"
    results = [riken_result, segment(riken_path("T2w"), atlas=marmoset)]
    results += [segment(SOURCES / f"mouse{number}_T2w.nii.gz", atlas=mouse_atlas()) for number in (2, 3, 4, 5)]
    results += [segment(scans / name, atlas=macaque) for name in ("rhesus_T2w.nii.gz", "fascicularis_T2w.nii.gz")]
    for result in results:
        measures = result.quality.measures
        assert (measures["was_searched"], measures["lesion_mm3"], measures["wide_ventricles_mm3"]) == (True, 0, 0)


@pytest.mark.long
def test_a_growing_tumour_is_followed_and_is_not_another_animal(t2, marmoset, tmp_path):
    stages = [Injured(t2, "tumour", 2, radius) for radius in (0.12, 0.17)]
    scans = [saved(one.scan, tmp_path / f"week{number}.nii.gz") for number, one in enumerate(stages)]
    assert "another animal" not in run("longitudinal", *scans, "-o", tmp_path / "out").err
    assert "<h2>The lesion</h2>" in (tmp_path / "out" / "report.html").read_text("utf-8")
    assert load_result(tmp_path / "out" / "template").lesion()[0]["lesion_mm3"] > 0
    followed = longitudinal([t2.scan.image(), *scans], marmoset, names=["before", "a", "b"])
    assert "another animal" not in " ".join(followed.warnings)
    true_mm3 = [0, *(one.truth.sum() * t2.scan.grid.voxel_mm3 for one in stages)]
    assert [row["volume_mm3"] for row in followed.change if row["layer"] == "lesion"] == pytest.approx(
        true_mm3, rel=0.2
    )
