"""Specimens and flawed scans, simulated from the marmoset template in any pose."""

from dataclasses import replace

import numpy as np
import pytest

from impec_brainseg import load_result, segment
from impec_brainseg.core.quality.wrapping import wrapped_axis
from impec_brainseg.features.atlas_making.phantom import phantom_landmarks
from impec_brainseg.numerics.separable import coarsen
from support.command import refusal, rows_of, run
from support.measures import dice, mean_dice
from support.phantoms import ball, labels, saved, subject_of
from support.simulation import Recipe, Simulation
from support.specimens import Specimen, Tube, with_void, wrapped

RECIPE = Recipe(200, "T2w", spacing=(0.5,) * 3, field=(52, 52, 52), any_pose=True, bias=1.5, noise=0.04)


def caveats(result, layer):
    return {row["abbreviation"]: row["caveat"] for row in result.volumes if row["layer"] == layer}


def test_a_brain_in_saline_with_bubbles_and_no_cerebellum(marmoset):
    one = Specimen(marmoset, RECIPE, Tube(2.3, without=("bulb", "cerebellum"), bubbles=6))
    result = segment(one.scan.image(), atlas=marmoset)
    assert mean_dice(labels(result, "regions"), one.truth("regions")) > 0.89
    absent = {name for name, caveat in caveats(result, "structures").items() if caveat == "absent"}
    assert absent - {"bulb_L", "bulb_R"} == {"cerebellum_L", "cerebellum_R"}
    assert result.quality.verdict != "fail"
    assert dice(labels(result, "tissues") > 0, one.truth("tissues") > 0) > 0.96


def test_one_hemisphere_is_found_and_the_other_is_absent_not_zero(marmoset, tmp_path):
    one = Specimen(marmoset, replace(RECIPE, seed=201), Tube(side="R"))
    run("segment", saved(one.scan, tmp_path / "half.nii.gz"), "-o", tmp_path / "out")
    result = load_result(tmp_path / "out")
    assert (result.quality.verdict, "lacks the left hemisphere" in result.warnings[0]) == ("pass", True)
    assert mean_dice(labels(result, "regions"), one.truth("regions")) > 0.89
    left = [row for row in rows_of((tmp_path / "out/half_volumes.tsv").read_text()) if row["hemisphere"] == "L"]
    assert {(row["volume_mm3"], row["caveat"]) for row in left} == {("n/a", "absent")}
    assert caveats(result, "tissues")["GM"] == "partial"
    assert result.where(label="V1_L")[0]["scan_R"] is None
    assert "mirrored" in refusal("segment", tmp_path / "half.nii.gz", "--hemisphere=left", "-o", tmp_path / "other")


@pytest.fixture(scope="module")
def head(marmoset):
    return Simulation(marmoset, replace(RECIPE, seed=202, contrast="T1w", any_pose=False))


def test_a_void_is_named_and_does_not_dent_the_outline(marmoset, head):
    centre = np.array([-6.0, -5, 19])
    result = segment(with_void(head, centre, 5).image(), head.clicks(), marmoset)
    near = ball(head.grid, head.to_scan(centre[:, None])[:, 0], 5)
    assert dice((labels(result, "tissues") > 0) & near, (head.truth("tissues") > 0) & near) > 0.88
    marked = {name for name, caveat in caveats(result, "areas").items() if "void" in caveat}
    under = np.bincount(head.truth("areas")[near])[1:].argmax() + 1
    assert next(one.abbreviation for one in marmoset.layers["areas"].table if one.index == under) in marked
    assert all(name.endswith("_R") for name in marked)
    assert (result.quality.verdict, "no tissue" in result.quality.reasons[0]) == ("warn", True)


def test_a_coarse_scan_marks_small_labels_and_a_wrapped_one_is_not_called_cut(marmoset, head):
    coarse = segment(coarsen(head.scan, 1.0).image(), head.clicks(), marmoset)
    assert (caveats(coarse, "areas")["V1_L"], caveats(coarse, "areas")["A25_L"]) == ("", "small")
    assert "marked as small" in coarse.quality.reasons[0]
    brain = head.truth("tissues") > 0
    round_ = wrapped(head.scan, brain, 0.2)
    assert "wraps round along its axis 2" in segment(round_.image(), head.clicks(), marmoset).quality.reasons[0]
    points = head.scan.with_array(brain).filled_points(11)
    middle = np.flatnonzero(brain.any((0, 1)))[[12, -12]]
    for box in (np.s_[0:104, 0:60, 0:104], (slice(0, 104), slice(0, 104), slice(*middle.tolist()))):
        assert wrapped_axis(head.scan.crop(box), points) is None


def test_labels_do_not_depend_on_the_size_of_the_slabs(phantom_file, phantom_result, monkeypatch):
    monkeypatch.setattr("impec_brainseg.core.labelling.slabs.SLAB_VOXELS", 20_000)
    again = subject_of(segment(phantom_file, phantom_landmarks(), "phantom")).files.files
    first = subject_of(phantom_result).files.files
    assert [name for name in first if name.endswith((".nii.gz", ".tsv")) and first[name] != again[name]] == []
