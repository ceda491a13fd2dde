"""The tutorial from end to end, on a scan that Slicer loads itself. It leaves files for the scripts that follow."""

import math

import numpy as np
import slicer
import vtk

from impec_brainseg import load_result
from ImpecBrainSeg import ImpecBrainSegLogic, ImpecBrainSegTest
from ImpecBrainSegLib.scene.volumes import volume_of
from support.real_data import RIKEN_LANDMARKS

from . import animal
from .user import LARGE, SLICES, SMALL

WIDEST_DOCK = 430
NARROWEST_LIST = 90


def target(outputs, label):
    return [outputs.result.where(label=label)[0][f"scan_{axis}"] for axis in "RAS"]


def volume(result, label):
    return next(row["volume_mm3"] for row in result.volumes if row["abbreviation"] == label)


def cell(view, column, **wanted):
    """Of the first row with the wanted texts, in a table that is shown."""
    table = view.mrmlTableNode().GetTable()
    rows = range(table.GetNumberOfRows())
    row = next(n for n in rows if all(table.GetValueByName(n, key).ToString() == one for key, one in wanted.items()))
    return table.GetValueByName(row, column).ToDouble()


def check_fit(user):
    """The step needs no scrolling at 1080 lines, and no name has widened the dock or squeezed a list."""
    user.leave("Red")
    user.idle(0.3)
    area = user.scroll_area
    assert area.verticalScrollBar().maximum == 0, f"{area.verticalScrollBar().maximum} pixels are out of sight"
    assert user.dock.width <= WIDEST_DOCK, user.dock.width
    for box in (one for one in area.findChildren("QComboBox") if one.visible):
        assert box.width >= NARROWEST_LIST, (box.currentText, box.width)
    for label in (one for one in area.findChildren("QLabel") if one.visible and one.wordWrap):
        assert label.height == label.heightForWidth(label.width), label.text
        assert "--" not in label.text, label.text


def check_labels_show(user):
    assert min(map(user.coloured, SLICES)) > 0.01
    assert user.coloured("3D") > 0.05
    assert np.mean(np.asarray(user.picture("3D")).min(2) == 255) < 1e-4, "Slicer's white letters show"


def try_sample(user, panel):
    with user.step("the sample, with the atlas's licence"):
        user.press(panel.inputs.sample, True)
        assert "non-commercial" in user.asked[-1]
        user.press(panel.run.apply)
        assert panel.results.verdict.text == "Quality: pass"
        check_labels_show(user)
        assert slicer.util.saveScene(str(user.folder / "sample.mrb"))
        user.scene.Clear()
    animal.write_files(user.folder)


def segment(user, panel):
    with user.step("a file loaded by Slicer, on a small screen"):
        slicer.util.loadVolume(str(user.folder / "animal.nii.gz"))
        user.resize(*SMALL)
        assert all(map(user.is_in_sight, (panel.landmarks.place, panel.run.apply)))
        user.resize(*LARGE)
    with user.step("seven landmarks"):
        user.press(panel.landmarks.place)
        for number, ras in enumerate(animal.placed(RIKEN_LANDMARKS), 1):
            assert panel.landmarks.hint.text.startswith(f"L{number} ")
            check_fit(user)
            user.click_at(ras)
        clicks = slicer.util.arrayFromMarkupsControlPoints(panel.session.checklist)
        assert np.abs(clicks - animal.placed(RIKEN_LANDMARKS)).max() < 0.25
        assert not panel.landmarks.verdict.text
        user.click(panel.advanced.box)
        check_fit(user)
    with user.step("the SimpleITK method, and Cancel"):
        logic = slicer.util.getModuleWidget("ImpecBrainSeg").logic
        user.choose(panel.run.method, "SimpleITK (the paper's)")
        user.click(panel.run.apply)
        user.wait_until(lambda: logic.progress[0] == "Registering")
        assert logic.progress[1] < 0.2  # The fast method has done a third by then.
        user.press(panel.status.cancel)
        assert (logic.progress, panel.session.outputs) == (None, None)
        user.choose(panel.run.method, "Fast")
    with user.step("Apply"):
        user.press(panel.run.apply)
        outputs = panel.session.outputs
        assert panel.results.verdict.text == "Quality: pass"
        assert animal.cortex_dice(volume_of(outputs.labelmaps["areas"])) > 0.845
        left, right = animal.placed([[-5, -17, 1], [5, -17, 1]])
        assert math.dist(target(outputs, "V1_L"), left) < math.dist(target(outputs, "V1_L"), right)
        check_labels_show(user)
        check_fit(user)


