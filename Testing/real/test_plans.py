"""Plans in the real RIKEN head."""

import itertools
import re

import numpy as np
import pytest

from impec_brainseg import InputError, segment
from impec_brainseg.numerics.sampling import sample
from impec_brainseg.numerics.separable import coarsen
from support.real_data import read, riken_path
from support.sheets import tables_in
from support.targets import apart_mm, area_targets, depths_from_above_mm, rescanned
from support.vaults import estimated_mm, template_skull_mm, vault_lines


@pytest.mark.parametrize("area", ["V1_L", "V1_R", "V2_R", "V5_L", "A4ab_R", "A8Av_L", "AuA1_R"])
def test_an_area_on_the_surface_has_its_target_under_its_own_pia_and_clear_of_the_sinus(riken_result, area):
    plan = riken_result.plan(label=area)
    figures = plan.figures
    assert (plan.sites[0]["entry_area"], figures["depth_from_pia_mm"] < 2) == (area, True)
    assert figures["cortical_depth_mm"] / figures["cortical_thickness_mm"] == pytest.approx(0.5, abs=0.15)
    assert figures["clearance_mm"]["the midline sinus"] > 2


def test_the_pia_lies_where_riken_s_own_labels_end(riken_result):
    labelled, (points, ways) = read("Avgwmparc.nii.gz"), vault_lines(riken_result)
    labelled = labelled.with_array(labelled.array > 0)
    inside = [np.mean(sample(labelled, points + mm * ways) >= 0.5) for mm in (-0.4, 0.2)]
    assert (inside[0] > 0.85, inside[1] < 0.1) == (True, True), inside


def test_folded_and_hidden_cortex_is_not_said_to_be_met_at_right_angles(riken_result):
    for area, message in (("A23b_L", "on the medial wall"), ("TF_R", "would lean 1.. degrees")):
        with pytest.raises(InputError, match=message):
            riken_result.plan(label=area, normal=True)
    flank = riken_result.plan(label="TE3_L", normal=True)
    assert flank.figures["tilt_degrees"] == pytest.approx(85, abs=1)
    assert any(one.startswith("No needle can lean further") for one in flank.warnings)
    wall = riken_result.plan(label="A23b_L", depth_percent=50).figures
    assert (wall["target"], wall["target_side"], 0.4 < wall["cortical_depth_mm"] < 1.3) == ("A23b_L", "L", True)


def test_the_atlases_differ_more_on_a_small_frontal_area_than_on_mt_and_the_total_holds_it(riken_result):
    mt, frontal, lgn = (riken_result.plan(label=name).figures for name in ("MT_L", "A8C_L", "LGN_L"))
    assert 0.2 < mt["atlas_error_mm"] < frontal["atlas_error_mm"]
    assert mt["total_error_mm"] == pytest.approx(np.hypot(mt["atlas_error_mm"], mt["registration_error_mm"]), abs=0.01)
    assert (lgn["atlas_error_mm"], lgn["total_is_complete"]) == (None, False)


@pytest.mark.long
def test_every_area_s_target_and_its_depth_hold_still_in_another_scan(marmoset, riken_result):
    scan, back = rescanned(read(riken_path().name), 1)
    results = riken_result, segment(scan.image(), atlas=marmoset)
    targets = [area_targets(one) for one in results]
    assert apart_mm(*targets, back).max() < 0.3
    before, after = map(depths_from_above_mm, results, targets)
    assert np.abs(after - before)[before < 2].max() < 0.15


@pytest.mark.long
def test_the_skull_in_a_coarse_t1w_is_that_of_the_fine_t2w_and_a_stripped_brain_has_none(marmoset):
    result = segment(coarsen(marmoset.templates["T1w"], 0.5).image(), atlas=marmoset)
    lines = vault_lines(result)
    off_mm = estimated_mm(result, *lines) - template_skull_mm(marmoset, *lines)
    assert np.mean(np.abs(off_mm) < 0.3) > 0.85
    stripped = segment(
        coarsen(read("RIKENMarmoset15_AverageT1w_restore_dedrift_brain.nii.gz"), 0.5).image(), atlas=marmoset
    )
    assert np.isnan(estimated_mm(stripped, *vault_lines(stripped))).all()


@pytest.mark.long
@pytest.mark.parametrize("paper", ["A4", "Letter"])
def test_a_sheet_prints_on_one_page_and_an_array_on_one_more(riken_result, page, tmp_path, paper):
    requests = (
        (1, {"label": "MT_L", "injection": 0.5}),
        (1, {"label": "LGN_R", "angles": (12, -20), "injection": 1}),
        (2, {"label": "A1_L", "normal": True, "depth": 1, "grid": "4x4", "pitch": 0.4, "chamber": 5}),
    )
    for pages, request in requests:
        sheet = riken_result.plan(**request).save(tmp_path, overwrite=True)
        page.goto(sheet.as_uri())
        assert len(re.findall(rb"/Type\s*/Page\b", page.pdf(format=paper))) == pages
        names = [row["Label"] for row in tables_in(sheet.read_text("utf-8"), "crossed")[0]]
        assert all(first != second for first, second in itertools.pairwise(names))
