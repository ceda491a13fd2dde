"""Arrays, chambers, lists of sites and their sheets, in a head whose true frame is known."""

import json
import re

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from impec_brainseg import InputError, load_result
from impec_brainseg.core.drawing.pictures import outlined
from impec_brainseg.features.atlas_making import phantom
from impec_brainseg.features.surgery.sheet.tables import sites_table
from impec_brainseg.io.frames import flip_ras_lps
from impec_brainseg.io.points.lists import read_points
from impec_brainseg.numerics.grid import Volume, move
from impec_brainseg.numerics.sampling import nearest
from support.command import refusal, rows_of, run
from support.frames import POINTS, READINGS, TO_SCAN, readings, true_readings
from support.phantoms import GRID, index_of, truth
from support.sheets import marks_in, place_in, rebuilt_tips, tables_in, towards_holder


@pytest.fixture(scope="module")
def reversed_frame(phantom_folder):
    """Its readings grow the other way along each axis, from a zero on the skull."""
    result = load_result(phantom_folder)
    result.frame(POINTS, signs="LPI", zero="bregma")
    return result


def tips_of(plan):
    return np.array([true_readings(row, "target_scan") for row in plan.sites])


def from_sheet(plan, zero):
    return {name: tip + zero for name, tip in rebuilt_tips(sites_table(plan._planner.head, plan._layout)).items()}


ANGLES = st.tuples(st.floats(-40, 40), st.floats(-40, 40))
AREAS = st.sampled_from(["A4ab_L", "PE_R", "V2_L", "A3b_R"])


@settings(max_examples=12)
@given(
    AREAS,
    st.none() | ANGLES,
    st.integers(1, 4),
    st.integers(2, 4),
    st.floats(0.1, 0.9),
    st.floats(-180, 180),
    st.booleans(),
)
def test_every_site_of_an_array_rebuilt_from_the_sheet_ends_at_its_target(
    framed, reversed_frame, label, angles, rows, columns, pitch, turn, is_reversed
):
    result, zero = (reversed_frame, READINGS["bregma"]) if is_reversed else (framed, 0)
    plan = result.plan(label=label, angles=angles, normal=not angles, grid=(rows, columns), pitch=pitch, turn=turn)
    tips = np.array(list(from_sheet(plan, zero).values()))
    assert tips == pytest.approx(tips_of(plan), abs=0.025)
    assert tips.mean(0) == pytest.approx(true_readings(result.where(label=label)[0]), abs=0.02)
    places = np.array([(row["row"], row["column"]) for row in plan.sites])
    apart = [np.linalg.norm(one[:, None] - one, axis=2) for one in (tips, pitch * places)]
    assert apart[0] == pytest.approx(apart[1], abs=0.03)
    assert np.ptp(tips @ towards_holder(plan.figures["ap_degrees"], plan.figures["ml_degrees"])) < 0.04


@settings(max_examples=6)
@given(st.lists(st.tuples(AREAS | st.just("putamen_L"), ANGLES), min_size=1, max_size=3), st.booleans())
def test_every_site_of_a_list_rebuilt_from_the_sheet_ends_at_its_target(framed, reversed_frame, sites, is_reversed):
    result, zero = (reversed_frame, READINGS["bregma"]) if is_reversed else (framed, 0)
    plan = result.plan(sites=[{"label": label, "ap_degrees": ap, "ml_degrees": ml} for label, (ap, ml) in sites])
    wanted = [true_readings(result.where(label=label)[0]) for label, _ in sites]
    assert np.array(list(from_sheet(plan, zero).values())) == pytest.approx(np.array(wanted), abs=0.025)


def test_rows_run_from_the_front_and_columns_from_the_left_and_a_turn_is_clockwise(framed):
    upright, turned = (tips_of(framed.plan(label="PE_L", grid="2 X 3", pitch=1, turn=turn)) for turn in (0, 90))
    assert upright[[1, 3]] - upright[0] == pytest.approx(np.array([[1, 0, 0], [0, -1, 0]]), abs=0.02)
    assert turned[[1, 3]] - turned[0] == pytest.approx(np.array([[0, -1, 0], [-1, 0, 0]]), abs=0.02)