def look(user, panel):
    outputs, view = panel.session.outputs, panel.view
    with user.step("the Data Probe, and pointing in 3D"):
        assert "A4ab_L" in user.probe(target(outputs, "A4ab_L"))
        user.point_at(target(outputs, "A4ab_L"), "3D")
        assert view.pointed.startswith("A4ab_L"), view.pointed
        user.leave("3D")
        assert not view.pointed
    with user.step("the view's switches"):
        user.press(view.turn)
        for box, titles in ((view.layer, ("structures", "areas")), (view.sheet, ("Inflated", "Pial"))):
            for title in titles:
                user.choose(box, title)
                user.settle()
                check_labels_show(user)
        for switch in (view.smooth, view.fill, view.left) * 2:
            user.press(switch)
            check_labels_show(user)
    with user.step("find an area"):
        user.choose(view.paint, "Thickness")
        user.type(panel.find.search, "MT left")
        assert panel.session.found == "areas:V5_L"
        assert "atlases" in panel.find.target.text
        check_fit(user)
        user.type(panel.find.search, "V1 left")
        assert panel.find.target.text.startswith("Target: score")
        user.press(panel.find.mark)
        check_fit(user)
        user.choose(view.paint, "Area")
        user.type(panel.find.search, "")


def measure(user, panel):
    outputs = panel.session.outputs
    with user.step("volumes, and where am I"):
        user.go_to("Measure", "Volumes")
        assert math.isclose(
            cell(panel.volumes.answer, "volume_mm3", abbreviation="V1_L"), volume(outputs.result, "V1_L")
        )
        check_fit(user)
        user.go_to("Measure", "Where am I?")
        user.press(panel.whereabouts.follow)
        user.scene.GetFirstNodeByClass("vtkMRMLCrosshairNode").SetCrosshairRAS(target(outputs, "TEO_L"))
        assert "areas: TEO_L" in panel.whereabouts.place.text
        check_fit(user)
    with user.step("Segment Editor opens on a lesion of its own"):
        slicer.util.selectModule("SegmentEditor")
        user.idle(0.2)
        assert user.take_brush("Paint", 3).segmentationNode().GetName() == "animal lesion"
        user.open_module()
        user.go_to("Measure", "Size a lesion or an injection")
        user.press(panel.lesion.cover, fails=True)
        assert user.is_in_sight(panel.status.message)
        user.press(panel.lesion.mask.draw)
        editor = user.take_brush("Paint", 3)
        user.click_at(target(outputs, "putamen_L"))
        editor.setActiveEffectByName("")
        user.open_module()
        user.press(panel.lesion.cover)
        covered = sum(cell(panel.lesion.answer, "volume_mm3", abbreviation=name) for name in ("GM", "WM"))
        assert math.isclose(covered, 4 / 3 * math.pi * 1.5**3, rel_tol=0.25), covered
        assert not outputs.record.files.record.edits
        check_fit(user)
    with user.step("image statistics"):
        user.go_to("Measure", "Image statistics")
        user.choose(panel.images.image, slicer.util.loadVolume(str(user.folder / "t2.nii.gz")))
        assert max(map(user.coloured, SLICES)) < 0.001
        user.press(panel.steps.back)
        user.press(panel.images.stats)
        gray, white = (cell(panel.images.answer, "median", abbreviation=name) for name in ("GM", "WM"))
        assert gray > 1.1 * white
        for button in (panel.images.align, panel.images.to_atlas, panel.images.myelin, panel.images.jacobian):
            user.press(button)
        display = panel.images.image.currentNode().GetDisplayNode()
        display.SetThreshold(1.2 * gray, 100 * gray)
        display.SetApplyThreshold(True)
        user.press(panel.images.figure, user.folder / "t2.svg")
        assert f"t2, size from {1.2 * gray:g}" in (user.folder / "t2.svg").read_text("utf-8")
        user.type(panel.images.seed_label, "V1_L")
        user.press(panel.images.seed)
        check_fit(user)
    with user.step("an image is aligned, and nudged by its handles"):
        user.go_to("Measure", "Align an image")
        user.press(panel.alignment.open, user.folder / "pet.nii.gz")
        user.press(panel.alignment.align)
        assert panel.alignment.verdict.text.startswith("pet.nii.gz: pass. It was moved by"), (
            panel.alignment.verdict.text
        )
        check_fit(user)
        record = panel.session.outputs.record
        without = np.asarray(user.picture(SLICES[0]), int)
        user.press(panel.alignment.nudge)
        assert np.abs(np.asarray(user.picture(SLICES[0]), int) - without).max() > 100
        check_fit(user)
        slicer.util.updateTransformMatrixFromArray(record.get("nudge"), np.eye(4) + np.eye(4, k=3))
        user.press(panel.alignment.keep)
        assert "moved by hand, 1.0 mm" in panel.alignment.verdict.text
        check_fit(user)
    with user.step("time series, and Apply after a seed map"):
        user.go_to("Measure", "Time series")
        user.press(panel.series.open, user.folder / "bold.nii.gz")
        for button in (panel.series.means, panel.series.correlate):
            user.press(button)
            check_fit(user)
        assert outputs.record.get("series_correlations").GetNumberOfRows() == 232
        user.type(panel.series.seed_label, "V1_L")
        user.press(panel.series.seed)
        user.go_to("Segment")
        user.press(panel.run.apply)
        assert not panel.session.outputs.record.get("series_seed")
    with user.step("cortical thickness"):
        user.go_to("Measure", "Cortical thickness")
        user.press(panel.cortex.measure)
        table = panel.cortex.answer
        assert 1 < cell(table, "thickness_mm", abbreviation="A4ab_L") < 3
        assert table.columnViewportPosition(1) + table.columnWidth(1) < table.viewport().width
        assert table.mrmlTableNode().GetColumnName(1) == "thickness_mm"
        check_fit(user)


