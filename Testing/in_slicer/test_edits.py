import shutil

import numpy as np
import pytest

from support.places import REPOSITORY

slicer = pytest.importorskip("slicer")


def volume(outputs, abbreviation):
    return next(row["volume_mm3"] for row in outputs.result.volumes if row["abbreviation"] == abbreviation)


def reopened(host, logic, path):
    host.reopen(path)
    return logic.outputs(host.scene.GetFirstNodeByName("head"))


def test_overlapping_and_deleted_segments_are_followed_and_saved(host, logic, phantom_folder, tmp_path):
    logic.open(phantom_folder)
    outputs = reopened(host, logic, tmp_path / "plain.mrb")
    assert "edited" not in " ".join(outputs.result.warnings)
    before = {name: volume(outputs, name) for name in ("V1_L", "V2_L", "A4ab_L", "motor_L")}
    areas = outputs.segmentations["areas"].GetSegmentation()
    areas.SeparateSegmentLabelmap("V1_L")
    grown, other = (areas.GetSegment(name) for name in ("V1_L", "V2_L"))
    grown.GetRepresentation("Binary labelmap").DeepCopy(other.GetRepresentation("Binary labelmap"))
    image = grown.GetRepresentation("Binary labelmap")
    values = pytest.importorskip("vtk.util.numpy_support").vtk_to_numpy(image.GetPointData().GetScalars())
    values[:] = np.where(values == other.GetLabelValue(), grown.GetLabelValue(), 0)
    image.Modified()
    areas.RemoveSegment("A4ab_L")
    outputs = reopened(host, logic, tmp_path / "edited.mrb")
    for is_last in (False, True):
        assert [volume(outputs, name) for name in ("V1_L", "V2_L", "A4ab_L")] == [before["V2_L"], 0, 0]
        assert volume(outputs, "motor_L") == pytest.approx(before["motor_L"] - before["A4ab_L"])
        assert [edit.layer for edit in outputs.record.files.record.edits] == ["areas"]
        outputs = outputs if is_last else reopened(host, logic, tmp_path / "again.mrb")


def test_the_panel_follows_edits_asks_before_discarding_them_and_runs_with_corrections(host, phantom_folder):
    from ImpecBrainSegLib.scene import corrections
    from ImpecBrainSegLib.scene.filling import open_result

    panel = host.open_module()
    session = panel.session
    session.show(open_result(host.scene, phantom_folder))
    session.settings.set("atlas", "phantom")
    host.idle()
    session.outputs.segmentations["areas"].GetSegmentation().RemoveSegment("V1_L")
    host.wait_until(lambda: "edited" in panel.corrections.status.text, 10)
    start = np.array([session.outputs.result.where(label="putamen_L")[0][f"scan_{axis}"] for axis in "RAS"])
    in_atlas = session.outputs.result.warp_points([start], "atlas")
    host.press(panel.corrections.add_pair)
    node = corrections.pairs_node(session.scan)
    for number in range(2):
        node.SetNthControlPointPositionWorld(number, list(start + number / 2))
    corrections.new_mask(session.scan, session.outputs.record.files)
    host.answers += [False, True]
    host.press(panel.corrections.again)
    assert not session.is_running
    host.press(panel.corrections.again)
    host.finish_job()
    assert not session.problem
    assert session.outputs.result.warp_points(in_atlas, "scan")[0] == pytest.approx(start + 0.5, abs=0.05)
    assert [point.label for point in corrections.pair_points(session.scan)] == ["1_to", "1_atlas"]
    assert session.outputs.record.files.record.input.mask


def test_a_format_1_scene_is_unedited_until_it_is_edited(host, logic, tmp_path, monkeypatch):
    stored = REPOSITORY / "Testing" / "formats" / "v1"
    shutil.unpack_archive(stored / "atlas.zip", tmp_path)
    monkeypatch.chdir(tmp_path)
    host.load_scene(stored / "scene.mrb")
    outputs = logic.outputs(host.open_module().session.scan)
    assert volume(outputs, "V1_L") > 0
    assert not outputs.record.files.record.edits
    outputs.segmentations["areas"].GetSegmentation().RemoveSegment("V1_L")
    assert volume(outputs, "V1_L") == 0
    assert outputs.result.where(label="V2_L")
