import numpy as np
import pytest

from impec_brainseg.features.surgery.frame_points import HORSLEY_CLARKE
from support.places import REPOSITORY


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


def points_of(panel, role):
    node = panel.session.outputs.record.get(role)
    return np.array([node.GetNthControlPointPositionWorld(number) for number in range(node.GetNumberOfControlPoints())])


def column(panel, name):
    values = panel.plan.answer.mrmlTableNode().GetTable().GetColumnByName(name)
    return [values.GetValue(row) for row in range(values.GetNumberOfValues())]


def drag(window, panel, role, number, shift):
    place = points_of(panel, role)[number] + shift
    panel.session.outputs.record.get(role).SetNthControlPointPositionWorld(number, place.tolist())
    window.idle()


@pytest.mark.long
def test_arrays_chambers_and_sites_are_dragged_and_come_back_with_their_scene(window, phantom_folder, tmp_path):
    panel = window.open_module()
    window.answers.append(phantom_folder / "head_run.json")
    window.press(panel.inputs.opener.result)
    plan = panel.plan
    window.type(plan.target, "PE_L")
    plan.normal.checked, plan.depth_unit.currentIndex, plan.depth.value = True, 1, 0.8
    plan.rows.value, plan.columns.value, plan.spacing.value, plan.chamber.value = 3, 3, 0.5, 4
    window.press(plan.plan)
    wanted = panel.session.outputs.result.plan(label="PE_L", normal=True, depth=0.8, grid="3x3", pitch=0.5)
    assert column(panel, "pia_ap") == pytest.approx([row["pia_ap"] for row in wanted.sites], abs=0.011)
    before, lean = points_of(panel, "site_entries"), plan.ml.value
    drag(window, panel, "site_entries", 0, (-2, 0, 0))
    assert (points_of(panel, "site_entries") - before)[:, 0] == pytest.approx(-2, abs=0.4)
    assert (column(panel, "depth_from_pia_mm")[4], plan.ml.value < lean - 5) == (pytest.approx(0.8, abs=0.02), True)
    before = points_of(panel, "craniotomy")
    drag(window, panel, "craniotomy", 3, (0, 1, 0))
    assert (points_of(panel, "craniotomy") - before).mean(0)[1] == pytest.approx(1, abs=0.2)
    before = points_of(panel, "site_entries")
    drag(window, panel, "site_entries", 0, (-40, 90, 0))
    assert "misses the brain" in plan.cautions.text
    assert points_of(panel, "site_entries") == pytest.approx(before)
    assert window.scene.WriteToMRB(str(tmp_path / "array.mrb"))

    (tmp_path / "sites.csv").write_text("site,label,normal,depth,nl,virus\na,V2_L,,1,300,x\nb,A4ab_R,no,,,x\n")
    window.answers.append(tmp_path / "sites.csv")
    window.press(plan.sites)
    assert "not used: virus" in " ".join(panel.session.warnings)
    assert (column(panel, "area"), panel.session.outputs.record.get("craniotomy")) == (["V2_L", "A4ab_R"], None)
    before = points_of(panel, "site_targets")
    drag(window, panel, "site_entries", 1, (0, -8, 0))
    assert np.linalg.norm(points_of(panel, "site_targets") - before, axis=1) == pytest.approx([0, 8], abs=0.5)
    assert "Site b: The target lies in PE_R, not in A4ab_R." in plan.cautions.text
    angles = column(panel, "ml_degrees")
    assert window.scene.WriteToMRB(str(tmp_path / "sites.mrb"))
    for name, rows in (("array", 9), ("sites", 2)):
        window.scene.Clear()
        window.load_scene(tmp_path / f"{name}.mrb")
        window.idle()
        assert len(column(panel, "site")) == len(points_of(panel, "site_entries")) == rows
    assert column(panel, "ml_degrees") == angles
    window.answers.append(tmp_path)
    window.press(plan.sheet)
    assert "0.3 microlitres" in (tmp_path / "sheet.html").read_text("utf-8")


def test_a_list_of_sites_of_format_1_opens(host, logic, phantom_folder):
    from ImpecBrainSegLib.scene import plan

    record = logic.open(phantom_folder).record
    node = plan.set_points(record, plan.TARGETS, np.array([[-5.0, 0, 3], [5, 0, 3]]), ["a", "b"])
    node.SetAttribute(plan.SITES, (REPOSITORY / "Testing" / "formats" / "v2" / "sites-1.json").read_text())
    first, second = plan.site_rows(record)
    assert (first["site"], first["ml_degrees"], first["injection_ul"], second["label"]) == (
        "a",
        -31,
        0.3,
        "areas:A4ab_R",
    )
    assert len(record.result.plan(sites=[first, second]).sites) == 2