def lay_arrays_and_sites(user, panel):
    plan, outputs = panel.plan, panel.session.outputs

    def points(role):
        return slicer.util.arrayFromMarkupsControlPoints(panel.session.outputs.record.get(role), world=True).copy()

    with user.step("an array in a chamber, dragged over the cortex in 3D"):
        user.type(plan.target, "A4ab_L")
        user.click(plan.normal)
        user.choose(plan.depth_unit, "mm under the pia")
        plan.depth.value, plan.rows.value, plan.columns.value, plan.spacing.value, plan.chamber.value = 1, 3, 3, 1, 6
        user.press(plan.plan)
        assert cell(plan.answer, "depth_from_pia_mm", site="5") == 1
        check_fit(user)
        before, goal = points("site_entries"), outputs.result.plan(label="PE_L", normal=True).figures
        goal = [goal[f"pia_scan_{axis}"] for axis in "RAS"]
        user.drag(before[0], goal, "3D")
        # The mouse is on the skull, which stands a millimetre over the pia and is seen at a slant.
        assert math.dist(points("site_entries")[0], goal) < 2.5 < math.dist(before[0], goal) / 2
        assert abs(cell(plan.answer, "depth_from_pia_mm", site="5") - 1) < 0.02
        rim, sites = points("craniotomy"), points("site_entries")
        user.drag(rim[6], rim[6] + 2 * (sites[1] - sites[4]), "3D")
        assert 1 < (points("site_entries")[4] - sites[4]) @ (sites[1] - sites[4]) < 3
    with user.step("a table of sites, one dragged, in a saved scene"):
        (table := user.folder / "sites.csv").write_text("site,label,normal,nl\nMT,MT_L,yes,300\nV1,V1_R,no,500\n")
        user.press(plan.sites, table)
        assert cell(plan.answer, "ml_degrees", site="MT") < -40
        check_fit(user)
        user.drag(points("site_targets")[1], goal := points("site_targets")[1] + [1, 0.5, 0])
        assert math.dist(points("site_targets")[1], goal) < 0.2
        wanted = cell(plan.answer, "pia_ml", site="V1")
        assert slicer.util.saveScene(str(user.folder / "sites.mrb"))
        user.scene.Clear()
        slicer.util.loadScene(str(user.folder / "sites.mrb"))
        user.settle()
        assert cell(plan.answer, "pia_ml", site="V1") == wanted
        user.press(plan.sheet, user.folder / "plan", True)
        assert "0.3 microlitres" in (user.folder / "plan" / "sheet.html").read_text("utf-8")