def test_a_flat_array_says_which_sites_fall_short_and_one_that_follows_the_surface_has_none(framed):
    request = {"label": "A4ab_L", "normal": True, "depth": 0.3, "grid": "1x7", "pitch": 1}
    flat, following = framed.plan(**request), framed.plan(**request, follow_surface=True)
    short = [row for row in flat.sites if row["depth_from_pia_mm"] < -0.02]
    assert {row["area"] for row in short} == {None}
    assert any(one.startswith("Short of the pia") and short[0]["site"] in one for one in flat.warnings)
    assert {row["depth_from_pia_mm"] for row in following.sites} == {0.3}
    assert all(row["area"] == row["entry_area"] is not None for row in following.sites)
    wide = framed.plan(label="A3b_L", grid="1x5", pitch=4)
    assert (wide.sites[0]["pia_dv"], wide.sites[0]["area"]) == (None, None)
    assert any(one.startswith("Off the brain") for one in wide.warnings)
    assert "Through the brain and out again: site 1." in framed.plan(label="amygdala_L", grid="3x1", pitch=8).warnings


def test_an_outer_shank_that_meets_what_is_avoided_fails_the_plan(framed):
    request = {"label": "putamen_R", "angles": (0, 0), "avoid": "thalamus_R"}
    assert framed.plan(**request).is_clear
    plan = framed.plan(**request, grid="5x5", pitch=1.5)
    assert not plan.is_clear
    assert any(one.startswith("Within 0.5 mm of thalamus_R: site") for one in plan.warnings)


def test_a_chamber_s_outline_lies_on_its_wall_and_the_skull_and_it_reaches_what_is_under_it(framed):
    plan = framed.plan(label="thalamus_L", angles=(10, -15), chamber=6)
    tip, up = readings(plan.figures, "target"), towards_holder(10, -15)

    def from_axis_mm(points):
        return np.linalg.norm(np.cross(points - tip, up), axis=1)

    rim = np.array([readings(row, "rim") for row in plan.craniotomy])
    assert from_axis_mm(rim) == pytest.approx(3, abs=0.02)
    assert (rim[:, 1].argmax(), rim[:, 0].argmax()) == (pytest.approx(0, abs=2), pytest.approx(9, abs=3))
    for shift_mm, is_bone in ((-0.35, True), (0.35, False)):
        parts = phantom._anatomy(phantom.phantom_to_atlas(flip_ras_lps(move(TO_SCAN, (rim + shift_mm * up).T).T).T))
        assert np.mean((parts == phantom._BONE) == is_bone) > 0.9
    reached = {(row["layer"], row["abbreviation"]): row for row in plan.reachable}
    for layer, name in (
        ("structures", "thalamus_L"),
        ("structures", "putamen_L"),
        ("areas", "PE_L"),
        ("areas", "A10_R"),
    ):
        points = Volume(truth(layer) == index_of(layer, name), GRID).filled_points()
        share = np.mean(from_axis_mm(move(np.linalg.inv(TO_SCAN), flip_ras_lps(points.T).T).T) <= 3)
        assert reached.get((layer, name), {"share": 0})["share"] == pytest.approx(share, abs=0.05)
    assert sum(row["surface_mm2"] for row in plan.reachable if row["layer"] == "areas") == pytest.approx(
        9 * np.pi, rel=0.04
    )
    assert "craniotomy opens over the midline sinus" in " ".join(framed.plan(label="thalamus_L", chamber=8).warnings)
    assert "craniotomy" not in " ".join(framed.plan(label="putamen_L", chamber=3).warnings)


@pytest.mark.parametrize(
    "table",
    [
        "name,R,A,S,AP angle,ML angle,injection_ul\nfirst,{0},{1},{2},10,-5,0.25\n",
        "Injections\nSite;ML (mm);AP (mm);DV (mm);AP\u00b0;ML\u00b0;Volume (nl)\n"
        "first;{3};{4};{5};10;-5;250\nTotal;;;;;;250\n",
        "ID\tArea\tAP degrees\tML degrees\tVolume (\u00b5l)\nfirst\tleft putamen\t10\t-5\t0.25\n",
    ],
)
def test_a_table_of_sites_means_the_same_however_it_is_headed(reversed_frame, tmp_path, table):
    wanted = reversed_frame.plan(label="putamen_L", angles=(10, -5), injection=0.25).sites[0]
    text = table.format(*(wanted[f"target_{axis}"] for axis in ("scan_R", "scan_A", "scan_S", "ml", "ap", "dv")))
    (tmp_path / "sites.csv").write_text(text.replace(".", ",") if ";" in text else text, "utf-8")
    plan = reversed_frame.plan(sites=tmp_path / "sites.csv")
    assert plan.sites == [pytest.approx(wanted | {"site": "first"}, abs=0.03)]
    assert "not used" not in " ".join(plan.warnings)


