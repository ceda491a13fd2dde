"""What the views show."""

import math

import numpy as np
import pytest


def coloured(picture):
    return np.ptp(np.asarray(picture, int), axis=2) > 40


def slices_cross_at(window):
    planes = enumerate(("sagittal", "coronal", "axial"))
    return [window.views[name].get_view_node().GetSliceToRAS().GetElement(axis, 3) for axis, name in planes]


def test_outlines_show_by_default_and_the_tree_switches_them(window, opened):
    outlined = coloured(window.picture("axial")).sum()
    drawn = {tuple(one) for one in np.asarray(window.picture("axial")).reshape(-1, 3).tolist()}
    table = opened.session.outputs.record.files.table("areas")
    seen = [one.hemisphere for one in table if tuple(bytes.fromhex(one.color[1:])) in drawn]
    assert min(seen.count("L"), seen.count("R")) >= 3
    opened.view.fill.checked = True
    assert coloured(window.picture("axial")).sum() > 1.5 * outlined > 1000
    opened.view.fill.checked = False
    import qt

    areas = opened.find.tree.topLevelItem(0)
    assert areas.child(0).text(0) == "synthetic insular region"
    areas.setCheckState(0, qt.Qt.Unchecked)
    assert coloured(window.picture("axial")).sum() < 0.2 * outlined
    areas.child(0).setCheckState(0, qt.Qt.Checked)
    display = opened.session.outputs.segmentations["areas"].GetDisplayNode()
    assert [display.GetSegmentVisibility(name) for name in ("GI_L", "V1_L")] == [True, False]
    assert areas.checkState(0) == qt.Qt.PartiallyChecked


def test_pointing_names_the_area_there_and_a_click_goes_to_it(window, opened, phantom_result):
    target = [phantom_result.where(label="A3b_L")[0][f"scan_{axis}"] for axis in "RAS"]
    window.picture("threed")
    interactor = window.views["threed"].interactor()
    renderer = interactor.GetRenderWindow().GetRenderers().GetFirstRenderer()
    renderer.SetWorldPoint(*target, 1)
    renderer.WorldToDisplay()
    interactor.SetEventPosition(*map(round, renderer.GetDisplayPoint()[:2]))
    for event in ("MouseMoveEvent", "LeftButtonPressEvent", "LeftButtonReleaseEvent"):
        interactor.InvokeEvent(event)
    assert opened.view.pointed.startswith("A3b_L")
    assert math.dist(slices_cross_at(window), target) < 1.5
    interactor.InvokeEvent("LeaveEvent")
    assert not opened.view.pointed


def test_the_cortex_is_painted_halved_and_seen_through(window, opened):
    whole = np.asarray(window.picture("threed"), int)
    opened.view.opacity.value = 0.4
    faint = np.asarray(window.picture("threed"), int)
    opened.view.opacity.value = 0.0
    assert np.abs(faint - whole).mean() > 2 < np.abs(faint - np.asarray(window.picture("threed"), int)).mean()
    opened.view.left.checked = False
    assert [bool(window.scene.GetFirstNodeByName(f"head cortex {side}")) for side in "LR"] == [False, True]
    opened.view.paint.currentIndex = 2
    assert 0.3 < opened.view.stage.scale.low < 2 < opened.view.stage.scale.high < 5
    assert opened.view.legend.high.text.endswith("mm, roughly")
    opened.view.paint.currentIndex = 4
    opened.view.image.setCurrentNode(opened.session.scan)
    assert 80 < opened.view.stage.scale.low < opened.view.stage.scale.high < 125


def test_one_press_turns_the_slices_to_the_brain(window, opened):
    window.press(opened.view.turn)
    matrix = window.views["axial"].get_view_node().GetSliceToRAS()
    assert abs(math.degrees(math.asin(matrix.GetElement(1, 2)))) == pytest.approx(12, abs=3)


def test_the_first_views_suit_a_small_brain(window, opened):
    view = window.views["threed"].get_view_node()
    assert (view.GetBoxVisible(), view.GetAxisLabelsVisible()) == (False, False)
    (row,) = opened.session.outputs.result.where(slices_cross_at(window))[:1]
    assert -5 < row["template_R"] < -2