def operate(user, panel):
    with user.step("a stereotaxic frame"):
        user.go_to("Measure", "Stereotaxic frame")
        user.press(panel.frame.place)
        for ras in animal.placed([[-10.5, -10, -10], [10.5, -10, -10], [-7, 11, -7], [7, 11, -7]]):
            check_fit(user)
            user.click_at(ras)
        user.press(panel.frame.fit)
        assert "zero: interaural" in panel.frame.summary.text
        check_fit(user)
    with user.step("a CT, whose skull does not hide the cortex"):
        user.go_to("Measure", "CT")
        user.choose(panel.ct.ct, slicer.util.loadVolume(str(user.folder / "ct.nii.gz")))
        user.press(panel.ct.align)
        assert panel.ct.verdict.text.startswith(("ct: pass", "ct: warn"))
        check_fit(user)
        user.go_to("View")
        without = np.asarray(user.picture("3D"), int)
        user.press(panel.view.skull)
        assert 0.5 < np.abs(np.asarray(user.picture("3D"), int) - without).mean() < 12
        check_fit(user)
    with user.step("a needle"):
        user.go_to("Measure", "Needle or electrode")
        user.resize(*SMALL)
        user.press(panel.plan.plan, fails=True)
        assert user.is_in_sight(panel.status.message)
        user.resize(*LARGE)
        user.type(panel.plan.target, "putamen_L")
        user.press(panel.plan.plan)
        assert "in putamen_L" in panel.plan.summary.text
        check_fit(user)
        (user.folder / "plan").mkdir()
        user.press(panel.plan.sheet, user.folder / "plan")
        assert "putamen_L" in (user.folder / "plan" / "sheet.html").read_text("utf-8")
        panel.plan.ap.value, panel.plan.ml.value = -10, -45
        user.press(panel.plan.plan)
        assert "45 degrees to the animal's LEFT" in panel.plan.summary.text
        check_fit(user)
    lay_arrays_and_sites(user, panel)
    with user.step("Apply keeps the frame and the CT"):
        user.go_to("Segment")
        user.press(panel.run.apply)
        assert "zero: interaural" in panel.frame.summary.text
        assert panel.session.outputs.record.get("skull_outer").GetPolyData().GetNumberOfCells() > 1000
        assert panel.session.outputs.result.plan(label="putamen_L").figures["depth_from_skull_mm"]