def test_a_row_s_own_values_come_before_the_flags_and_unused_columns_are_named(framed, tmp_path):
    (tmp_path / "a.csv").write_text("label,normal,Depth (%),virus\nV2_L,,,AAV\nV2_L,no,,AAV\nV2_R,,50,AAV\n")
    plan = framed.plan(sites=tmp_path / "a.csv", normal=True, depth=0.5, injection=0.1)
    first, second, third = plan.sites
    assert (first["depth_from_pia_mm"], first["ml_degrees"] < -10, second["ml_degrees"]) == (0.5, True, 0)
    assert third["depth_from_pia_mm"] == pytest.approx(third["cortical_thickness_mm"] / 2, abs=0.03)
    assert plan.warnings[0] == "These columns of a.csv were not used: virus."
    assert any(one.startswith(("Sites 1 and 2 have", "The injections at 1 and 2")) for one in plan.warnings)
    assert {row["site"] for row in plan.rows} == {"1", "2", "3"}


@pytest.mark.parametrize(
    ("table", "message"),
    [
        ("x,y,z\n1,2,3", "needs a column label"),
        ("label\n", "has 0 sites"),
        ("label\n" + "V1_L\n" * 65, "has 65 sites"),
        ("site,label\na,V1_L\na,V1_R", "site a: Give each site a name of its own"),
        ("site,R,A,S\na,1,2,", "site a: Give all of R, A, S"),
        ("site,label,depth\na,V1_L,50%", "'50%', under depth, is not a number"),
        ("site,label,normal\na,V1_L,maybe", "yes or no"),
        ("site,label\na,V1_L\nb,V1", "Site b: V1 lies on both sides"),
        ("site,R,A,S,ml,ap,dv\na,-5,0,3,1,1,1", "mm from its readings"),
        ("site,label,depth\na,,1", "site a: It has no target"),
    ],
)
def test_a_faulty_table_is_refused_with_its_site(framed, tmp_path, table, message):
    (tmp_path / "a.csv").write_text(table)
    with pytest.raises(InputError, match=message):
        framed.plan(sites=tmp_path / "a.csv")


@pytest.mark.parametrize(
    ("request_", "message"),
    [
        ({"grid": "4x4"}, "go together"),
        ({"grid": "16", "pitch": 1}, "as in 4x8"),
        ({"grid": 16, "pitch": 1}, "as in 4x8"),
        ({"grid": "40x40", "pitch": 0.1}, "1024 sites"),
        ({"grid": "4x4", "pitch": 400}, "400 micrometres are 0.4"),
        ({"turn": 10}, "are for an array"),
        ({"chamber": 0}, "inner diameter"),
        ({"sites": [{"label": "V1_R"}]}, "either a point or a label"),
    ],
)
def test_an_impossible_layout_is_refused(framed, request_, message):
    with pytest.raises(InputError, match=message):
        framed.plan(label="V1_L", **request_)


