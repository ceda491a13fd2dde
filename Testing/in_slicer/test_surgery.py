import pytest

from impec_brainseg.features.surgery.frame_points import HORSLEY_CLARKE


@pytest.mark.long
def test_a_frame_is_clicked_and_a_dragged_path_moves_its_table(window, phantom_folder, tmp_path):
    panel = window.open_module()
    window.answers.append(phantom_folder / "head_run.json")
    window.press(panel.inputs.opener.result)
    window.press(panel.frame.place)
    for name, ras in zip(HORSLEY_CLARKE, ([-12, -7, -8], [9, -7, -8], [-8, 14, -12], [5, 14, -12]), strict=True):
        assert panel.frame.hint.text.startswith(name)
        window.click_at(ras)
    window.press(panel.frame.fit)
    assert "zero: interaural" in panel.frame.summary.text
    result = panel.session.outputs.result
    assert result.where([-1.5, -7, -8])[0]["frame_ap"] == pytest.approx(0, abs=0.2)
    window.type(panel.plan.target, "thalamus_L")
    window.press(panel.plan.plan)
    table = panel.plan.answer.mrmlTableNode().GetTable()
    expected = [row["abbreviation"] for row in result.plan(label="thalamus_L").rows]
    assert [table.GetValue(row, 0).ToString() for row in range(table.GetNumberOfRows())] == expected
    tip = [result.where(label="putamen_L")[0][f"scan_{axis}"] for axis in "RAS"]
    panel.session.outputs.record.get("path").SetNthControlPointPositionWorld(1, tip)
    window.idle()
    assert table.GetColumn(0).LookupValue("putamen_L") >= 0
    assert panel.plan.ml.value > 10
    window.answers.append(tmp_path)
    window.press(panel.plan.sheet)
    assert "path to putamen_L" in (tmp_path / "sheet.html").read_text()
    assert "degrees to the animal's RIGHT" in panel.plan.summary.text
    panel.session.settings.set("atlas", "phantom")
    before = result.where([-1.5, -7, -8])[0]["frame_ap"]
    window.press(panel.run.apply)
    window.finish_job()
    assert panel.session.outputs.result is not result
    assert panel.session.outputs.result.where([-1.5, -7, -8])[0]["frame_ap"] == before
    panel.session.settings.set("voxel_size", str(1.02 * panel.session.scan.GetSpacing()[0]))
    window.press(panel.run.apply)
    window.finish_job()
    assert "loses the frame" in panel.results.notes.text
