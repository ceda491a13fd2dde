"""The pia, the cortex's depth and normal, labels' targets and the estimated skull, against the phantom's own shapes."""

from dataclasses import replace

import numpy as np
import pytest
import SimpleITK as sitk
from scipy import ndimage

from impec_brainseg import InputError, load_result, segment
from impec_brainseg.features.atlas_making import phantom
from impec_brainseg.features.atlas_making.standard import structure
from impec_brainseg.features.surgery.skull import PROFILE, outer_edges
from impec_brainseg.io.frames import flip_ras_lps
from impec_brainseg.numerics.grid import move
from support.frames import TO_SCAN, readings, true_readings
from support.phantoms import GRID, index_of, labels
from support.sheets import tables_in, towards_holder
from support.vaults import estimated_mm, phantom_skull_mm, vault_lines

ALONG_MM = np.arange(-4, 15, 0.01)


def anatomy_along(start, up):
    """`start` and `up` are in the true frame."""
    line = move(TO_SCAN, start[:, None] + np.outer(up, ALONG_MM))
    return phantom._anatomy(phantom.phantom_to_atlas(flip_ras_lps(line.T).T))


def to_pia_mm(start, up):
    parts = anatomy_along(start, up)
    return ALONG_MM[(parts > 0) & (parts < phantom._BONE)].max()


def up_of(figures):
    return towards_holder(figures["ap_degrees"], figures["ml_degrees"])


def in_scan(row, prefix="scan"):
    return np.array([row[f"{prefix}_{axis}"] for axis in "RAS"])


@pytest.mark.parametrize(("label", "angles"), [("A4ab_L", (0, 0)), ("thalamus_R", (10, 25)), ("V2_L", (-20, -30))])
def test_the_depth_is_from_the_true_pia(framed, label, angles):
    plan = framed.plan(label=label, angles=angles)
    figures = plan.figures
    assert figures["depth_from_pia_mm"] == pytest.approx(
        to_pia_mm(readings(figures, "target"), up_of(figures)), abs=0.3
    )  # The phantom's atlas has voxels of 0.5 mm.
    assert max(row["to_pia_mm"] for row in plan.rows) == pytest.approx(figures["depth_from_pia_mm"], abs=0.02)
    assert list(plan.rows[0])[-5:] == ["from_mm", "to_mm", "score", "from_pia_mm", "to_pia_mm"]


def test_an_atlas_s_rim_of_fluid_is_in_the_old_depth_and_not_in_that_from_the_pia(phantom_result):
    atlas = phantom.phantom_atlas()
    tissues = atlas.layers["tissues"]
    rim = atlas.mask.array & ~ndimage.binary_erosion(atlas.mask.array)
    with_rim = tissues.labels.with_array(
        np.where(rim, index_of("tissues", "CSF"), tissues.labels.array).astype(np.uint8)
    )
    atlas = replace(atlas, layers={**atlas.layers, "tissues": replace(tissues, labels=with_rim)})
    result = segment(phantom.phantom_scan().image(), phantom.phantom_landmarks(), atlas)
    ((row,), (plain,)) = (one.where(label="thalamus_L") for one in (result, phantom_result))
    assert row["depth_from_above_mm"] == pytest.approx(plain["depth_from_above_mm"], abs=0.1)
    assert plain["depth_from_pia_mm"] - row["depth_from_pia_mm"] == pytest.approx(0.52, abs=0.15)
    assert result.plan(label="thalamus_L").figures["depth_from_pia_mm"] == row["depth_from_pia_mm"]


@pytest.fixture(scope="module")
def thalamus_alone():
    """A result whose atlas labels nothing else."""
    atlas = phantom.phantom_atlas()
    layer = atlas.layers["structures"]
    table = tuple(one for one in layer.table if one.abbreviation.startswith("thalamus"))
    kept = layer.labels.array * np.isin(layer.labels.array, [one.index for one in table])
    layers = {"structures": replace(layer, table=table, labels=layer.labels.with_array(kept))}
    return segment(phantom.phantom_scan().image(), phantom.phantom_landmarks(), replace(atlas, layers=layers))