def test_the_sheet_s_table_and_pictures_show_one_needle(reversed_frame, tmp_path):
    plan = reversed_frame.plan(label="putamen_L", angles=(20, -10), injection=0.5)
    page = plan.save(tmp_path).read_text("utf-8")
    assert '<strong class="side">LEFT</strong>' in page
    assert "Real spread is wider" in page
    (rows,) = tables_in(page, "readings")
    assert [row["mm"] for row in rows] == ["Skull (ESTIMATE)", "Pia", "Target"]
    target = true_readings(reversed_frame.where(label="putamen_L")[0]) - READINGS["bregma"]
    for row in rows:
        assert place_in(row) - float(row["Advance to target"]) * towards_holder(20, -10) == pytest.approx(
            target, abs=0.025
        )
    coronal, sagittal, above = re.findall("<figure.*?</figure>", page)
    for figure, axes in ((coronal, [0, 2]), (sagittal, [1, 2]), (above, [0, 1])):
        for kind, name in (("entry", "pia"), ("target", "target")):
            assert marks_in(figure, kind)[0] == pytest.approx(readings(plan.figures, name)[axes], abs=0.03)
    left, right = (float(re.search(f'x="([\\d.]+)"[^>]*>{side}<', above)[1]) for side in ("LEFT", "RIGHT"))
    assert left < float(re.search(r'cx="([\d.]+)"[^>]*"target"', above)[1]) < (left + right) / 2
    assert {"WM", "A4ab"} <= set(re.findall('class="name">(.*?)<', coronal))
    (crossed,) = tables_in(page, "crossed")
    assert [row["Label"] for row in crossed][-2:] == ["WM_L", "putamen_L"]
    ends = [row["mm from the pia"].split() for row in crossed]
    assert [one[0] for one in ends] == ["0.0", *(one[-1] for one in ends[:-1])]
    (errors,) = tables_in(page, "errors")
    frame_mm, fit_mm, total_mm = (float(errors[n]["9 times in 10"].split()[-2]) for n in (0, 1, 3))
    assert (errors[2]["9 times in 10"], errors[3]["9 times in 10"][:8]) == ("not known", "at least")
    assert (frame_mm > plan.figures["frame_error_mm"], total_mm) == (
        True,
        pytest.approx(np.hypot(frame_mm, fit_mm), abs=0.01),
    )


def test_a_slice_has_no_outline_along_its_edges():
    labels = np.array([[1, 1, 2, 2]] * 2 + [[3] * 4] * 2)
    drawn = outlined(np.zeros((4, 4, 3)), labels, np.full((4, 3), 255, np.uint8))[..., 0] > 0
    assert drawn.tolist() == [[False, False, True, False]] * 2 + [[True] * 4, [False] * 4]


@pytest.mark.long
def test_the_command_writes_each_kind_of_plan_over_the_last_and_spares_the_users_table(framed, tmp_path):
    folder, out = framed.save(tmp_path / "result").parent, tmp_path / "plan"
    said = run("plan", folder, "--label=PE_L", "--normal", "--grid=3x4", "--pitch=0.5", "--chamber=5", "-o", out)
    assert said.rows == rows_of((out / "sites.tsv").read_text())
    tips = rebuilt_tips((out / "sheet.html").read_text("utf-8"))
    for row, point in zip(said.rows, read_points(out / "sites.mrk.json"), strict=True):
        assert tips[row["site"]] == pytest.approx(move(np.linalg.inv(TO_SCAN), point.ras), abs=0.025)
        assert nearest(Volume(truth("areas"), GRID), point.position) == index_of("areas", row["area"])
    assert len(rows_of((out / "craniotomy.tsv").read_text())) == 36
    again = run("plan", folder, "--sites", out / "sites.tsv").rows
    assert np.array([readings(row, "pia") for row in again]) == pytest.approx(
        np.array([readings(row, "pia") for row in said.rows]), abs=0.03
    )
    assert len(run("plan", folder, "--sites", out / "sites.mrk.json").rows) == 12
    assert run("plan", folder, "--label=PE_L", "--chamber=5").rows[0]["abbreviation"] == "PE_L"

    (tmp_path / "sites.tsv").write_text(table := "site\tlabel\n=<b>one\tV1_L\ntwo\tputamen_R\n")
    run("plan", folder, "--sites", tmp_path / "sites.tsv", "-o", out, "--overwrite")
    page = (out / "sheet.html").read_text("utf-8")
    assert ("<b>" in page, "BOTH SIDES" in page, list(rebuilt_tips(page))) == (False, True, ["=<b>one", "two"])
    assert rows_of((out / "sites.tsv").read_text())[0]["site"] == "'=<b>one"
    assert not list(out.glob("c[hr]a*"))
    assert [one["target"] for one in json.loads((out / "plan.json").read_text())["paths"]] == ["V1_L", "putamen_R"]
    assert len(json.loads((out / "path.mrk.json").read_text())["markups"]) == 2
    assert "not a plan's own" in refusal(
        "plan", folder, "--sites", tmp_path / "sites.tsv", "-o", tmp_path, "--overwrite"
    )
    for _ in range(2):
        run("plan", folder, "--label=PE_L", "-o", tmp_path, "--overwrite")
    assert (tmp_path / "sites.tsv").read_text() == table
