import numpy as np
import pytest
import SimpleITK as sitk

from impec_brainseg import InputError, load_result
from impec_brainseg.features.atlas_making.phantom import phantom_landmarks
from support.measures import mean_dice
from support.phantoms import labels, truth

slicer, vtk = pytest.importorskip("slicer"), pytest.importorskip("vtk")


def array(node):
    from ImpecBrainSegLib.scene.volumes import volume_of

    return volume_of(node).array


def clicks(scene, rows):
    node = scene.AddNewNodeByClass("vtkMRMLMarkupsFiducialNode")
    for row in rows:
        node.AddControlPoint(list(row))
    return node


def put_under(node, change):
    transform, matrix = node.GetScene().AddNewNodeByClass("vtkMRMLLinearTransformNode"), vtk.vtkTransform()
    change(matrix)
    transform.SetMatrixTransformToParent(matrix.GetMatrix())
    node.SetAndObserveTransformNodeID(transform.GetID())
    return matrix


def exported(segmentation, scan, *colors):
    labelmap, ids = scan.GetScene().AddNewNodeByClass("vtkMRMLLabelMapVolumeNode"), vtk.vtkStringArray()
    segmentation.GetSegmentation().GetSegmentIDs(ids)
    extent = slicer.vtkSegmentation.EXTENT_REFERENCE_GEOMETRY
    assert slicer.vtkSlicerSegmentationsModuleLogic.ExportSegmentsToLabelmapNode(
        segmentation, ids, labelmap, scan, extent, *colors
    )
    return array(labelmap)


def test_process_gives_named_coloured_nodes_in_one_folder_and_updates_them(host, logic, scan, phantom_result):
    outputs = logic.process(scan, clicks(host.scene, phantom_landmarks()), "phantom")
    assert (array(outputs.labelmaps["areas"]) == labels(phantom_result)).all()
    assert (set(outputs.segmentations), set(outputs.probabilities)) == (set(phantom_result.labels), {"GM", "WM", "CSF"})
    segment, colors = (
        outputs.segmentations["regions"].GetSegmentation().GetSegment("motor_L"),
        outputs.labelmaps["regions"].GetDisplayNode().GetColorNode(),
    )
    assert (
        (segment.GetName(), segment.GetLabelValue())
        == (colors.GetColorName(7), 7)
        == ("motor_L (synthetic motor region)", 7)
    )
    assert segment.GetColor() == pytest.approx((0x46 / 255, 0xE1 / 255, 0xE1 / 255))
    areas = outputs.segmentations["areas"]
    assert (exported(areas, scan, areas.GetLabelmapConversionColorTableNode()) == labels(phantom_result)).all()
    assert outputs.table.GetNumberOfRows() == len(phantom_result.volumes)
    to_scan = outputs.transform.GetTransformToParent()
    for point in ([0, 11.2, 9.4], [8, -4, 15], [-9, 10, 3]):
        assert np.allclose(to_scan.TransformPoint(point), phantom_result.warp_points(point, "scan"), atol=0.05)
    tree = host.scene.GetSubjectHierarchyNode()
    nodes = [outputs.table, outputs.transform, *outputs.labelmaps.values(), *outputs.segmentations.values()]
    assert {tree.GetItemName(tree.GetItemParent(tree.GetItemByDataNode(node))) for node in nodes} == {
        "head <b>1</b> IMPEC"
    }
    counts = host.scene.GetNumberOfNodes(), tree.GetNumberOfItems()
    again = logic.process(scan, None, "phantom", bias_correction=False)
    assert again.segmentations["areas"] is areas
    assert (host.scene.GetNumberOfNodes(), tree.GetNumberOfItems()) == counts
    assert (exported(areas, scan, areas.GetLabelmapConversionColorTableNode()) == labels(again.result)).all()


def test_a_scan_under_a_rigid_transform_works_and_under_a_mirror_is_refused(host, logic, scan):
    moved = put_under(scan, lambda matrix: (matrix.RotateZ(70), matrix.Translate(30, 5, 0)))
    outputs = logic.process(
        scan, clicks(host.scene, [moved.TransformPoint(row) for row in phantom_landmarks()]), "phantom"
    )
    assert mean_dice(array(outputs.labelmaps["areas"]), truth("areas")) > 0.8
    assert max(outputs.result.quality.measures["landmark_distances_mm"].values()) < 1
    assert outputs.segmentations["areas"].GetTransformNodeID() == scan.GetTransformNodeID()
    put_under(scan, lambda matrix: matrix.Scale(-1, 1, 1))
    with pytest.raises(InputError, match="Harden it"):
        logic.process(scan, None, "phantom")


def test_bad_input_leaves_no_node(host, logic, scan):
    swapped, empty = (
        clicks(host.scene, phantom_landmarks() * [-1, 1, 1]),
        host.scene.AddNewNodeByClass("vtkMRMLScalarVolumeNode"),
    )
    before = host.scene.GetNumberOfNodes()
    for arguments, cause in (
        ((scan, swapped), "swapped"),
        ((empty,), "No image"),
        ((None,), "No image"),
        ((scan, scan), "markups"),
    ):
        with pytest.raises(InputError, match=cause):
            logic.process(*arguments, atlas="phantom")
    assert host.scene.GetNumberOfNodes() == before


