"""The stated error, a second weighting, and several atlases."""

from dataclasses import replace

import numpy as np
import pytest

from impec_brainseg import InputError, segment
from impec_brainseg.numerics.grid import affine
from support.command import run
from support.measures import mean_dice
from support.phantoms import ball, labels, saved
from support.real_data import mouse_atlas, read
from support.simulation import Recipe, Simulation, errors_and_bounds

CLEAN = Recipe(71, spacing=(0.4,) * 3, field=(46, 54, 40))


@pytest.fixture(scope="module")
def runs(marmoset):
    recipes = (CLEAN, replace(CLEAN, contrast="T2w", noise=0.15, spacing=(0.5,) * 3))
    heads = [Simulation(marmoset, recipe) for recipe in recipes]
    return [(one, segment(one.scan.image(), one.clicks(), marmoset)) for one in heads]


def test_the_stated_error_holds_and_grows_in_a_poor_scan(marmoset, runs):
    points = marmoset.mask.filled_points(every=401)
    clean, poor = (errors_and_bounds(result, one, points) for one, result in runs)
    for errors, bounds in (clean, poor):
        assert 0.83 < np.mean(errors < bounds) < 0.96
        assert np.corrcoef(errors, bounds)[0, 1] > 0.25
    assert poor[1].mean() > 1.3 * clean[1].mean()
    assert 0.05 < runs[0][1].where(label="V1_L")[0]["registration_error_mm"] < 1


@pytest.mark.long
def test_the_stated_error_follows_the_detail_of_the_anatomy(marmoset):
    heads = (Simulation(marmoset, replace(CLEAN, detail=one)) for one in (((3.5, 0.9), (0.8, 0.28)), ((5, 1.2),)))
    points = marmoset.mask.filled_points(every=401)
    found = [errors_and_bounds(segment(one.scan.image(), one.clicks(), marmoset), one, points) for one in heads]
    shares = [np.mean(errors < bounds) for errors, bounds in found]
    assert min(shares) > 0.85
    assert np.mean(shares) < 0.95
    fine_mm, smooth_mm = (bounds.mean() for _, bounds in found)
    assert fine_mm > 2 * smooth_mm


def test_the_stated_error_grows_where_the_scan_is_not_the_template(marmoset, runs):
    (one, clean), place = runs[0], np.array([[7.0], [-4], [11]])
    patch, scan = ball(one.grid, one.to_scan(place)[:, 0], 2.5), one.scan.array
    # The same intensities and sharp borders, but another place's: information alone would not see it.
    other = segment(one.scan.with_array(np.where(patch, np.roll(scan, 9, 1), scan)).image(), one.clicks(), marmoset)
    here_and_opposite = np.hstack([place, place * [[-1], [1], [1]]])
    before, after = (errors_and_bounds(result, one, here_and_opposite)[1] for result in (clean, other))
    assert after[0] > 1.5 * before[0]
    assert after[1] < 1.15 * before[1]


def test_a_clean_scan_s_areas_lie_where_they_should(runs):
    one, result = runs[0]
    assert mean_dice(labels(result), one.truth("areas")) > 0.86


def test_a_rim_brighter_than_the_cortex_neither_thickens_it_nor_brings_a_warning(marmoset):
    one = Simulation(marmoset, Recipe(6, "T2w", spacing=(0.5,) * 3, field=(50, 58, 44)))
    result = segment(one.scan.image(), one.clicks(), marmoset)
    assert np.count_nonzero(labels(result)) == pytest.approx(np.count_nonzero(one.truth("areas")), rel=0.08)
    assert result.quality.verdict == "pass"
    assert min(result.quality.measures["match_by_part"].values()) > 0.5


def test_a_second_weighting_helps_a_poor_scan_though_the_animal_moved(marmoset, runs):
    (clean, _), (poor, alone) = runs
    turn = [[np.cos(0.08), -np.sin(0.08), 0], [np.sin(0.08), np.cos(0.08), 0], [0, 0, 1]]
    moved = clean.scan.moved(affine(np.array(turn), np.array([1.5, -1, 0.7])))
    both = segment(poor.scan.image(), poor.clicks(), marmoset, also=moved.image())
    assert mean_dice(labels(both), poor.truth("areas")) > mean_dice(labels(alone), poor.truth("areas")) + 0.08


def test_a_second_scan_of_something_else_is_refused(runs, phantom_file, tmp_path):
    scan = runs[0][0].scan
    noise = saved(scan.with_array(np.random.default_rng(0).random(scan.grid.shape, "f4")), tmp_path / "noise.nii.gz")
    outcome = run("segment", phantom_file, "--atlas", "phantom", "--also", noise, "-o", tmp_path / "out", code=2)
    assert "noise.nii.gz" in outcome.err


def test_a_second_scan_is_refused_where_it_would_not_be_used(phantom_file):
    with pytest.raises(InputError, match="classic registers one scan"):
        segment(phantom_file, atlas="phantom", also=phantom_file, method="classic")


def test_a_mouse_labels_another_and_gets_its_own_labels_back(shared):
    atlas = mouse_atlas(1)
    for number, least in ((1, 0.995), (3, 0.9)):
        found = labels(segment(read(f"mouse{number}_T2w.nii.gz").image(), atlas=atlas), "structures")
        assert mean_dice(found, read(f"mouse{number}_dseg.nii.gz").array) > least


@pytest.mark.long
def test_fused_atlases_beat_one_and_must_share_their_labels(marmoset):
    scan, truth = read("mouse5_T2w.nii.gz").image(), read("mouse5_dseg.nii.gz").array
    atlases = [mouse_atlas(number) for number in (1, 2, 3)]
    one, three = (mean_dice(labels(segment(scan, atlas=some), "structures"), truth) for some in (atlases[0], atlases))
    assert three > one + 0.005
    with pytest.raises(InputError, match="same"):
        segment(scan, atlas=[atlases[0], marmoset])