def test_on_the_sheet_a_label_under_unlabelled_tissue_does_not_begin_at_the_pia(thalamus_alone, framed, tmp_path):
    (rows,) = tables_in(thalamus_alone.plan(label="thalamus_L").save(tmp_path).read_text("utf-8"), "crossed")
    assert [row["Label"] for row in rows] == ["none", "thalamus_L"]
    (whole,) = (row for row in framed.plan(label="thalamus_L").rows if row["abbreviation"] == "thalamus_L")
    assert float(rows[1]["mm from the pia"].split()[0]) == pytest.approx(whole["from_pia_mm"], abs=0.3)


def test_without_areas_a_target_near_the_brain_s_base_is_deep_and_one_near_its_top_has_a_depth(thalamus_alone, framed):
    figures = thalamus_alone.plan(label="thalamus_L", normal=True).figures
    assert (figures["cortical_depth_mm"], figures["off_normal_degrees"] < 8) == (None, True)
    with pytest.raises(InputError, match="no depth in the cortex"):
        thalamus_alone.plan(label="thalamus_L", depth=1)
    point = in_scan(framed.plan(label="A4ab_L").figures, "target_scan")
    figures = thalamus_alone.plan(point=point, normal=True, depth=0.5).figures
    assert figures["depth_from_pia_mm"] == pytest.approx(0.5, abs=0.03)
    assert figures["cortical_thickness_mm"] is None


def test_the_pia_follows_a_cavity_that_the_user_drew(phantom_folder):
    result = load_result(phantom_folder)
    before = result.plan(label="thalamus_L").figures
    tissues = labels(result, "tissues")
    in_cavity = np.linalg.norm(GRID.points().T - flip_ras_lps(in_scan(before, "pia_scan")), axis=-1).T < 2
    image = sitk.GetImageFromArray(
        np.where(in_cavity & (tissues > 0), index_of("tissues", "CSF"), tissues).astype(np.uint8)
    )
    image.CopyInformation(result.labels["tissues"])
    result.edit("tissues", image)
    after = result.plan(label="thalamus_L").figures
    assert after["depth_mm"] == before["depth_mm"]
    assert before["depth_from_pia_mm"] - after["depth_from_pia_mm"] == pytest.approx(2, abs=0.5)


@pytest.mark.parametrize("label", ["A4ab_L", "PE_R", "V2_L", "V1_R", "A3b_R"])
def test_at_right_angles_no_other_way_to_the_pia_is_shorter(framed, label):
    figures = framed.plan(label=label, normal=True, depth=1.5).figures
    tip, up = readings(figures, "target"), up_of(figures)
    assert figures["depth_from_pia_mm"] == figures["cortical_depth_mm"] == pytest.approx(1.5, abs=0.011)
    others = up + np.random.default_rng(0).normal(0, 0.35, (40, 3))
    shortest_mm = min(to_pia_mm(tip, one / np.linalg.norm(one)) for one in others)
    assert to_pia_mm(tip, up) == pytest.approx(shortest_mm, abs=0.06)
    assert shortest_mm == pytest.approx(1.5, abs=0.25)
    assert figures["target"] == label


def test_a_depth_in_the_cortex_is_the_same_place_at_any_angle(framed):
    square, slanted = (framed.plan(label="V2_L", depth=1, **way).figures for way in ({"normal": True}, {}))
    assert readings(slanted, "target") == pytest.approx(readings(square, "target"), abs=0.03)
    assert slanted["depth_from_pia_mm"] == pytest.approx(1 / np.cos(np.radians(square["tilt_degrees"])), rel=0.15)


@pytest.mark.parametrize("label", ["V1_L", "V2_R", "PE_L", "A3b_R"])
def test_at_right_angles_the_sheet_gives_the_very_depth_that_was_asked_for(framed, label):
    asked_mm = [0.1, 0.3, 0.5, 0.8, 1]
    assert [framed.plan(label=label, normal=True, depth=mm).figures["depth_from_pia_mm"] for mm in asked_mm] == asked_mm


@pytest.mark.parametrize("percent", [0, 25, 50, 90])
def test_a_depth_in_percent_divides_the_true_cortex(framed, percent):
    figures = framed.plan(label="A4ab_L", normal=True, depth_percent=percent).figures
    cortex_mm = ALONG_MM[anatomy_along(readings(figures, "target"), up_of(figures)) == structure("cortex")]
    assert figures["cortical_thickness_mm"] == pytest.approx(np.ptp(cortex_mm), abs=0.35)
    assert cortex_mm.max() == pytest.approx(percent / 100 * np.ptp(cortex_mm), abs=0.25)
    assert figures["target"] == "A4ab_L"


