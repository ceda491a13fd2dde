"""Frames, plans and tracks, in a head whose true frame is known."""

import html
import json
import re
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.spatial.transform import Rotation

from impec_brainseg import load_result
from impec_brainseg.core.result.files import ResultFiles
from impec_brainseg.core.result.layout import transform_files
from impec_brainseg.core.result.subject import Subject
from impec_brainseg.errors import InputError
from impec_brainseg.features.atlas_making.builtin import atlas_store
from impec_brainseg.features.atlas_making.phantom import phantom_atlas, phantom_to_atlas
from impec_brainseg.features.surgery.framing import fit_frame, horsley_clarke
from impec_brainseg.features.surgery.words import describe_plan
from impec_brainseg.io.frames import flip_ras_lps
from impec_brainseg.numerics.grid import affine, move
from impec_brainseg.numerics.sampling import nearest
from support.command import refusal, run
from support.frames import POINTS, READINGS, TO_SCAN, readings, true_readings
from support.phantoms import subject_of


@pytest.fixture
def result(phantom_folder):
    return load_result(phantom_folder)


def test_a_stored_frame_adds_columns_and_changes_none(result, tmp_path):
    before = result.where(label="V1_L")[0]
    folder = result.save(tmp_path / "out").parent
    names = {"ear_L": "Left ear", "orbit_R": "ORBIT-r"}
    lines = [f"{names.get(name, name)};{';'.join(map(str, ras))}" for name, ras in POINTS.items()]
    (tmp_path / "points.csv").write_text("\n".join(lines))
    assert run("frame", folder, tmp_path / "points.csv").rows[2]["residual_mm"] == "0"
    after = load_result(folder).where(label="V1_L")[0]
    assert {key: after[key] for key in before} == before
    assert readings(after) == pytest.approx(true_readings(after), abs=0.005)
    run("frame", folder, tmp_path / "points.csv", "--zero=Bregma", "--signs=LAI")
    moved = readings(run("where", folder, "--label=V1_L").rows[0])
    assert moved == pytest.approx((true_readings(after) - READINGS["bregma"]) * [-1, 1, -1], abs=0.005)


def test_markers_give_the_frame_and_wrong_signs_are_refused(result, tmp_path):
    offset, signs = np.array([30, 12, 45]), np.array([1, -1, -1])
    rows = [[name, *POINTS[name], *(signs * READINGS[name] + offset)] for name in ("ear_L", "orbit_R", "bregma")]
    (tmp_path / "markers.csv").write_text(
        "\n".join(["name,R,A,S,ML,AP,DV", *(",".join(map(str, row)) for row in rows)])
    )
    result.frame(tmp_path / "markers.csv", signs="RPI")
    (row,) = result.where(label="A10_R")
    assert readings(row) == pytest.approx(signs * true_readings(row) + offset, abs=0.005)
    for wrong in ("RAS", "LPI", "RPS"):
        with pytest.raises(InputError, match="signs"):
            result.frame(tmp_path / "markers.csv", signs=wrong)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"ear_L": POINTS["ear_R"], "ear_R": POINTS["ear_L"]}, "ear_L and ear_R look swapped"),
        ({"orbit_L": POINTS["orbit_R"], "orbit_R": POINTS["orbit_L"]}, "orbit_L and orbit_R look swapped"),
        (
            {"orbit_L": move(TO_SCAN, np.array([-5, 0.3, 0])), "orbit_R": move(TO_SCAN, np.array([5, 0.3, 0]))},
            "one line",
        ),
        ({"orbit_L": POINTS["orbit_L"] + (0, 0, 6)}, "from where the other points put it"),
    ],
)
def test_points_that_fix_no_true_frame_are_refused(result, changes, message):
    with pytest.raises(InputError, match=message):
        result.frame(POINTS | changes)


def markers(*names, wrong=()):
    """Points, and readings of which one may be wrong: its name, its axis and by how much."""
    read = {name: np.array(READINGS[name], float) for name in names}
    if wrong:
        read[wrong[0]][wrong[1]] += wrong[2]
    return {"points": {name: POINTS[name] for name in names}, "readings": read}


def test_three_markers_are_said_to_show_no_mistake_and_by_how_much(result):
    three, target = ("ear_L", "ear_R", "orbit_L"), result.where(label="A10_R")[0]
    result.frame(**markers(*three))
    (note,) = result.warnings
    assert note.startswith("Three markers cannot show a mistake")
    assert note in result.plan(label="A10_R").warnings
    axis, name, bound_mm = re.search(r"the (\w\w) of (\w+) were .* by ([\d.]+) mm", note).groups()
    rows = result.frame(**markers(*three, wrong=(name, ["ML", "AP", "DV"].index(axis), 1)))
    moved_mm = np.linalg.norm(readings(result.where(label="A10_R")[0]) - true_readings(target))
    assert max(row["residual_mm"] or 0 for row in rows) < 0.15
    assert 0.5 * float(bound_mm) < moved_mm <= float(bound_mm)