def edit_and_keep(user, panel):
    outputs = panel.session.outputs
    with user.step("an edit with the brush"):
        before = volume(outputs.result, "A4ab_L")
        user.go_to("Measure", "Corrections")
        user.choose(panel.corrections.layers, "areas")
        user.press(panel.corrections.edit_layer)
        editor = user.take_brush("Erase", 2, "A4ab_L")
        user.click_at(target(outputs, "A4ab_L"))
        editor.setActiveEffectByName("")
        user.settle()
        row = outputs.record.get("volumes").GetTable().GetColumnByName("abbreviation").LookupValue("A4ab_L")
        assert outputs.record.get("volumes").GetTable().GetValueByName(row, "volume_mm3").ToDouble() < before - 1
        user.open_module()
        assert "edited" in panel.results.notes.text
        for task in range(panel.tasks.choice.count):
            user.go_to("Measure", panel.tasks.choice.itemText(task))
            check_fit(user)
    with user.step("the scan under a transform"):
        shift, scan = user.scene.AddNewNodeByClass("vtkMRMLLinearTransformNode"), outputs.scan
        matrix = vtk.vtkMatrix4x4()
        matrix.SetElement(0, 3, 9)
        shift.SetMatrixTransformToParent(matrix)
        scan.SetAndObserveTransformNodeID(shift.GetID())
        assert "A10_L" in user.probe(np.add(target(outputs, "A10_L"), [9, 0, 0]))
        user.scene.RemoveNode(shift)
        assert "A10_L" in user.probe(target(outputs, "A10_L"))
    with user.step("the report, a figure, export and saving"):
        user.go_to("View")
        user.press(panel.results.report)
        user.press(panel.results.figure, user.folder / "figure.png")
        (user.folder / "export").mkdir()
        user.press(panel.results.export, user.folder / "export")
        assert "exported" in panel.status.message.text
        assert load_result(user.folder / "export").volumes == outputs.result.volumes
        user.press(panel.view.turn)
        slicer.util.setSliceViewerLayers(foreground=None)
        assert slicer.util.saveScene(str(user.folder / "animal.mrb"))
    with user.step("change over time, and choosing another scan"):
        later = slicer.util.loadVolume(str(user.folder / f"{animal.LONG_NAME}.nii.gz"))
        user.go_to("Measure", "Change over time")
        user.choose(panel.visits.later, later)
        user.press(panel.visits.measure, True)
        assert abs(cell(panel.visits.answer, "change_percent", abbreviation="GM") - 100 * (0.98**3 - 1)) < 1
        check_fit(user)
        for shown, other in ((scan, later), (later, scan)):
            user.go_to("Segment")
            user.choose(panel.inputs.scan, shown)
            user.settle()
            said = user.probe(target(panel.session.outputs, "V1_L"))
            assert f"{shown.GetName()} areas" in said
            assert f"{other.GetName()} areas" not in said
            check_fit(user)
        user.scene.Clear()


def judge_a_lesion(user, panel):
    with user.step("a lesion is proposed"):
        path, centre, true_mm3 = animal.write_injured(user.folder)
        scan = slicer.util.loadVolume(str(path))
        user.go_to("Segment")
        user.choose(panel.inputs.scan, scan)
        user.press(panel.run.apply)
        assert "A lesion of" in panel.results.verdict.text
        assert "found lesion" in user.probe(centre)
        proposed_mm3 = panel.session.outputs.result.lesion()[0]["lesion_mm3"]
        assert math.isclose(proposed_mm3, true_mm3, rel_tol=0.25), (proposed_mm3, true_mm3)
        check_fit(user)
        user.go_to("Measure", "Size a lesion or an injection")
        user.press(panel.lesion.own)
        assert cell(panel.lesion.answer, "lesion_mm3", layer="total") == proposed_mm3
        user.press(panel.lesion.figure, user.folder / "lesion.svg")
        assert ">lesion<" in (user.folder / "lesion.svg").read_text("utf-8")
        check_fit(user)
    with user.step("the proposal is still one in a saved scene"):
        assert slicer.util.saveScene(str(user.folder / "injured.mrb"))
        user.scene.Clear()
        slicer.util.loadScene(str(user.folder / "injured.mrb"))
        user.settle()
        user.go_to("Segment")
        user.press(panel.run.apply)
        assert "A lesion of" in panel.results.verdict.text
    with user.step("it is edited and accepted, then rejected"):
        user.press(panel.proposal.edit)
        editor = user.take_brush("Erase", 2, "fluid")
        user.click_at(centre)
        editor.setActiveEffectByName("")
        user.open_module()
        user.press(panel.proposal.accept)
        assert panel.results.verdict.text == "Quality: pass"
        erased_mm3 = proposed_mm3 - panel.session.outputs.result.lesion()[0]["lesion_mm3"]
        assert math.isclose(erased_mm3, 4 / 3 * math.pi, rel_tol=0.5), erased_mm3
        user.press(panel.proposal.reject)
        assert not any(row["lesion_mm3"] for row in panel.session.outputs.result.volumes)
        assert user.is_in_sight(panel.proposal.search)
        check_fit(user)
        user.scene.Clear()