@pytest.mark.parametrize("step", ["set_colors", "set_segments", "set_rows"])
def test_a_fault_while_adding_a_result_is_undone_in_an_order_that_views_survive(
    window, logic, monkeypatch, phantom_folder, step
):
    from ImpecBrainSegLib.scene import filling as outputs

    scene, too_early = window.scene, []

    @vtk.calldata_type(vtk.VTK_OBJECT)
    def leaving(caller, event, node):
        if node.IsA("vtkMRMLDisplayNode") and (owner := node.GetDisplayableNode()) and owner.GetScene():
            too_early.append(node.GetID())

    before, observer = scene.GetNumberOfNodes(), scene.AddObserver(scene.NodeAboutToBeRemovedEvent, leaving)
    monkeypatch.setattr(outputs, step, lambda *_: 1 / 0)
    with pytest.raises(ZeroDivisionError):
        logic.open(phantom_folder)
    scene.RemoveObserver(observer)
    assert (scene.GetNumberOfNodes(), too_early) == (before, [])
    assert not scene.GetSubjectHierarchyNode().GetItemByName("head IMPEC")


def test_a_second_run_that_fails_halfway_leaves_the_first_whole(logic, scan, monkeypatch):
    from ImpecBrainSegLib.scene import filling as outputs

    first, set_rows = logic.process(scan, None, "phantom"), outputs.set_rows
    areas = first.labelmaps["areas"]
    before = array(areas)

    def fail_once(*_):
        monkeypatch.setattr(outputs, "set_rows", set_rows)
        assert (array(areas) != before).any()
        raise MemoryError

    monkeypatch.setattr(outputs, "set_rows", fail_once)
    with pytest.raises(MemoryError):
        logic.process(scan, None, "phantom", bias_correction=False)
    kept = logic.outputs(scan)
    assert (array(kept.labelmaps["areas"]) == before).all()
    assert (labels(kept.result) == before).all()


def test_a_saved_scene_still_gives_probabilities_and_the_whole_folder(
    host, logic, phantom_folder, phantom_result, tmp_path
):
    logic.open(phantom_folder)
    assert host.scene.WriteToMRB(str(tmp_path / "scene.mrb"))
    host.scene.Clear()
    host.load_scene(tmp_path / "scene.mrb")
    outputs = logic.outputs(host.scene.GetFirstNodeByName("head"))
    assert (array(outputs.probability("V1_L")) == sitk.GetArrayFromImage(phantom_result.probability("V1_L"))).all()
    assert (array(outputs.labelmaps["areas"]) == labels(phantom_result)).all()
    assert outputs.segmentations["areas"].GetSegmentation().GetSegment("V1_R").GetLabelValue() == 1001
    assert load_result(outputs.result.save(tmp_path / "again")).volumes == phantom_result.volumes


def test_slicer_reads_the_segmentation_file(host, scan, phantom_folder, phantom_result):
    node = host.core.io_manager.load_segmentation(str(phantom_folder / "head_seg-tissues_dseg.seg.nrrd"))
    assert node.GetSegmentation().GetSegment("WM").GetName() == "WM (synthetic white matter)"
    assert (exported(node, scan) == labels(phantom_result, "tissues")).all()


def test_reload_and_test_passes(host):
    host.load_module().ImpecBrainSegTest().runTest()
    assert host.scene.GetNumberOfNodesByClass("vtkMRMLSegmentationNode") == 4


def test_a_started_run_tells_its_progress_and_gives_the_labels_of_a_waited_one(host, logic, scan, phantom_result):
    ended, told = [], []
    logic.start(
        scan,
        clicks(host.scene, phantom_landmarks()),
        "phantom",
        finished=lambda *one: ended.append(one),
        progress=lambda *one: told.append(one),
    )
    assert (logic.progress, logic.outputs(scan)) == (("Starting", 0), None)
    with pytest.raises(InputError, match="A job is running"):
        logic.start(scan, None, "phantom")
    host.wait_until(lambda: ended)
    ((outputs, problem),) = ended
    assert (problem, logic.progress, outputs) == ("", None, logic.outputs(scan))
    assert mean_dice(array(outputs.labelmaps["areas"]), labels(phantom_result)) > 0.99
    assert [fraction for _, fraction in told] == sorted(fraction for _, fraction in told)
    assert told[-1] == ("Writing", 1)


@pytest.mark.parametrize("ending", ["cancelled", "refused", "declined"])
def test_a_started_run_that_gives_no_result_adds_no_node(host, logic, scan, ending):
    ended, nodes = [], host.scene.GetNumberOfNodes()
    atlas = "no such atlas" if ending == "refused" else "phantom"
    logic.start(scan, None, atlas, finished=lambda *one: ended.append(one), confirm=lambda: False)
    if ending == "cancelled":
        logic.cancel()
    host.wait_until(lambda: not logic.progress)
    host.idle()
    expected = {"cancelled": [], "refused": [(None, "There is no atlas")], "declined": [(None, "")]}[ending]
    assert [(outputs, problem[:17]) for outputs, problem in ended] == expected
    assert host.scene.GetNumberOfNodes() == nodes