def test_markers_in_line_but_for_one_show_no_mistake_in_that_one(result):
    read = {"front": (0, 20, 15), "middle": (0, 5, 15.2), "back": (0, -10, 15), "side": (9, 5, 13)}
    result.frame({name: move(TO_SCAN, np.array(one)) for name, one in read.items()}, readings=read)
    assert "cannot show a mistake. If the DV of side" in result.warnings[0]


@pytest.mark.parametrize("name", READINGS)
@pytest.mark.parametrize("axis", range(3))
def test_of_five_markers_the_wrong_one_is_named(result, name, axis):
    result.frame(**markers(*READINGS, wrong=(name, axis, 1)))
    (note,) = result.warnings
    assert note.startswith(
        f"{name} is 1.00 mm from where the other points put it, mostly in {['ML', 'AP', 'DV'][axis]}. C"
    )


def test_where_four_markers_share_a_mistake_none_is_singled_out(result):
    flat = list(READINGS)[:4]
    result.frame(**markers(*flat))
    assert not result.warnings
    result.frame(**markers(*flat, wrong=("ear_R", 2, 1)))
    assert all(name in result.warnings[0] for name in flat)


@pytest.mark.parametrize("title", ["Total", "MEAN", "Summe:"])
def test_a_spreadsheets_total_is_no_marker(result, tmp_path, title):
    rows = {name: [*POINTS[name], *READINGS[name]] for name in ("ear_L", "orbit_R", "bregma")}
    rows[title] = (np.mean if title == "MEAN" else np.sum)(list(rows.values()), axis=0)
    lines = (",".join(map(str, [name, *row])) for name, row in rows.items())
    (tmp_path / "markers.csv").write_text("\n".join(["name,R,A,S,ML,AP,DV", *lines]))
    found = [row for row in result.frame(tmp_path / "markers.csv") if row["layer"] == "points"]
    assert {row["abbreviation"]: row["residual_mm"] for row in found} == dict.fromkeys(list(rows)[:3], 0)


@pytest.mark.parametrize("signs", ["RAS", "LPI"])
@pytest.mark.parametrize("angles", [(0, -45), (0, 45), (-20, 0), (20, -10), (-15, 30)])
def test_each_side_on_the_sheet_is_that_of_this_needle(result, tmp_path, signs, angles):
    result.frame(POINTS, signs=signs, zero="ear_L")
    plan = result.plan(label="thalamus_L", angles=angles)
    entry, target = (true_readings(plan.figures, f"{name}_scan") for name in ("brain", "target"))
    right, front, _ = (entry - target).round(1)
    sides, said = (
        next(one for one in describe_plan(plan.figures) if one.startswith(key)) for key in ("Side", "Angles")
    )
    words = {"RIGHT": right > 0, "LEFT": right < 0, "FRONT": front > 0, "BACK": front < 0}
    assert {word: word in said.upper() for word in words} == words
    assert not right or f"{abs(angles[1])} degrees to the animal's" in said
    assert ("target is on the animal's LEFT" if entry[0] > 0 else "and the target are on the animal's LEFT") in sides
    assert ("CROSSES THE MIDLINE" in sides) == (entry[0] > 0)
    assert said in html.unescape(plan.save(tmp_path).read_text("utf-8"))


def test_the_stated_click_error_is_that_of_noisy_clicks(framed):
    (row,) = framed.where(label="A4ab_L")
    target, rng = flip_ras_lps([row[f"scan_{axis}"] for axis in "RAS"]), np.random.default_rng(0)
    clicks = flip_ras_lps(list(POINTS.values())[:4]).T
    found = [move(horsley_clarke(clicks + rng.normal(0, 0.25, clicks.shape)), target) for _ in range(2000)]
    assert row["frame_error_mm"] == pytest.approx(np.sqrt(np.var(found, axis=0).sum()), rel=0.05)


@settings(max_examples=8)
@given(st.tuples(*[st.floats(-3, 3)] * 3), st.floats(-500, 500), st.sampled_from([1, 10]))
def test_turning_shifting_or_scaling_the_header_changes_no_reading(framed, turn, shift, scale):
    moved = affine(scale * Rotation.from_rotvec(turn).as_matrix(), shift)
    files = subject_of(framed).files
    run_record = replace(
        files.record,
        input=replace(files.record.input, header_to_true_lps=(np.eye(4) / [scale, scale, scale, 1]).tolist()),
    )
    other = ResultFiles.of(files.name, {**files.files, **transform_files(files.mapping.then(moved))}, run_record)
    points = {name: move(moved, flip_ras_lps(ras)) for name, ras in POINTS.items()}
    frame = fit_frame(Subject(other, atlas_store()), points, {})
    assert frame.readings(points["bregma"]) == pytest.approx(READINGS["bregma"], abs=1e-6)


