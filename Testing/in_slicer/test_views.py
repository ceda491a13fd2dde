"""What the views show, and how the panel fits its dock."""

import math

import numpy as np
import pytest


def coloured(picture):
    return np.ptp(np.asarray(picture, int), axis=2) > 40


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
    assert opened.view.pointed.text.startswith("A3b_L")
    planes = zip(("sagittal", "coronal", "axial"), range(3), strict=True)
    reached = [window.views[name].get_view_node().GetSliceToRAS().GetElement(axis, 3) for name, axis in planes]
    assert math.dist(reached, target) < 1.5


def test_the_cortex_is_painted_halved_and_seen_through(window, opened):
    whole = np.asarray(window.picture("threed"), int)
    opened.view.opacity.value = 0.4
    faint = np.asarray(window.picture("threed"), int)
    opened.view.opacity.value = 0.0
    assert np.abs(faint - whole).mean() > 2 < np.abs(faint - np.asarray(window.picture("threed"), int)).mean()
    opened.view.left.checked = False
    assert [name for name in opened.view.stage.models.nodes if name.endswith("L")] == []
    opened.view.paint.currentIndex = 2
    assert 0.3 < opened.view.stage.scale.low < 2 < opened.view.stage.scale.high < 5
    opened.view.paint.currentIndex = 4
    opened.view.image.setCurrentNode(opened.session.scan)
    assert 80 < opened.view.stage.scale.low < opened.view.stage.scale.high < 125


def test_one_press_turns_the_slices_to_the_brain_and_a_saved_scene_has_no_drawings(window, opened, tmp_path):
    window.press(opened.view.turn)
    matrix = window.views["axial"].get_view_node().GetSliceToRAS()
    assert abs(math.degrees(math.asin(matrix.GetElement(1, 2)))) == pytest.approx(12, abs=3)
    window.scene.StartState(window.scene.SaveState)  # As the Save dialog does.
    assert window.scene.WriteToMRB(str(tmp_path / "scene.mrb"))
    window.scene.EndState(window.scene.SaveState)
    window.close_module()
    window.scene.Clear()
    window.load_scene(tmp_path / "scene.mrb")
    assert not window.scene.GetFirstNodeByName("cortex L")
    assert window.scene.GetFirstNodeByName("head areas").GetDisplayNode().GetVisibility2DOutline()
    for view in ("axial", "coronal", "sagittal"):
        window.views[view].get_view_node().SetOrientation(view.capitalize())


def test_every_task_fits_the_dock_and_every_control_has_a_tooltip(window, opened):
    from PySide6 import QtWidgets

    for number in range(opened.tasks.choice.count):
        opened.tasks.choice.currentIndex = number
        window.idle()
        assert window.frame.minimumSizeHint().width() <= 380, opened.tasks.choice.currentText
    opened.tasks.choice.currentIndex = 0
    assert window.picture("panel").height <= 800
    kinds = (
        QtWidgets.QPushButton,
        QtWidgets.QCheckBox,
        QtWidgets.QComboBox,
        QtWidgets.QAbstractSpinBox,
        QtWidgets.QLineEdit,
    )
    controls = [one for kind in kinds for one in window.frame.findChildren(kind) if not isinstance(one.parent(), kinds)]
    assert [one for one in controls if not one.toolTip()] == []
    assert opened.session.outputs.table.GetColumnTitle("subvoxel_volume_mm3") == "Volume (mm³)"
