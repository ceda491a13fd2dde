"""A scene is whole after saving and reopening. The stored files are never made anew: they stand for what users have."""

import numpy as np
import pytest

from impec_brainseg import InputError, load_result, segment
from impec_brainseg.features.atlas_making.phantom import phantom_landmarks
from support.phantoms import labels
from support.places import REPOSITORY

STORED = REPOSITORY / "Testing" / "formats"


def volume(result, abbreviation):
    return next(row["volume_mm3"] for row in result.volumes if row["abbreviation"] == abbreviation)


def coloured(picture):
    return np.mean(np.ptp(np.asarray(picture, int), axis=2) > 40)


def check_whole(window, panel, folder):
    """It answers, its nodes share the scan's voxels, and an edit reaches the label map and the export."""
    from ImpecBrainSegLib.scene.volumes import grid_of, volume_of

    outputs = panel.session.outputs
    assert (panel.results.verdict.text, panel.results.notes.text) == ("Quality: pass", "")
    window.type(panel.find.search, "V1_L")
    assert panel.find.target.text.startswith("Target: score")
    in_v1 = volume_of(outputs.labelmaps["areas"]).array == 1
    assert volume_of(outputs.probability("V1_L")).array[in_v1].mean() > 0.8
    occipital = volume(outputs.result, "occipital_L") - volume(outputs.result, "V1_L")
    outputs.segmentations["areas"].GetSegmentation().RemoveSegment("V1_L")
    window.answers.append(folder)
    window.press(panel.results.export)
    assert str(folder) in panel.status.message.text
    assert [volume(load_result(folder), name) for name in ("V1_L", "occipital_L")] == pytest.approx([0, occipital])
    assert not volume_of(outputs.labelmaps["regions"]).array[in_v1].any()
    assert all(grid_of(node).matches(grid_of(outputs.scan)) for node in outputs.labelmaps.values())


@pytest.mark.parametrize("name", ["v1/left-handed.mrb", "v2/scene.mrb"])
def test_a_stored_scene_of_a_left_handed_scan_shows_its_labels_and_is_whole(window, name, tmp_path):
    window.start_up()
    window.load_scene(STORED / name)
    assert coloured(window.picture("coronal")) > 0.01
    check_whole(window, window.open_module(), tmp_path)


def test_a_left_handed_result_keeps_its_voxel_order_through_a_saved_scene(window, logic, left_handed_file, tmp_path):
    from ImpecBrainSegLib.scene.volumes import volume_of

    result = segment(left_handed_file, phantom_landmarks(), "phantom")
    logic.open(result.save(tmp_path / "first"))
    window.reopen(tmp_path / "scene.mrb")
    panel = window.open_module()
    assert (volume_of(panel.session.outputs.labelmaps["areas"]).array == labels(result)).all()
    check_whole(window, panel, tmp_path)


def test_a_saved_scene_shows_its_labels_with_no_help_from_the_module(window, opened, tmp_path):
    before = coloured(window.picture("threed"))
    window.close_module()
    window.reopen(tmp_path / "scene.mrb")
    assert coloured(window.picture("threed")) == pytest.approx(before, rel=0.05)
    assert coloured(window.picture("coronal")) > 0.001
    display = window.scene.GetFirstNodeByName("head areas").GetDisplayNode()
    assert (display.GetVisibility(), display.GetVisibility2DFill(), display.GetOpacity2DFill() > 0.1) == (1, True, True)
    assert window.scene.GetFirstNodeByName("head cortex L").GetPolyData().GetNumberOfCells() > 1000


def test_an_edit_reaches_the_nodes_and_drops_the_drawings_while_the_panel_is_out_of_sight(window, opened):
    from ImpecBrainSegLib.scene.volumes import volume_of

    record = opened.session.outputs.record
    window.select_module("Data")
    record.get("segmentation_areas").GetSegmentation().RemoveSegment("V1_L")
    assert not window.scene.GetFirstNodeByName("head smooth outlines").GetDisplayVisibility()
    assert record.get("segmentation_areas").GetDisplayNode().GetVisibility2DOutline()
    window.finish_job()
    assert not (volume_of(record.get("labelmap_areas")).array == 1).any()
    window.select_module("ImpecBrainSeg")
    window.finish_job()
    assert window.scene.GetFirstNodeByName("head smooth outlines").GetDisplayVisibility()


def test_an_edit_that_cannot_be_counted_stops_the_export_and_is_not_discarded_unasked(window, opened):
    outputs = opened.session.outputs
    outputs.scan.SetOrigin(9, 9, 9)
    assert volume(outputs.result, "V1_L") > 0
    outputs.segmentations["areas"].GetSegmentation().RemoveSegment("V1_L")
    with pytest.raises(InputError, match="edits cannot be counted"):
        volume(outputs.result, "V1_L")
    window.press(opened.results.export)
    assert "edits cannot be counted" in opened.status.message.text
    opened.session.settings.set("atlas", "phantom")
    window.answers.append(False)
    window.press(opened.run.apply)
    assert ("discards your edits" in window.shown[-1], opened.session.is_running) == (True, False)


def test_a_turned_view_has_a_name_for_as_long_as_its_scene(window, opened):
    window.press(opened.view.turn)
    view = window.views["axial"].get_view_node()
    assert view.GetOrientation() == "Brain"
    window.scene.Clear()
    assert not view.HasSliceOrientationPreset("Brain")
