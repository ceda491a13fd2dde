"""A scan's labels lie on that scan, and on no other."""

import numpy as np
import pytest

from impec_brainseg.features.atlas_making.phantom import phantom_landmarks

slicer, vtk = pytest.importorskip("slicer"), pytest.importorskip("vtk")


def coloured(window, view="coronal"):
    return np.ptp(np.asarray(window.picture(view), int), axis=2) > 12


def shifted(scan, mm):
    transform, matrix = scan.GetScene().AddNewNodeByClass("vtkMRMLLinearTransformNode"), vtk.vtkMatrix4x4()
    matrix.SetElement(0, 3, mm)
    transform.SetMatrixTransformToParent(matrix)
    scan.SetAndObserveTransformNodeID(transform.GetID())
    return transform


def test_a_scan_that_is_loaded_next_shows_nothing_of_the_first(window, opened, left_handed_file):
    first = opened.session.scan
    window.type(opened.find.search, "A4ab_L")
    assert coloured(window).mean() > 0.02
    second = window.load_volume(left_handed_file)
    assert not coloured(window).any()
    assert "do not show" in opened.steps.elsewhere.text
    window.press(opened.steps.back)
    assert (coloured(window).mean() > 0.02, opened.steps.elsewhere.text) == (True, "")
    window.reveal(opened.inputs.scan).setCurrentNode(second)
    assert window.views["coronal"].get_background_volume_id() == second.GetID()
    assert not coloured(window).any()
    opened.inputs.scan.setCurrentNode(first)
    assert coloured(window).mean() > 0.02


def test_each_view_shows_the_labels_of_its_own_scan(window, opened, left_handed_file):
    first = opened.session.scan
    window.load_volume(left_handed_file)
    window.views["coronal"].set_background_volume_id(first.GetID())
    assert (coloured(window, "coronal").any(), coloured(window, "axial").any()) == (True, False)


def test_labels_follow_their_scan_under_a_transform_with_no_panel(host, logic, phantom_folder):
    outputs = logic.open(phantom_folder)
    nodes = [*outputs.segmentations.values(), *outputs.labelmaps.values(), outputs.transform]
    transform = shifted(outputs.scan, 7)
    assert {node.GetParentTransformNode() for node in nodes} == {transform}
    outputs.scan.SetAndObserveTransformNodeID(None)
    assert {node.GetParentTransformNode() for node in nodes} == {None}


def test_hardening_keeps_the_landmarks_on_the_scan_and_hides_the_outdated_labels(window, opened, tmp_path):
    np.savetxt(tmp_path / "points.txt", phantom_landmarks())
    opened.session.settings.set("atlas", "phantom")
    window.answers.append(tmp_path / "points.txt")
    window.press(opened.landmarks.load)
    transform = shifted(scan := opened.session.scan, 3)
    scan.HardenTransform()
    window.scene.RemoveNode(transform)
    points = slicer.util.arrayFromMarkupsControlPoints(opened.session.checklist, world=True)
    assert np.allclose(points, phantom_landmarks() + np.array([3, 0, 0]), atol=1e-3)
    opened.session.checklist.GetDisplayNode().SetVisibility(False)
    assert not coloured(window).any()
    assert "Press Apply again" in opened.results.verdict.text


def test_segment_editor_gets_a_lesion_of_its_own_and_a_layer_only_when_asked(window, opened):
    editor, outputs = slicer.util.getModuleWidget("SegmentEditor").editor, opened.session.outputs
    window.select_module("SegmentEditor")
    window.idle()
    lesion = editor.segmentationNode()
    assert (lesion.GetName(), opened.lesion.mask.node) == ("head lesion", lesion)
    window.select_module("ImpecBrainSeg")
    window.press(opened.corrections.edit_layer)
    assert editor.segmentationNode() is outputs.segmentations["tissues"]
    window.select_module("ImpecBrainSeg")
    window.press(opened.advanced.lesion.draw)
    assert editor.segmentationNode() is opened.advanced.lesion.node is lesion