def review_a_cohort(user, panel):
    with user.step("a cohort opens on its worst scan"):
        out, centre = animal.write_cohort(user.folder)
        user.go_to("Measure", "Review a cohort")
        user.press(panel.cohort.open, str(out))
        assert (panel.session.scan.GetName(), panel.session.warnings) == ("sub-injured", [])
        check_fit(user)
    with user.step("its lesion is corrected, and it is saved back and rated"):
        proposed_mm3 = panel.session.outputs.result.lesion()[0]["lesion_mm3"]
        user.press(panel.proposal.edit)
        editor = user.take_brush("Erase", 2, "fluid")
        user.click_at(centre)
        editor.setActiveEffectByName("")
        user.open_module()
        user.press(panel.cohort.next, False)
        user.press(panel.proposal.accept)
        user.type(panel.cohort.note, "made smaller")
        user.press(panel.cohort.accept)
        saved = load_result(out / "sub-injured/anat")
        assert (saved.rating, 1 < proposed_mm3 - saved.lesion()[0]["lesion_mm3"] < 8) == ("accepted", True)
        assert "made smaller" in (out / "measures.tsv").read_text("utf-8")
    with user.step("the next scan takes its place, and a saved scene goes on from there"):
        assert not slicer.util.getNodes("sub-injured*")
        assert panel.session.scan.GetName() == "sub-animal"
        check_labels_show(user)
        assert slicer.util.saveScene(str(user.folder / "cohort.mrb"))
        user.scene.Clear()
        slicer.util.loadScene(str(user.folder / "cohort.mrb"))
        user.settle()
        user.press(panel.cohort.reject)
        assert load_result(out / "sub-animal/anat").rating == "rejected"
        user.go_to("Measure", "Review a cohort")
        check_fit(user)
        user.press(panel.cohort.close)
        assert not slicer.util.getNodes("sub-*")
        user.scene.Clear()


def main(user):
    panel = user.open_module()
    for part in (try_sample, segment, look, measure, operate, edit_and_keep, judge_a_lesion, review_a_cohort):
        part(user, panel)
    with user.step("the console"):
        outputs = ImpecBrainSegLogic().process(slicer.util.loadVolume(str(user.folder / "animal.nii.gz")))
        assert animal.cortex_dice(volume_of(outputs.labelmaps["areas"])) > 0.845
        user.settle()
    with user.step("a run that the console starts"):
        ended, logic = [], ImpecBrainSegLogic()
        logic.start(outputs.scan, finished=lambda *one: ended.append(one))
        user.wait_until(lambda: ended)
        assert ended == [(logic.outputs(outputs.scan), "")]
        assert animal.cortex_dice(volume_of(ended[0][0].labelmaps["areas"])) > 0.845
        user.settle()
    with user.step("the module's self test"):
        ImpecBrainSegTest().runTest()