def test_a_deep_target_is_approached_at_right_angles_to_the_surface(framed):
    figures = framed.plan(label="putamen_L", normal=True).figures
    tip, up = readings(figures, "target"), up_of(figures)
    sideways = np.linalg.svd(up[None])[2][1:]
    slopes = [(to_pia_mm(tip + one, up) - to_pia_mm(tip - one, up)) / 2 for one in sideways]
    assert np.degrees(np.arctan(np.hypot(*slopes))) < 10
    assert figures["tilt_degrees"] > 10


@pytest.mark.parametrize(
    ("request_", "message"),
    [
        ({"label": "thalamus_L", "depth": 1}, "no depth in the cortex"),
        ({"label": "V1_L", "depth": 800}, "800 micrometres are 0.8"),
        ({"label": "V1_L", "depth_percent": 0.5}, "50 for half-way"),
        ({"label": "V1_L", "depth": 1, "depth_percent": 50}, "not both"),
        ({"label": "V1_L", "normal": True, "angles": (0, 0)}, "not both"),
        ({"point": move(TO_SCAN, np.array([8.0, 7, 2.3])), "normal": True}, "would lean 1.. degrees"),
    ],
)
def test_what_has_no_depth_or_no_normal_is_refused(framed, request_, message):
    with pytest.raises(InputError, match=message):
        framed.plan(**request_)


def test_a_depth_beyond_the_cortex_is_not_called_the_area(framed):
    plan = framed.plan(label="A4ab_L", normal=True, depth=3.2)
    assert plan.figures["target"] == "WM_L"
    assert "The target lies in WM_L, not in A4ab_L." in plan.warnings


def test_a_target_is_one_place_in_the_atlas_until_it_is_edited_away(phantom_folder):
    result = load_result(phantom_folder)
    (row,) = result.where(label="V1_L")
    areas = labels(result)
    near = np.linalg.norm(GRID.points().T - flip_ras_lps(in_scan(row)), axis=-1).T < 1
    for erased, has_moved in ((~ndimage.binary_dilation(near, iterations=2), False), (near, True)):
        image = sitk.GetImageFromArray(areas * ~(erased & (areas == index_of("areas", "V1_L"))))
        image.CopyInformation(result.labels["areas"])
        result.edit("areas", image)
        plan = result.plan(label="V1_L")
        assert (np.linalg.norm(in_scan(plan.figures, "target_scan") - in_scan(row)) > 0.02) == has_moved
        assert ("In another scan it will lie elsewhere" in " ".join(plan.warnings)) == has_moved
        assert result.where(in_scan(plan.figures, "target_scan"))[2]["abbreviation"] == "V1_L"


def test_the_estimated_skull_is_the_true_one_and_never_passes_for_a_ct(framed):
    lines = vault_lines(framed, 100)
    assert np.nanpercentile(np.abs(estimated_mm(framed, *lines) - phantom_skull_mm(*lines)), 90) < 0.2
    figures = framed.plan(label="putamen_L", angles=(0, 0)).figures
    bone_mm = ALONG_MM[anatomy_along(readings(figures, "target"), up_of(figures)) == phantom._BONE].max()
    assert figures["depth_from_estimated_skull_mm"] == pytest.approx(bone_mm, abs=0.25)
    assert true_readings(figures, "estimated_skull_scan") == pytest.approx(
        readings(figures, "estimated_skull"), abs=0.02
    )
    assert (figures["skull_source"], figures["depth_from_skull_mm"], figures["skull_dv"]) == (
        "MRI estimate",
        None,
        None,
    )


@pytest.mark.parametrize(
    ("beyond", "edge"),
    [
        ({0: 0.1, 0.04: 0.7}, 0.04),
        ({0: 0.1, 0.03: 0.8, 0.05: 3.0}, 0.03),  # muscle, then fat
        ({0: 0.0}, np.nan),  # stripped
        ({0: 2.0}, np.nan),  # in a bath
        ({0: 0.3, 0.02: 0.45, 0.05: 0.1, 0.07: 1.0}, np.nan),  # marrow, or skin
    ],
)
def test_the_skull_ends_at_the_rise_from_one_dark_band_or_is_not_seen(beyond, edge):
    steps = np.array([1, *beyond.values()])[np.searchsorted(list(beyond), PROFILE, "right")]
    assert outer_edges(ndimage.gaussian_filter1d(steps, 2)[None])[0] == pytest.approx(edge, abs=0.003, nan_ok=True)