@settings(max_examples=10)
@given(st.floats(-50, 50), st.floats(-50, 50), st.sampled_from(["thalamus_L", "putamen_R", "V2_R"]))
def test_a_path_rebuilt_from_the_sheet_ends_at_the_target(framed, ap, ml, label):
    plan = framed.plan(label=label, angles=(ap, ml))
    text = " ".join(describe_plan(plan.figures))
    number = r"(-?[\d.]*\d)"
    ap, ml = map(float, re.search(f"Angles: AP {number} .*? ML {number}", text).groups())
    *entry, depth = map(float, re.search(f"Brain: ML {number}, AP {number}, DV {number}; then {number}", text).groups())
    up = np.array([np.tan(np.radians(ml)), np.tan(np.radians(ap)), 1])
    assert entry - depth * up / np.linalg.norm(up) == pytest.approx(
        true_readings(framed.where(label=label)[0]), abs=0.02
    )
    assert {row["to_mm"] for row in plan.rows if row["abbreviation"] == label} >= {depth}


def test_a_vertical_path_crosses_what_is_truly_there(framed):
    plan = framed.plan(label="thalamus_L", injection=1.0)
    rows = [row for row in plan.rows if row["layer"] == "structures" and row["to_mm"] - row["from_mm"] > 0.6]
    assert [row["abbreviation"] for row in rows] == ["cortex_L", "WM_L", "thalamus_L"]
    heights = np.arange(0, 15, 0.01)
    line = move(TO_SCAN, readings(plan.figures, "target")[:, None] + np.outer([0, 0, 1], heights))
    inside = nearest(phantom_atlas().mask, phantom_to_atlas(flip_ras_lps(line.T).T))
    assert plan.figures["depth_mm"] == pytest.approx(heights[inside].max(), abs=0.4)
    assert plan.figures["injection_share_in_target"] == 1
    thalamus_mm3 = next(row["volume_mm3"] for row in framed.volumes if row["abbreviation"] == "thalamus_L")
    wide = framed.plan(label="thalamus_L", injection=500).figures["injection_share_in_target"]
    assert wide == pytest.approx(thalamus_mm3 / 500, rel=0.08)
    assert "touches the midline sinus" in " ".join(framed.plan(move(TO_SCAN, np.array([0.3, 8, 9]))).warnings)


def test_a_search_finds_a_way_round_and_says_when_there_is_none(framed, tmp_path):
    above = next(row["abbreviation"] for row in framed.plan(label="putamen_R").rows if row["layer"] == "areas")
    plan = framed.plan(label="putamen_R", avoid=[above], max_angle=40)
    assert (plan.is_clear, above in {row["abbreviation"] for row in plan.rows}) == (True, False)
    clearances = [row["clearance_mm"] for row in plan.candidates]
    assert clearances == sorted(clearances, reverse=True)
    folder = framed.save(tmp_path / "out").parent
    assert (
        "touches cortex"
        in run("plan", folder, "--label=putamen_R", "--avoid", "cortex", "-o", tmp_path / "plan", code=3).err
    )
    assert json.loads((tmp_path / "plan/path.mrk.json").read_text())["markups"][0]["type"] == "Line"
    assert "both sides" in refusal("plan", folder, "--label=putamen")
    assert "outside the brain" in refusal("plan", folder, "--point", 0, 0, 90)


def test_an_electrode_s_contacts_are_counted_from_its_tip(framed):
    figures = framed.plan(label="thalamus_R", angles=(10, 20)).figures
    start, end = ([figures[f"{name}_scan_{axis}"] for axis in "RAS"] for name in ("brain", "target"))
    stretches = [row for row in framed.track(start, end) if row["layer"] == "structures"]
    contacts = [row for row in framed.track(start, end, contacts=8, pitch=1.0) if row["layer"] == "structures"]
    assert [row["depth_mm"] for row in contacts] == pytest.approx(figures["depth_mm"] - np.arange(8), abs=0.02)
    for contact in contacts:
        around = [
            row["abbreviation"]
            for row in stretches
            if row["from_mm"] - 0.02 <= contact["depth_mm"] <= row["to_mm"] + 0.02
        ]
        assert contact["abbreviation"] in around
    with pytest.raises(InputError, match="go together"):
        framed.track(start, end, contacts=8)
    with pytest.raises(InputError, match="200 micrometres"):
        framed.track(start, end, contacts=16, pitch=200)
    assert not [note for note in framed.warnings if "contacts" in note]
    framed.track(start, end, contacts=int(figures["depth_mm"]) + 3, pitch=1)
    assert framed.warnings[-1].startswith("2 of the")
